"""Circuits with slots, which a row of twirls fills."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from pennylane.operation import Operator
from pennylane.wires import Wires

from ._gates import DressedGates


@dataclass(frozen=True, eq=False)
class Template:
    """A stretch of a circuit. Slot i holds row ``rows[i]`` in form ``twirls[sites[i]] & masks[i]``.

    A site is one wire in one cycle, and ``width`` is their number. A gate with one form has the
    mask 0, and two rotations on one site take half of the form each.
    """

    rows: NDArray[np.intp]
    sites: NDArray[np.intp]
    masks: NDArray[np.uint8]
    width: int

    @classmethod
    def fixed(cls, rows: Sequence[int]) -> "Template":
        """Return the template of gates that no twirl changes."""
        nowhere = np.zeros(len(rows), dtype=np.intp)
        return cls(np.array(rows, dtype=np.intp), nowhere, nowhere.astype(np.uint8), 0)

    def forms(self, twirls: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """Return each slot's form, for twirls whose last axis has the template's width."""
        if not self.width:
            return np.zeros((*twirls.shape[:-1], len(self.rows)), dtype=np.uint8)
        return twirls.take(self.sites, axis=-1) & self.masks

    def codes(self, twirls: NDArray[np.uint8]) -> NDArray[np.intp]:
        """Return the code of each slot's gate."""
        return 16 * self.rows + self.forms(twirls)


@dataclass(frozen=True, eq=False)
class Templates:
    """The circuits ``prepare, U, U, …, ending``, at any depth and with any of the endings.

    A wire gets a slot wherever a twirl has to be undone, so a stretch depends on the one before
    it. That is why the first U, and the endings of depth 0, have templates of their own.
    """

    gates: DressedGates
    prepare: Template
    first: Template
    repeated: Template
    endings: Sequence[Template]
    endings_at_zero: Sequence[Template]
    token: str = field(default_factory=lambda: uuid.uuid4().hex)  # the same in a pickled copy

    @classmethod
    def fixed(
        cls,
        prepare: Sequence[Operator],
        block: Sequence[Operator],
        endings: Sequence[Sequence[Operator]],
    ) -> "Templates":
        """Return the templates of gates as they are written."""
        pieces = [prepare, block, *endings]
        distinct = {id(op): op for piece in pieces for op in piece}
        row_of = {key: row for row, key in enumerate(distinct)}
        start, unit, *ends = (Template.fixed([row_of[id(op)] for op in p]) for p in pieces)
        return cls(DressedGates(list(distinct.values())), start, unit, unit, ends, ends)

    @cached_property
    def wires(self) -> Wires:
        """The wires that any of the gates act on."""
        gates = self.gates
        rotated = [gates.wires[place] for place in np.unique(gates.positions) if place >= 0]
        fixed = (entry.wires for entry in gates.entries if not isinstance(entry, tuple))
        return Wires.all_wires([Wires(rotated), *fixed])

    @cached_property
    def example_rows(self) -> NDArray[np.intp]:
        """One row for each kind of gate and its wires."""
        kinds = (e[1] if isinstance(e, tuple) else (e.name, e.wires) for e in self.gates.entries)
        return np.array(list({kind: row for row, kind in enumerate(kinds)}.values()), np.intp)

    def stretches(self) -> list[Template]:
        """Return all the templates."""
        return [self.prepare, self.first, self.repeated, *self.endings, *self.endings_at_zero]

    def ending(self, depth: int, index: int) -> Template:
        """Return one of the endings of a depth."""
        return (self.endings if depth else self.endings_at_zero)[index]

    def body_width(self, depth: int) -> int:
        """Return the number of sites before the ending."""
        return self.prepare.width + depth * self.repeated.width

    def length(self, depth: int, ending: int) -> int:
        """Return the number of gates of one circuit."""
        block = len(self.first.rows) + (depth - 1) * len(self.repeated.rows) if depth else 0
        return len(self.prepare.rows) + block + len(self.ending(depth, ending).rows)

    def codes(
        self, depth: int, ending: int, body: NDArray[np.uint8], end: NDArray[np.uint8]
    ) -> NDArray[np.intp]:
        """Return a circuit's codes, or a row of them for each row of twirls."""
        rows, start = body.shape[:-1], self.prepare.width
        parts = [self.prepare.codes(body[..., :start])]
        if depth:
            blocks = body[..., start:].reshape(*rows, depth, self.repeated.width)
            later = self.repeated.codes(blocks[..., 1:, :])
            parts += [self.first.codes(blocks[..., 0, :]), later.reshape(*rows, -1)]
        return np.concatenate([*parts, self.ending(depth, ending).codes(end)], axis=-1)
