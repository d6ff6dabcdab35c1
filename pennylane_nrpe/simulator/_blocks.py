"""The matrices of fused blocks, multiplied out for many circuits at once."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ._fusion import WIDEST_BLOCK, FusionPlan, Site
from ._gates import Gate
from ._states import State

_WINDOW_BYTES = 2**25  # the most that the gates' matrices of one window of blocks may take
_ROWS_AT_A_TIME = 256
_SMALL_STATE = 2**12  # entries

# A reordering of the state's axes, then each circuit's matrix, or its gate if that is wide.
Step = tuple[Site | None, np.ndarray | list[Gate]]


def _distinct(keys: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct keys, all below ``limit``, and each key's index among them."""
    if limit > 16 * keys.size:
        values, indices = np.unique(keys, return_inverse=True)
        return values, indices.reshape(keys.shape)
    present = np.zeros(limit, dtype=bool)  # faster than sorting
    present[keys] = True
    values = np.flatnonzero(present)
    index_of = np.empty(limit, dtype=np.int64)
    index_of[values] = np.arange(len(values))
    return values, index_of[keys]


def embed(matrices: np.ndarray, axes: Site, width: int, dimension: int) -> np.ndarray:
    """Extend matrices that act on some axes of a block to the whole block."""
    others = [axis for axis in range(width) if axis not in axes]
    identity = np.eye(dimension ** len(others))
    extended = matrices[:, :, None, :, None] * identity[:, None, :]
    source = np.argsort([*axes, *others]) + 1
    extended = extended.reshape((-1,) + (dimension,) * (2 * width))
    return extended.transpose(0, *source, *(source + width)).reshape(len(matrices), -1)


def _multiply_runs(factors: np.ndarray, indices: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Multiply out consecutive runs of ``factors[indices]``, in each row of ``indices``.

    Neighbours are paired level by level, and each distinct pair is multiplied once. The last
    factor must be the identity, which partners the odd one out.
    """
    while lengths.max() > 1:
        halves = (lengths + 1) // 2
        ends = np.cumsum(lengths)
        left = 2 * np.arange(halves.sum()) + np.repeat(
            ends - lengths - 2 * (np.cumsum(halves) - halves), halves
        )
        has_partner = left + 1 < np.repeat(ends, halves)
        count = len(factors)
        later = np.where(has_partner, indices[:, left + has_partner], count - 1)
        pairs, indices = _distinct(later * count + indices[:, left], count**2)
        pairs = np.append(pairs, count**2 - 1)
        factors, lengths = factors.take(pairs // count, 0) @ factors.take(pairs % count, 0), halves
    return factors[indices.T]


class BlockBuilder:
    """Makes the steps of a plan for rows of gate codes, in one representation."""

    def __init__(self, plan: FusionPlan, gates: Sequence[Gate], kind: type[State]) -> None:
        self._plan, self._gates, self._kind = plan, gates, kind

    def steps(self, codes: np.ndarray, start: int, stop: int) -> Iterator[Step]:
        """Yield steps ``start`` to ``stop`` for rows of codes in the order of the plan."""
        plan = self._plan
        widest = min(int(plan.widths[start:stop].max(initial=1)), WIDEST_BLOCK)
        window = _WINDOW_BYTES // (self._kind.size(2 * widest) * len(codes))
        while start < stop:
            end = int(np.searchsorted(plan.bounds, plan.bounds[start] + window, side="right")) - 1
            end = min(max(end, start + 1), stop)
            yield from zip(plan.reorders[start:end], self._actions(codes, start, end), strict=True)
            start = end

    def _actions(self, codes: np.ndarray, start: int, stop: int) -> list:
        bounds, widths = self._plan.bounds[start : stop + 1], self._plan.widths[start:stop]
        lengths = np.diff(bounds)
        by_width: dict[int, Iterator] = {}
        for width in set(widths.tolist()):
            columns = bounds[0] + np.flatnonzero(np.repeat(widths == width, lengths))
            if width > WIDEST_BLOCK:
                by_width[width] = ([self._gates[code] for code in c] for c in codes[:, columns].T)
            else:
                factors = self._factors(codes[:, columns], self._plan.placements[columns], width)
                by_width[width] = iter(_multiply_runs(*factors, lengths[widths == width]))
        return [next(by_width[width]) for width in widths.tolist()]

    def _factors(
        self, codes: np.ndarray, placements: np.ndarray, width: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the distinct gates' matrices on the whole block, and each gate's index."""
        kind, count = self._kind, len(self._gates)
        keys = placements.astype(np.int64) * count + codes
        distinct, indices = _distinct(keys, len(self._plan.axes) * count)
        size = kind.dimension**width
        factors = []
        for placement in np.unique(distinct // count).tolist():
            placed = (distinct[distinct // count == placement] % count).tolist()
            matrices = np.array([kind.matrix(self._gates[code]) for code in placed])
            factors.append(embed(matrices, self._plan.axes[placement], width, kind.dimension))
        factors.append(np.eye(size).reshape(1, -1))
        return np.concatenate(factors).reshape(-1, size, size), indices


def reorder(states: np.ndarray, axes: Site, dimension: int) -> np.ndarray:
    """Permute the wires of a batch of flat states."""
    if states.shape[1] <= _SMALL_STATE:  # NumPy is slow to transpose many short axes
        return states.take(_permutation(axes, dimension), axis=1, mode="wrap")
    return _transposed(states, axes, dimension)


@lru_cache(maxsize=1024)
def _permutation(axes: Site, dimension: int) -> np.ndarray:
    return _transposed(np.arange(dimension ** len(axes))[None], axes, dimension)[0]


def _transposed(states: np.ndarray, axes: Site, dimension: int) -> np.ndarray:
    tensors = states.reshape((len(states),) + (dimension,) * len(axes))
    return tensors.transpose(0, *[axis + 1 for axis in axes]).reshape(len(states), -1)


def times(tall: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Return a batch of products, each flat. They are quicker in pieces that fit the cache."""
    count, rows, size = tall.shape
    pieces = tall.reshape(count, -1, min(rows, _ROWS_AT_A_TIME), size)
    return (pieces @ matrices[:, None]).reshape(count, -1)


def apply_step(states: np.ndarray, step: Step, kind: type[State]) -> np.ndarray:
    """Return a batch of flat states after one step. The input is left as it was."""
    axes, action = step
    if axes is not None:
        states = reorder(states, axes, kind.dimension)
    if isinstance(action, np.ndarray):
        trailing = states.reshape(len(states), action.shape[-1], -1).swapaxes(1, 2)
        return times(trailing, action.swapaxes(1, 2))
    size = kind.dimension ** len(action[0].wires)
    results = [
        kind.act(gate, state.reshape(size, -1).T)
        for gate, state in zip(action * (len(states) // len(action)), states, strict=True)
    ]
    return np.array(results).reshape(len(states), -1)
