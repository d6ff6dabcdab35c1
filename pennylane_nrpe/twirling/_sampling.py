"""Random Paulis for every instance, cycle and wire, drawn as one integer array."""

import hashlib
import itertools
from functools import cache

import numpy as np
from numpy.typing import NDArray

from .._arguments import Seed

SAMPLINGS = ("balanced", "independent")

_GF4_PRODUCTS = np.array([[0, 0, 0, 0], [0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]], dtype=np.uint8)
# Each permutation of the four codes as one byte, with two bits for each image.
_RELABELLINGS = (list(itertools.permutations(range(4))) @ 4 ** np.arange(4)).astype(np.uint8)


def generator_for(seed: Seed, shape: bytes, repeat: int) -> np.random.Generator:
    """Return a stream that depends on the seed and the circuit's shape, and not on its angles.

    ``repeat`` tells apart several runs of the same circuit.
    """
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    digest = hashlib.blake2b(shape, digest_size=16).digest()
    root = seed if isinstance(seed, np.random.SeedSequence) else np.random.SeedSequence(seed)
    key = (*root.spawn_key, int.from_bytes(digest, "little"), repeat)
    return np.random.default_rng(np.random.SeedSequence(root.entropy, spawn_key=key))


def draw_paulis(
    partners: NDArray[np.intp], num_instances: int, sampling: str, rng: np.random.Generator
) -> NDArray[np.uint8]:
    """Return Pauli codes of shape (instances, cycles, wires); each instance alone is uniform."""
    if sampling == "independent" or partners.size == 0:
        return rng.integers(4, size=(num_instances, *partners.shape), dtype=np.uint8)
    num_cycles, num_wires = partners.shape
    blocks = []
    while num_instances:
        design = _design(num_instances, num_wires)
        repeats = num_instances // len(design)
        blocks.append(_shuffled(design, repeats, num_cycles, num_wires, rng))
        num_instances -= repeats * len(design)
    # Seat the two wires of each gate side by side, so that they share one design.
    own = np.arange(num_wires)
    seating = np.argsort(np.minimum(own, partners) + num_wires * (own == partners), kind="stable")
    seats = np.argsort(seating) + num_wires * np.arange(num_cycles)[:, None]
    codes = np.concatenate(blocks)
    return codes.reshape(len(codes), -1).take(seats, axis=1)


def _design(num_instances: int, num_wires: int) -> NDArray[np.uint8]:
    """Return the smallest design that balances every two wires, or the largest that fits."""
    if num_instances < 16:
        # Each four rows of these columns hold each Pauli once.
        return _orthogonal_array(2)[:num_instances, 1:]
    dimension = 2
    while (4**dimension - 1) // 3 < num_wires and 4 ** (dimension + 1) <= num_instances:
        dimension += 1
    return _orthogonal_array(dimension)


@cache
def _orthogonal_array(dimension: int) -> NDArray[np.uint8]:
    """Return 4^d rows in which any two columns show all 16 pairs equally often.

    Rows are the vectors of GF(4)^d, columns its lines through zero, entries their products.
    """
    vectors = np.array(list(itertools.product(range(4), repeat=dimension)))[:, ::-1]
    lines = np.array([v for v in vectors if v.any() and v[v.nonzero()[0][0]] == 1])
    lines = lines[np.argsort(lines[:, 0], kind="stable")]
    return np.bitwise_xor.reduce(_GF4_PRODUCTS[vectors[:, None], lines[None]], axis=2)


def _shuffled(
    design: NDArray[np.uint8],
    repeats: int,
    num_cycles: int,
    num_wires: int,
    rng: np.random.Generator,
) -> NDArray[np.uint8]:
    """Give each group of seats in each cycle the design's rows in an order of its own."""
    num_rows, capacity = design.shape
    group_size = num_wires if num_wires <= capacity else capacity - capacity % 2
    groups, columns = np.divmod(np.arange(num_wires), group_size)
    rows = np.tile(np.arange(num_rows, dtype=np.min_scalar_type(num_rows)), repeats)
    order = rng.permuted(np.tile(rows, (num_cycles, groups[-1] + 1, 1)), axis=2)
    codes = np.concatenate(
        [
            design[:, columns[groups == group]].take(order[:, group].T, axis=0)
            for group in range(groups[-1] + 1)
        ],
        axis=2,
    )
    # Relabelling a wire's Paulis at random keeps the balance and makes any N unbiased.
    chosen = _RELABELLINGS[rng.integers(len(_RELABELLINGS), size=(num_cycles, num_wires))]
    return (chosen >> 2 * codes & 3).astype(np.uint8, copy=False)
