"""The one way from cycles to circuits, for a sweep and for a single circuit alike."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator

from ..templates import Circuits, Templates, check_sweep_size
from ._cycles import Cycle, cut_into_cycles, left_open
from ._options import TwirlOptions
from ._sampling import draw_paulis, generator_for
from ._slots import templates_of
from ._twirls import Rules, Twirls


class Twirled(NamedTuple):
    """Drawn circuits.

    Attributes:
        circuits: The templates and their twirls.
        frames: By depth, instance, ending and wire, the Pauli that is left on the state.
        last_ending: The twirls of the last ending that was drawn.
        rng: The stream that drew them.
    """

    circuits: Circuits
    frames: NDArray[np.uint8]
    last_ending: Twirls
    rng: np.random.Generator


@dataclass(frozen=True)
class Pieces:
    """The cycles of ``prepare + depth * block + ending``. Nothing merges at the joints."""

    wires: Sequence[Hashable]
    prepare: list[Cycle]
    block: list[Cycle]
    endings: list[list[Cycle]]

    @classmethod
    def cut(
        cls,
        prepare: Sequence[Operator],
        block: Sequence[Operator],
        endings: Sequence[Sequence[Operator]],
        wires: Iterable[Hashable],
        options: TwirlOptions,
    ) -> "Pieces":
        """Cut each part into cycles on the wires of the whole: its gates', and then ``wires``."""
        lower, idle = options.lowering(), options.twirl_idle
        parts = [lower(part) for part in (prepare, block, *endings)]
        wires = lower.wires(wires)
        start, unit, *ends = (cut_into_cycles(part, wires, twirl_idle=idle) for part in parts)
        return cls(wires, left_open(start, twirl_idle=idle), left_open(unit, twirl_idle=idle), ends)

    @classmethod
    def single(cls, wires: Sequence[Hashable], cycles: list[Cycle]) -> "Pieces":
        """Return one circuit, as the ending of a sweep of depth 0."""
        return cls(wires, [], [], [cycles])

    @classmethod
    def layered(
        cls, gates: Sequence[Operator], wires: Sequence[Hashable], options: TwirlOptions
    ) -> list[Operator]:
        """Return gates as untwirled cycles that end with a Rot on each wire, and add no other."""
        lower = options.lowering()
        steps, used = lower(gates), list(dict.fromkeys([*wires, *lower.wires(())]))
        cycles = cut_into_cycles(steps, used, twirl_idle=False)
        return cls.single(used, cycles).read_on(wires, twirl_readout=False).untwirled()

    @classmethod
    def compact(cls, gates: Sequence[Operator], options: TwirlOptions) -> list[Operator]:
        """Return gates as entanglers and Rots, with no Rot that does nothing."""
        pieces = cls.cut([], [], [gates], (), replace(options, twirl_idle=False))
        return [op for op in pieces.untwirled() if type(op) is not qml.Rot or any(op.data)]

    def read_on(self, wires: Sequence[Hashable], *, twirl_readout: bool) -> "Pieces":
        """End with a gate on each of these wires, which may leave a random Pauli behind."""
        measured = [self.wires.index(wire) for wire in wires]
        flipped = measured if twirl_readout else []
        return replace(
            self,
            endings=[
                [*rest, end.filled(measured).twirling(flipped)] for *rest, end in self.endings
            ],
        )

    def templates(self) -> Templates:
        """Return the cycles as slots."""
        return templates_of(self.wires, self.prepare, self.block, self.endings)

    def untwirled(self) -> list[Operator]:
        """Return the gates of a single circuit, with the identity for every twirl."""
        return Circuits.blank(self.templates(), [0], 1)[0].operations()

    def layers(self, cycles: Sequence[Cycle]) -> list[tuple[list[Operator], list[Operator]]]:
        """Return each of these cycles, untwirled, as a Rot on every wire and its hard gates."""
        size = len(self.wires)
        gates = (self.single(self.wires, [c.filled(range(size))]).untwirled() for c in cycles)
        return [(ops[:size], ops[size:]) for ops in gates]

    def twirled(self, depths: Sequence[int], options: TwirlOptions) -> Twirled:
        """Draw the instances of each depth. The endings of an instance share its other twirls."""
        count, sampling, size = options.num_instances, options.sampling, len(self.wires)
        templates = self.templates()
        check_sweep_size(templates, depths, count)
        circuits = Circuits.blank(templates, depths, count)
        frames = np.empty((len(depths), count, len(self.endings), size), dtype=np.uint8)
        prepare, block, *endings = (
            Rules.of(cycles, size) for cycles in (self.prepare, self.block, *self.endings)
        )
        runs: Counter[int] = Counter()
        for index, depth in enumerate(depths):
            body = prepare.then(block, depth)
            rng = generator_for(options.seed, body.shape + endings[0].shape, runs[depth])
            runs[depth] += 1
            frame = np.zeros((count, size), dtype=np.uint8)
            if len(body.partners):
                twirls = body.apply(draw_paulis(body.partners, count, sampling, rng))
                frame = _write(twirls, frame, circuits.twirls_of(index, 0)[0])
            for number, ending in enumerate(endings):
                twirls = ending.apply(draw_paulis(ending.partners, count, sampling, rng))
                place = circuits.twirls_of(index, number)[1]
                frames[index, :, number] = _write(twirls, frame, place)
        return Twirled(circuits, frames, twirls, rng)


def _write(twirls: Twirls, frame: NDArray[np.uint8], place: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Store forms that undo the Pauli before them and apply the next. Return the last one left."""
    forms = 4 * twirls.before
    forms[:, 0] += frame
    forms[:, 1:] += twirls.after[:, :-1]
    place[:] = forms.reshape(place.shape)
    return twirls.after[:, -1]
