"""Steps scheduled into cycles: a layer of one-qubit gates, then a layer of hard gates."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops import Conditional, MidMeasure

from .._operators import MID_CIRCUIT_MEASUREMENTS
from ..templates import IDENTITY, Angle, Rotation
from ._lowering import Easy, Hard, Passive, Step
from ._paulis import IDLE, UNTWIRLED, WireRule
from ._rotations import merge


@cache
def _is_classical(kind: type) -> bool:
    return issubclass(kind, (Conditional, *MID_CIRCUIT_MEASUREMENTS))


@dataclass(frozen=True)
class Cycle:
    """One easy layer and the hard layer after it. Wires are positions in the circuit's wires.

    ::

        ─ Rot ─╭●─      easy:     the rotation on each wire that has gates
        ─ Rot ─╰X─      rules:    how each wire is twirled around the hard layer
        ─ Rot ────      partners: the other wire of its gate, or the wire itself
    """

    easy: dict[int, tuple[Rotation, ...]]
    hard: tuple[Operator, ...]
    rules: tuple[WireRule, ...]
    partners: tuple[int, ...]
    phases: tuple[Angle, ...]

    def twirling(self, positions: Iterable[int]) -> "Cycle":
        """Return this closing cycle with a random Pauli left behind on the given wires."""
        chosen = set(positions)
        rules = tuple(IDLE if index in chosen else UNTWIRLED for index in range(len(self.rules)))
        return replace(self, rules=rules)

    def filled(self, positions: Iterable[int]) -> "Cycle":
        """Return this cycle with a gate, if only the identity, on each of the given wires."""
        return replace(self, easy=dict.fromkeys(positions, (IDENTITY,)) | self.easy)


def cut_into_cycles(
    steps: Iterable[Step], wires: Sequence[Hashable], *, twirl_idle: bool
) -> list[Cycle]:
    """Schedule each step as early as it can go. The last cycle has no hard layer and no twirl."""
    schedule = _Schedule(wires)
    for step in steps:
        if isinstance(step, Easy):
            schedule.add_easy(step)
        elif isinstance(step, Hard):
            schedule.add_hard(step)
        elif isinstance(step, Passive):
            schedule.add_passive(step)
        else:
            schedule.layer(max(schedule.open, default=0)).phases.append(step.angle)
    return schedule.cycles(IDLE if twirl_idle else UNTWIRLED)


def left_open(cycles: Sequence[Cycle], *, twirl_idle: bool) -> list[Cycle]:
    """Return cycles that others can follow, with no gate merged across the joint."""
    *body, closing = cycles
    if not closing.easy:
        return body
    return [*body, closing.twirling(range(len(closing.rules)) if twirl_idle else closing.easy)]


@dataclass
class _Layer:
    runs: dict[int, list[Rotation]] = field(default_factory=dict)
    hard: list[Operator] = field(default_factory=list)
    rules: dict[int, WireRule] = field(default_factory=dict)
    partners: dict[int, int] = field(default_factory=dict)
    phases: list[Angle] = field(default_factory=list)


class _Schedule:
    def __init__(self, wires: Sequence[Hashable]) -> None:
        self.position = {wire: index for index, wire in enumerate(wires)}
        self.layers = [_Layer()]
        self.open = [0] * len(wires)  # the easy layer that takes each wire's next gate
        self.earliest = 0  # nothing that follows a snapshot may move before it
        self.last_measurement = 0

    def layer(self, index: int) -> _Layer:
        while len(self.layers) <= index:
            self.layers.append(_Layer())
        return self.layers[index]

    def add_easy(self, step: Easy) -> None:
        position = self.position[step.wire]
        self.layers[self.open[position]].runs.setdefault(position, []).append(step.rotation)

    def add_hard(self, step: Hard) -> None:
        op, wires, rules = step
        kind = type(op)
        if kind is qml.Snapshot:
            wires, rules = tuple(self.position), (UNTWIRLED,) * len(self.position)
        positions = [self.position[wire] for wire in wires]
        index = max([self.earliest, *map(self.open.__getitem__, positions)])
        if _is_classical(kind):  # type: ignore[arg-type]
            # Measurements keep their order, and come before the gates that read them.
            index = max(index, self.last_measurement)
            if kind is not Conditional:
                self.last_measurement = index
        layer = self._place(op, positions, index)
        layer.rules.update(zip(positions, rules, strict=True))
        if len(positions) == 2 and rules != (UNTWIRLED, UNTWIRLED):
            layer.partners.update(zip(positions, reversed(positions), strict=True))
        if kind is qml.Snapshot:
            self.earliest = index + 1

    def add_passive(self, step: Passive) -> None:
        positions = [self.position[wire] for wire in step.op.wires or self.position]
        index = max((self._passive_layer(position) for position in positions), default=0)
        layer = self._place(step.op, positions, index)
        for position in positions:
            layer.rules.setdefault(position, IDLE)

    def _passive_layer(self, position: int) -> int:
        """Straight after a hard gate it joins that gate's layer, and so its twirl."""
        index = self.open[position]
        if index == 0 or position in self.layers[index].runs:
            return index
        return index if self.layers[index - 1].rules[position] == UNTWIRLED else index - 1

    def _place(self, op: Operator, positions: list[int], index: int) -> _Layer:
        self.layer(index + 1)
        self.layers[index].hard.append(op)
        for position in positions:
            self.open[position] = index + 1
        return self.layers[index]

    def cycles(self, idle_rule: WireRule) -> list[Cycle]:
        positions = range(len(self.position))
        # A gate on a wire that was measured for good would cost defer_measurements a qubit.
        retired = {p: self.open[p] for p in positions if self._ends_in_measurement(p)}
        cycles = []
        for index, layer in enumerate(self.layers):
            idle = UNTWIRLED if layer is self.layers[-1] else idle_rule
            rules, partners = [idle] * len(positions), list(positions)
            for position, rule in layer.rules.items():
                rules[position] = rule
                partners[position] = layer.partners.get(position, position)
            for position, since in retired.items():
                if index >= since:
                    rules[position] = UNTWIRLED
            easy = {position: merge(run) for position, run in layer.runs.items()}
            cycles.append(
                Cycle(easy, tuple(layer.hard), tuple(rules), tuple(partners), tuple(layer.phases))
            )
        return cycles

    def _ends_in_measurement(self, position: int) -> bool:
        index = self.open[position]
        return (
            index > 0
            and position not in self.layers[index].runs
            and any(
                isinstance(op, MidMeasure) and self.position[op.wires[0]] == position
                for op in self.layers[index - 1].hard
            )
        )
