"""Cycles as templates: a slot for each rotation that a twirl may dress, and each hard gate."""

from collections.abc import Hashable, Sequence

import numpy as np

from ..templates import IDENTITY, DressedGates, Entry, Template, Templates
from ._cycles import Cycle
from ._paulis import UNTWIRLED

_BEFORE, _AFTER = 0b0011, 0b1100  # the halves of a form, 4 * after + before
_WHOLE, _HALVES = (_BEFORE | _AFTER,), (_BEFORE, _AFTER)


def templates_of(
    wires: Sequence[Hashable],
    prepare: Sequence[Cycle],
    block: Sequence[Cycle],
    endings: Sequence[Sequence[Cycle]],
) -> Templates:
    """Return the templates of ``prepare + depth * block + ending``. Equal gates share a row."""
    table = _Table(len(wires))
    body = [*prepare, *block]
    start, first = table.template(prepare, []), table.template(block, prepare)
    repeated = table.template(block, body)
    ends = [table.template(ending, body) for ending in endings]
    ends_at_zero = [table.template(ending, prepare) for ending in endings]
    return Templates(DressedGates(table.entries, wires), start, first, repeated, ends, ends_at_zero)


class _Table:
    def __init__(self, num_wires: int) -> None:
        self.entries: list[Entry] = []
        self._num_wires = num_wires
        self._row_of: dict[Hashable, int] = {}
        self._templates: dict[Hashable, Template] = {}

    def template(self, cycles: Sequence[Cycle], earlier: Sequence[Cycle]) -> Template:
        rules = earlier[-1].rules if earlier else (UNTWIRLED,) * self._num_wires
        is_open = tuple(rule != UNTWIRLED for rule in rules)
        if (key := (id(cycles), is_open)) not in self._templates:
            self._templates[key] = self._slots(cycles, is_open)
        return self._templates[key]

    def _slots(self, cycles: Sequence[Cycle], was_twirled: Sequence[bool]) -> Template:
        rows: list[int] = []
        sites: list[int] = []
        masks: list[int] = []
        row_of, entries = self._row_of, self.entries
        for index, cycle in enumerate(cycles):
            is_twirled = [rule != UNTWIRLED for rule in cycle.rules]
            for position in range(self._num_wires):
                rotations = cycle.easy.get(position)
                if rotations is None:
                    if not (is_twirled[position] or was_twirled[position]):
                        continue
                    rotations = (IDENTITY,)
                for rotation in rotations:
                    entry = (rotation, position)
                    key = entry if rotation.is_constant else (id(rotation), position)
                    rows.append(row_of.setdefault(key, len(entries)))
                    if rows[-1] == len(entries):
                        entries.append(entry)
                    sites.append(index * self._num_wires + position)
                masks += _WHOLE if len(rotations) == 1 else _HALVES
            for op in cycle.hard:
                rows.append(row_of.setdefault(id(op), len(entries)))
                if rows[-1] == len(entries):
                    entries.append(op)
                sites.append(0)
                masks.append(0)
            was_twirled = is_twirled
        return Template(
            np.array(rows, dtype=np.intp),
            np.array(sites, dtype=np.intp),
            np.array(masks, dtype=np.uint8),
            len(cycles) * self._num_wires,
        )
