"""One template as fused blocks, whose matrices are looked up by the twirls."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..templates import Template
from ._blocks import apply_step, embed, reorder, times
from ._evolution import Register
from ._fusion import WIDEST_BLOCK, Site

_TABLE_BYTES = 2**27  # beyond this, a table covers one slot and not two


class Placed(NamedTuple):
    """A gate of a slot. In form f it has the code ``first + f * stride``; a fixed one, stride 0."""

    slot: int
    first: int
    stride: int


class _Factor(NamedTuple):
    """Consecutive gates of a block, multiplied out for all forms of their one or two slots."""

    table: np.ndarray
    slots: list[int]

    def chosen(self, forms: NDArray[np.uint8]) -> np.ndarray:
        if not self.slots:
            return np.broadcast_to(self.table, (forms.shape[1], *self.table.shape[1:]))
        index = reduce(lambda high, low: 16 * high + low, forms[self.slots])
        return self.table.take(index, axis=0)


class Tables:
    """The products of gates on one register, kept so that equal stretches of blocks share them.

    Matrices multiply from the right. Complex ones are stored as real ones of twice the size, which
    act on real and imaginary parts side by side: BLAS is much quicker with those.
    """

    def __init__(self, register: Register) -> None:
        self.register = register
        self._known: dict[tuple, np.ndarray] = {}
        self._bytes = 0

    def factors(self, gates: Sequence[tuple[Placed, Site]], width: int) -> list[_Factor]:
        """Return the factors of a block, given each of its gates and where it lies."""
        if width > WIDEST_BLOCK:
            [((slot, first, stride), _)] = gates
            forms = self.register.gates[first : first + 1 + 15 * stride : stride or 1]
            return [_Factor(np.array(forms, dtype=object), [slot] if stride else [])]
        most = 2 if self._bytes < _TABLE_BYTES else 1
        runs: list[tuple[list[int], list[tuple]]] = [([], [])]
        for (slot, first, stride), axes in gates:
            if stride and slot not in runs[-1][0]:
                if len(runs[-1][0]) == most:
                    runs.append(([], []))
                runs[-1][0].append(slot)
            slots, run = runs[-1]
            run.append((first, stride, axes, slots.index(slot) if stride else 0))
        return [_Factor(self._table(tuple(run), width), slots) for slots, run in runs]

    def _table(self, run: tuple, width: int) -> np.ndarray:
        if (run, width) not in self._known:
            product = reduce(np.matmul, (self._forms(width, *gate) for gate in reversed(run)))
            table = product.reshape(-1, *product.shape[2:]).swapaxes(1, 2)
            if np.iscomplexobj(table):
                table = np.kron(table.real, np.eye(2)) + np.kron(table.imag, [[0, 1], [-1, 0]])
            self._known[run, width] = np.ascontiguousarray(table)
            self._bytes += table.nbytes
        return self._known[run, width]

    def _forms(self, width: int, first: int, stride: int, axes: Site, which: int) -> np.ndarray:
        """Return a gate's matrices on its block, along the axis of the first or the second slot."""
        gates, kind = self.register.gates, self.register.kind
        forms = [kind.matrix(gates[first + f * stride]) for f in range(16 if stride else 1)]
        size = kind.dimension**width
        matrices = embed(np.array(forms), axes, width, kind.dimension).reshape(-1, size, size)
        return np.expand_dims(matrices, 1 - which)


class Stretch:
    """A template with its noise, ready to advance states.

    Attributes:
        row_bytes: The room that the blocks of one row of twirls take.
    """

    def __init__(self, template: Template, gates: Sequence[Placed], tables: Tables) -> None:
        self._template, self._kind = template, tables.register.kind
        self._plan = plan = tables.register.plan(np.array([g.first for g in gates], dtype=np.intp))
        placed = [
            (gates[position], plan.axes[placement])
            for position, placement in zip(plan.positions, plan.placements, strict=True)
        ]
        self._blocks = [
            tables.factors(placed[start:stop], width)
            for start, stop, width in zip(
                plan.bounds[:-1], plan.bounds[1:], plan.widths.tolist(), strict=True
            )
        ]
        self.row_bytes = len(template.rows) + sum(b[0].table[:1].nbytes for b in self._blocks)
        in_order = tuple(range(len(plan.restore)))
        orders = (axes or in_order for axes in plan.reorders)
        self._block_last = [
            axes[width:] + axes[:width]
            for axes, width in zip(orders, plan.widths.tolist(), strict=True)
        ]

    def actions(self, twirls: NDArray[np.uint8]) -> Iterator[np.ndarray]:
        """Yield for each block its matrix, or its wide gate, for each row of twirls."""
        forms = np.ascontiguousarray(self._template.forms(twirls).T)
        for factors in self._blocks:
            yield reduce(np.matmul, (factor.chosen(forms) for factor in factors))

    def run(self, states: np.ndarray, actions: Iterable[np.ndarray]) -> np.ndarray:
        """Take each of a batch of flat states through its row of the actions."""
        kind, count = self._kind, len(states)
        for action, axes, last in zip(actions, self._plan.reorders, self._block_last, strict=True):
            if action.dtype == object:
                states = apply_step(states, (axes, action.tolist()), kind)
            elif action.dtype == states.dtype:
                states = apply_step(states, (axes, action.swapaxes(1, 2)), kind)
            else:
                parts = np.ascontiguousarray(reorder(states, last, kind.dimension)).view(float)
                states = times(parts.reshape(count, -1, action.shape[1]), action).view(complex)
        return reorder(states, self._plan.restore, kind.dimension)
