"""A circuit as a provider wants it: a template that many share, and its own angles."""

from array import array
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from .._labels import decomposition_of, has_decomposition
from .._memo import OperatorMemo, value_key
from .._operators import detached
from ..templates import barrier_places, unpacked

_MOST_REMEMBERED = 200_000  # operators; a later transform may make new ones for every tape


class Step(NamedTuple):
    """A fixed gate, or with ``op=None`` a slot for the three angles of a ``Rot``."""

    op: Operator | None
    wires: tuple[Hashable, ...]


@dataclass(frozen=True, eq=False)
class Shape:
    """What circuits that differ only in their ``Rot`` angles have in common, barriers included."""

    steps: list[Step]
    measured: tuple[Hashable, ...]

    @cached_property
    def wires(self) -> list[Hashable]:
        """Those that have a gate or are measured."""
        sites = dict.fromkeys([*(step.wires for step in self.steps), self.measured])
        return list(dict.fromkeys(chain.from_iterable(sites)))


class Program(NamedTuple):
    """A shape, and a row of angles for each of its slots."""

    shape: Shape
    angles: NDArray[np.float64]


class ProgramReader:
    """Reads tapes that measure bits. ``lower`` gives each operator as gates that can be sent."""

    def __init__(self, lower: Callable[[Operator], Sequence[Operator]]) -> None:
        self._lower = lower
        self._memo = OperatorMemo(self._read)
        self._steps: list[Step] = []
        self._numbers: dict[Hashable, int] = {}
        self._shapes: dict[tuple, Shape] = {}
        self._programs: WeakKeyDictionary[QuantumScript, Program] = WeakKeyDictionary()

    def __call__(self, tape: QuantumScript) -> Program:
        if tape not in self._programs:
            self._programs[tape] = self._program(tape)
        return self._programs[tape]

    @qml.QueuingManager.stop_recording()
    def _program(self, tape: QuantumScript) -> Program:
        if len(self._memo) > _MOST_REMEMBERED:
            self._memo = OperatorMemo(self._read)
        numbers, angles = zip(*self._memo(unpacked(tape).operations), (b"", b""), strict=True)
        key = (b"".join(numbers), tape.measurements[0].wires.labels)
        if key not in self._shapes:
            steps = [self._steps[number] for number in np.frombuffer(key[0], np.int32).tolist()]
            self._shapes[key] = Shape(_with_barriers(steps), key[1])
        return Program(self._shapes[key], np.frombuffer(b"".join(angles)).reshape(-1, 3))

    def _read(self, op: Operator) -> tuple[bytes, bytes]:
        numbers, angles = [], array("d")
        for gate in self._lower(detached(op)):
            is_slot = type(gate) is qml.Rot
            key = (is_slot, gate.wires.labels if is_slot else value_key(gate))
            if key not in self._numbers:
                self._numbers[key] = len(self._steps)
                self._steps.append(Step(None if is_slot else gate, gate.wires.labels))
            numbers.append(self._numbers[key])
            angles.extend(gate.data if is_slot else ())
        return np.array(numbers, np.int32).tobytes(), angles.tobytes()


def _with_barriers(steps: list[Step]) -> list[Step]:
    """Without them a scheduler plays an idle wire's twirls back to back, around no error."""
    wires = tuple(dict.fromkeys(wire for step in steps for wire in step.wires))
    places = barrier_places([s.wires if s.op is None else None for s in steps], len(wires))
    barrier = [Step(qml.Barrier(wires), wires)]
    parts = (steps[start:stop] + barrier for start, stop in zip([0, *places], places, strict=False))
    return [*chain.from_iterable(parts), *steps[max(places, default=0) :]]


def decomposed(op: Operator, accepts: Callable[[Operator], bool], machine: str) -> list[Operator]:
    """Return an operator as gates that are accepted. A ``Rot`` and a barrier always are."""
    if isinstance(op, (qml.GlobalPhase, qml.WireCut, qml.Snapshot)):
        return []
    if isinstance(op, qml.Identity):  # a wait, with noise of its own
        return list(filter(accepts, (qml.Identity([wire]) for wire in op.wires)))
    if isinstance(op, qml.Barrier):
        return [] if op.only_visual else [op]
    if type(op) is qml.Rot or accepts(op):
        return [op]
    if not has_decomposition(op):
        raise ValueError(
            f"{machine} cannot run {op.name} on wires {op.wires.tolist()}, and it has no "
            "decomposition. Write it with other gates."
        )
    return [gate for part in decomposition_of(op) for gate in decomposed(part, accepts, machine)]
