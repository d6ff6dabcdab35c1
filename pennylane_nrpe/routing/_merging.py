"""Gates on one pair of wires, merged into at most three entanglers."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import reduce

import numpy as np

from .._operators import PAULIS
from ..twirling import Easy, Passive, as_zz_rotation, interaction_of, matrix_of_rotation
from ._blocks import SWAP, Block, Item, as_rotations, wires_of

_IDENTITY, _Z = PAULIS[0], PAULIS[3]
_FARTHEST = 24  # steps on one wire, past which a gate is carried
_ROUNDING = 1e-13


def merged(items: Sequence[Item]) -> list[Item]:
    """Merge each block with the next on the same wires, if all between them lets it pass."""
    items, count = list(items), None
    while count != (count := sum(isinstance(item, Block) for item in items)):
        # A pair of blocks that cancels makes neighbours of the blocks around it.
        joined = (part for item in _neighbours_joined(items) for part in _split_if_local(item))
        items = _joined_across(list(joined))
    return items


def _neighbours_joined(items: Sequence[Item]) -> list[Item]:
    """Join blocks that have only constant rotations between them."""
    kept = dict(enumerate(items))
    since_block: dict[Hashable, list[int]] = {}  # a wire's last block, and the rotations after it
    for place, item in enumerate(items):
        wires = wires_of(item)
        if isinstance(item, Block):
            first, second = (since_block.get(wire, [-1]) for wire in wires)
            if first[0] == second[0] and isinstance(earlier := kept.pop(first[0], None), Block):
                between = np.kron(*(_product(map(kept.pop, run[1:])) for run in (first, second)))
                kept[place] = Block(wires, item.matrix @ between @ earlier.on(wires).matrix)
            since_block.update({wire: [place] for wire in wires})
        elif isinstance(item, Easy) and item.rotation.is_constant and item.wire in since_block:
            since_block[item.wire].append(place)
        elif _is_barrier_across_all(item):
            since_block.clear()
        else:
            for wire in wires:
                since_block.pop(wire, None)
    return list(kept.values())


def _joined_across(items: list[Item]) -> list[Item]:
    """Carry each rotation about a product of two Paulis past the gates that commute with it."""
    on_wire: dict[Hashable, list[int]] = defaultdict(list)
    on_pair: dict[frozenset, int] = {}
    parts = [[item] for item in items]
    for place, item in enumerate(items):
        if isinstance(item, Block):
            pair = frozenset(item.wires)
            start, on_pair[pair] = on_pair.get(pair), place
            runs = [
                [p for p in on_wire[wire][-_FARTHEST:] if p >= (start or 0)] for wire in item.wires
            ]
            if start is not None and all(run[:1] == [start] for run in runs):
                [earlier] = parts[start]
                assert isinstance(earlier, Block)
                between = [[step for p in run[1:] for step in parts[p]] for run in runs]
                if found := _carried(earlier.on(item.wires), between, item):
                    parts[start], parts[place] = found[0], [found[1]]
        elif _is_barrier_across_all(item):
            on_pair.clear()
        for wire in wires_of(item):
            on_wire[wire].append(place)
    return [step for part in parts for step in part]


def _carried(
    earlier: Block, between: Sequence[Sequence[Item]], later: Block
) -> tuple[list[Item], Block] | None:
    """Return what is left of the earlier block, and the later one with its interaction."""
    if interaction_of(earlier.matrix).axes != 1:
        return None
    before, rotation, after = as_zz_rotation(earlier.matrix)
    axes = []
    for wire, steps, own in zip(
        later.wires, between, as_rotations(after, later.wires), strict=True
    ):
        axis = _Z
        for step in [own, *steps]:
            if (axis := _axis_after(step, wire, axis)) is None:
                return None
        axes.append(axis)
    interaction = rotation[0, 0].real * np.eye(4) + 1j * rotation[0, 0].imag * np.kron(*axes)
    joined = later.matrix @ interaction
    apart = interaction_of(earlier.matrix).entanglers + interaction_of(later.matrix).entanglers
    if interaction_of(joined).entanglers >= apart:
        return None
    return as_rotations(after @ before, later.wires), Block(later.wires, joined)


def _axis_after(step: Item, wire: Hashable, axis: np.ndarray) -> np.ndarray | None:
    """Return what a step makes of a Pauli axis on one wire, unless it spreads to another wire."""
    if wire not in wires_of(step):
        return axis
    if isinstance(step, Easy) and step.rotation.is_constant:
        matrix = matrix_of_rotation(step.rotation)
        return matrix @ axis @ matrix.conj().T
    if not isinstance(step, Block):
        return None
    matrix = step.matrix if step.wires[0] == wire else SWAP @ step.matrix @ SWAP
    image = matrix @ np.kron(axis, _IDENTITY) @ matrix.conj().T
    stays = np.abs(image - np.kron(image[::2, ::2], _IDENTITY)).max() < _ROUNDING
    return image[::2, ::2] if stays else None


def _product(steps: Iterable[Item]) -> np.ndarray:
    matrices = (matrix_of_rotation(step.rotation) for step in steps if isinstance(step, Easy))
    return reduce(lambda earlier, later: later @ earlier, matrices, _IDENTITY)


def _is_barrier_across_all(item: Item) -> bool:
    return isinstance(item, Passive) and not item.op.wires


def _split_if_local(item: Item) -> list[Item]:
    if isinstance(item, Block) and not interaction_of(item.matrix).entanglers:
        return as_rotations(item.matrix, item.wires)
    return [item]
