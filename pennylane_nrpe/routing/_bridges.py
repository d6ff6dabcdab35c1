"""A rotation about a product of two Paulis, made across the sites between its wires."""

from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np

from ..twirling import as_zz_rotation, interaction_of
from ._blocks import Block, Item, as_rotations

_CNOT = np.eye(4, dtype=complex)[[0, 1, 3, 2]]
_CZ = np.diag([1, 1, 1, -1]).astype(complex)


def bridged(matrix: np.ndarray, path: Sequence[Hashable]) -> list[Item]:
    """Return a gate on the ends of a path as gates on its couplers, which spare the other sites."""
    before, diagonal, after = as_zz_rotation(matrix)
    *approach, last = pairwise(path)
    centre = [Block(last, diagonal)]
    if interaction_of(matrix).entanglers == 1:
        # Two CZs, with the first wire's bit added to the middle one in between, are one across.
        add = Block(approach.pop(), _CNOT)
        centre, after = [add, Block(last, _CZ)] * 2, after @ diagonal @ _CZ
    # Two CNOTs carry a wire's bit to the next site, which is all that a diagonal gate reads.
    there = [Block(order, _CNOT) for pair in approach for order in (pair[::-1], pair)]
    ends = (path[0], path[-1])
    return [*as_rotations(before, ends), *there, *centre, *there[::-1], *as_rotations(after, ends)]
