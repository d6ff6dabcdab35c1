"""The noise of wires that wait for others, which a rule about single gates cannot describe."""

from collections.abc import Hashable, Sequence
from typing import Protocol

import pennylane as qml
from pennylane.operation import Operator

from .._memo import OperatorMemo
from ..templates import barrier_places

TIMING = "nrpe_timing"  # the key of a Timing in a noise model's metadata


class Timing(Protocol):
    """How long gates take, in whole picoseconds, and what waiting does."""

    def duration(self, op: Operator) -> int: ...

    def waiting(self, wire: Hashable, duration: int) -> list[Operator]: ...


class Schedule:
    """Starts each gate as early as it can. The layers of a twirl start and end together."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._facts = OperatorMemo(
            lambda op: (op.wires.labels, timing.duration(op), type(op) is qml.Rot)
        )
        self._waits: dict[tuple[Hashable, int], list[Operator]] = {}

    def waits(self, operations: Sequence[Operator]) -> list[list[Operator]]:
        """Return the noise before each operator, and then that before the measurement."""
        facts = self._facts(operations)
        clocks = {wire: 0 for wires, _, _ in facts for wire in wires}
        rotated = [wires if is_rot else None for wires, _, is_rot in facts]
        barriers = set(barrier_places(rotated, len(clocks)))
        noise = []
        for place, (wires, duration, _) in enumerate(facts):
            noise.append(self._aligned(clocks, list(clocks) if place in barriers else wires))
            for wire in wires:
                clocks[wire] += duration
        return [*noise, self._aligned(clocks, list(clocks))]

    def _aligned(self, clocks: dict[Hashable, int], wires: Sequence[Hashable]) -> list[Operator]:
        if len(wires) < 2:
            return []
        start, noise = max(clocks[wire] for wire in wires), []
        for wire in wires:
            if wait := start - clocks[wire]:
                if (wire, wait) not in self._waits:
                    self._waits[wire, wait] = self._timing.waiting(wire, wait)
                noise += self._waits[wire, wait]
                clocks[wire] = start
        return noise
