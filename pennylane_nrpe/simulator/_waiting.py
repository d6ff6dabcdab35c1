"""The noise that time brings, which a rule about single gates cannot describe."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple, Protocol

import pennylane as qml
from pennylane.operation import Operator

from .._memo import OperatorMemo
from .._operators import MID_CIRCUIT_MEASUREMENTS
from ..templates import barrier_places

TIMING = "nrpe_timing"  # the key of a Timing in a noise model's metadata

Pair = tuple[Hashable, Hashable]
_KEEP_THEIR_TURN = (*MID_CIRCUIT_MEASUREMENTS, qml.ops.Conditional, qml.Snapshot)


class Timing(Protocol):
    """How long gates take, in whole picoseconds, and what happens meanwhile."""

    def duration(self, op: Operator) -> int: ...

    def waiting(self, wire: Hashable, duration: int) -> list[Operator]: ...

    def pairs_with_crosstalk(self, wires: Sequence[Hashable]) -> list[Pair]: ...

    def crosstalk(self, pair: Pair, duration: int) -> list[Operator]: ...


def without_backend(model: qml.NoiseModel) -> qml.NoiseModel:
    """Return what a model adds to the noise of a calibration."""
    timing = model.metadata.get(TIMING)
    maps = (
        {
            when: noise
            for when, noise in rules.items()
            if getattr(noise, "__self__", noise) is not timing
        }
        for rules in (model.model_map, model.meas_map)
    )
    return qml.NoiseModel(*maps, **model.metadata)


class _Facts(NamedTuple):
    wires: tuple[Hashable, ...]
    duration: int
    is_rot: bool
    keeps_its_turn: bool


class Schedule:
    """Starts each gate as early as it can. The layers of a twirl start and end together."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._facts = OperatorMemo(
            lambda op: _Facts(
                op.wires.labels,
                timing.duration(op),
                type(op) is qml.Rot,
                isinstance(op, _KEEP_THEIR_TURN),
            )
        )
        self._noise: dict[tuple[Hashable, int, bool], list[Operator]] = {}

    def is_in_layers(self, operations: Sequence[Operator], num_wires: int) -> bool:
        """Tell whether these gates begin with a Rot on every wire, and have Rots in no other way.

        All wires then start together, so what came before has no bearing on their waits.
        """
        rotated = [facts.wires if facts.is_rot else None for facts in self._facts(operations)]
        rots = [place for place, wire in enumerate(rotated) if wire is not None]
        runs = [rots[start : start + num_wires] for start in range(0, len(rots), num_wires)]
        return not operations or (
            rots[:1] == [0]
            and all(
                len({*rotated[run[0] : run[0] + num_wires]} - {None}) == num_wires for run in runs
            )
        )

    def timeline(self, operations: Sequence[Operator]) -> list[int | Operator]:
        """Return the places of the operators, with the noise of waits and crosstalk in between."""
        facts = self._facts(operations)
        clocks = {wire: 0 for each in facts for wire in each.wires}
        pairs = self._timing.pairs_with_crosstalk(list(clocks))
        barriers = set(barrier_places([f.wires if f.is_rot else None for f in facts], len(clocks)))
        starts, waits = [], []
        for place, (wires, duration, _, keeps_its_turn) in enumerate(facts):
            together = list(clocks) if place in barriers or (pairs and keeps_its_turn) else wires
            waits.append(self._aligned(clocks, together))
            starts.append(max((clocks[wire] for wire in together), default=0))
            for wire in wires:
                clocks[wire] += duration
        last_waits = self._aligned(clocks, list(clocks))
        if not pairs:
            return [*(e for place, noise in enumerate(waits) for e in (*noise, place)), *last_waits]

        # A gate acts at its start, and the crosstalk since the last gate on a pair just before.
        timeline: list[int | Operator] = []
        since = dict.fromkeys(pairs, 0)
        for place in sorted(range(len(facts)), key=starts.__getitem__):
            wires, duration, _, keeps_its_turn = facts[place]
            met = [pair for pair in pairs if keeps_its_turn or pair[0] in wires or pair[1] in wires]
            timeline += [*self._crosstalk(since, met, starts[place]), *waits[place], place]
            # An entangler's reported error includes the crosstalk of its own pair.
            since |= {pair: starts[place] + duration for pair in met if {*pair} == {*wires}}
        return [*timeline, *self._crosstalk(since, pairs, max(clocks.values())), *last_waits]

    def _aligned(self, clocks: dict[Hashable, int], wires: Sequence[Hashable]) -> list[Operator]:
        if len(wires) < 2:
            return []
        start, noise = max(clocks[wire] for wire in wires), []
        for wire in wires:
            if wait := start - clocks[wire]:
                if (wire, wait, False) not in self._noise:
                    self._noise[wire, wait, False] = self._timing.waiting(wire, wait)
                noise += self._noise[wire, wait, False]
                clocks[wire] = start
        return noise

    def _crosstalk(self, since: dict[Pair, int], pairs: Sequence[Pair], now: int) -> list[Operator]:
        noise = []
        for pair in pairs:
            if (duration := now - since[pair]) > 0:
                if (pair, duration, True) not in self._noise:
                    self._noise[pair, duration, True] = self._timing.crosstalk(pair, duration)
                noise += self._noise[pair, duration, True]
                since[pair] = now
        return noise
