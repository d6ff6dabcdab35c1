"""Instances assembled by indexing a table of dressed gates."""

from collections.abc import Hashable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator
from pennylane.wires import Wires

from ._cycles import Cycle
from ._paulis import UNTWIRLED, WireRule
from ._rotations import DRESSING_PHASES, IDENTITY, Rotation, add, dress

_BEFORE, _AFTER = 0b0011, 0b1100  # the halves of a form, 4 * after + before


class Instances(NamedTuple):
    """Each instance's operators, and the Pauli that it leaves on each wire."""

    operations: list[list[Operator]]
    frames: NDArray[np.uint8]


class _Slots(NamedTuple):
    """The places of one instance: each one's row in the table, and where its form is found."""

    rows: list[int]
    sites: list[int]
    masks: list[int]


class DressedGates:
    """Builds each dressed form of each distinct (gate, wire) once, when it is first drawn."""

    def __init__(self, wires: Sequence[Hashable]) -> None:
        self._wires = [Wires([wire]) for wire in wires]
        self._row_of: dict[Hashable, int] = {}
        self._entries: list[tuple[Rotation, Wires] | Operator] = []
        self._table = np.empty(0, dtype=object)
        self._built = np.empty(0, dtype=bool)

    def instances(
        self, cycles: Sequence[Cycle], draws: NDArray[np.uint8], *, exact_phase: bool = False
    ) -> Instances:
        """Dress the cycles with draws of shape (instances, cycles, wires)."""
        twirls, corrections, negations = _apply_rules(cycles, draws)
        forms = 4 * twirls
        forms[:, 1:] += corrections[:, :-1]
        slots = self._slots(cycles)
        # Hard gates read any form through a mask of zero; pad so that there is always one.
        flat_forms = np.pad(forms.reshape(len(forms), -1), [(0, 0), (0, 1)])
        offsets = np.bitwise_and(flat_forms[:, slots.sites], np.array(slots.masks, dtype=np.uint8))
        starts = 16 * np.array(slots.rows, dtype=np.intp)
        self._build(starts, offsets)
        operations = [self._table[starts + row].tolist() for row in offsets]
        if exact_phase:
            for ops, instance_offsets, signs in zip(operations, offsets, negations, strict=True):
                _insert_global_phases(ops, cycles, DRESSING_PHASES[instance_offsets], signs)
        return Instances(operations, corrections[:, -1])

    def untwirled(self, cycles: Sequence[Cycle], *, exact_phase: bool = False) -> list[Operator]:
        """Return the instance in which every twirl is the identity."""
        draws = np.zeros((1, len(cycles), len(self._wires)), dtype=np.uint8)
        return self.instances(cycles, draws, exact_phase=exact_phase).operations[0]

    def _slots(self, cycles: Sequence[Cycle]) -> _Slots:
        rows, sites, masks = slots = _Slots([], [], [])
        previous: Sequence[WireRule] = (UNTWIRLED,) * len(self._wires)
        for index, cycle in enumerate(cycles):
            for position, rule in enumerate(cycle.rules):
                rotations = cycle.easy.get(position)
                if rotations is None:
                    if rule == UNTWIRLED == previous[position]:
                        continue
                    rotations = (IDENTITY,)
                for rotation in rotations:
                    key = (position, rotation if rotation.is_constant else id(rotation))
                    row = self._row_of.get(key)
                    if row is None:
                        row = self._row(key, (rotation, self._wires[position]))
                    rows.append(row)
                    sites.append(index * len(previous) + position)
                masks += (_BEFORE | _AFTER,) if len(rotations) == 1 else (_BEFORE, _AFTER)
            for op in cycle.hard:
                rows.append(self._row(id(op), op))
                sites.append(-1)
                masks.append(0)
            previous = cycle.rules
        return slots

    def _row(self, key: Hashable, entry: tuple[Rotation, Wires] | Operator) -> int:
        row = self._row_of.setdefault(key, len(self._entries))
        if row == len(self._entries):
            self._entries.append(entry)
        return row

    def _build(self, starts: NDArray[np.intp], offsets: NDArray[np.uint8]) -> None:
        if added := 16 * len(self._entries) - len(self._table):
            self._table = np.concatenate([self._table, np.empty(added, dtype=object)])
            self._built = np.concatenate([self._built, np.zeros(added, dtype=bool)])
        needed = np.zeros_like(self._built)
        for row in offsets:
            needed[starts + row] = True
        for index in np.flatnonzero(needed & ~self._built).tolist():
            entry = self._entries[index // 16]
            if isinstance(entry, tuple):
                entry = qml.Rot(*dress(entry[0], index % 16), wires=entry[1])
            self._table[index] = entry
        self._built |= needed


def _apply_rules(cycles: Sequence[Cycle], draws: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Return the twirl, the correction and the sign change of each instance, cycle and wire."""
    numbers: dict[WireRule, int] = {UNTWIRLED: 0}
    rules = [[numbers.setdefault(rule, len(numbers)) for rule in c.rules] for c in cycles]
    tables = np.array([list(b"".join(column)) for column in zip(*numbers, strict=True)], np.uint8)
    starts = 16 * np.array(rules, dtype=np.intp)
    partners = np.array([cycle.partners for cycle in cycles], dtype=np.intp)
    pairs = 4 * draws + np.take_along_axis(draws, partners[None], axis=2)
    return np.stack([tables.take(starts + instance, axis=1) for instance in pairs], axis=1)


def _insert_global_phases(
    operations: list[Operator],
    cycles: Sequence[Cycle],
    dressing_phases: NDArray[np.float64],
    negations: NDArray[np.uint8],
) -> None:
    """Restore the global phase at the end, and before each snapshot, where it can be seen."""
    stops = [place for place, op in enumerate(operations) if isinstance(op, qml.Snapshot)]
    last_cycles = [
        index + 1
        for index, cycle in enumerate(cycles)
        for op in cycle.hard
        if isinstance(op, qml.Snapshot)
    ]
    places, bounds = [0, *stops, len(operations)], [0, *last_cycles, len(cycles)]
    for part in reversed(range(len(stops) + 1)):
        span = slice(bounds[part], bounds[part + 1])
        twirled = dressing_phases[places[part] : places[part + 1]].sum()
        twirled += np.pi * int(negations[span].sum())
        written = [phase for cycle in cycles[span] for phase in cycle.phases]
        written += [r.phase for cycle in cycles[span] for run in cycle.easy.values() for r in run]
        # The twirls' share is a whole number of quarter turns; rounding keeps it so at any depth.
        total = reduce(add, written, round(twirled / (np.pi / 2)) % 4 * np.pi / 2)
        operations.insert(places[part + 1], qml.GlobalPhase(-total))
