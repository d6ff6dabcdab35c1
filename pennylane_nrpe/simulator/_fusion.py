"""Which gates fuse into which block, and how the state's axes move from block to block.

A plan depends only on which wires each gate touches, so all instances of a circuit share it.

A block acts on the leading axes of the state and leaves them last. That is one matrix product
with no copy, and brings the next wires to the front. Where the next block's wires are not
there, the axes are sorted in the order in which the coming blocks need them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

Site = tuple[int, ...]  # the wires of a gate, numbered from 0

WIDEST_BLOCK = 3  # wires; a wider gate is applied alone, with no matrix of its own
_LONGEST_BLOCK = 128  # gates; bounds the matrices held while one block is multiplied out
_LONGEST_REMEMBERED = 30_000  # gates; with the number of plans, bounds the cache


@dataclass(frozen=True)
class FusionPlan:
    """The steps that run circuits of one shape.

    Attributes:
        positions: The gates' places in the circuit, block after block.
        bounds: Block ``b`` holds ``positions[bounds[b]:bounds[b + 1]]``.
        widths: Each block's number of wires.
        placements: For each entry of ``positions``, an index into ``axes``.
        axes: Ways for a gate to lie in a block: the block's axis for each of the gate's wires.
        reorders: For each block, how to permute the state's axes first, if at all.
        restore: The permutation after the last block that puts the wires back in order.
    """

    positions: np.ndarray
    bounds: np.ndarray
    widths: np.ndarray
    placements: np.ndarray
    axes: list[Site]
    reorders: list[Site | None]
    restore: Site


@dataclass(slots=True)
class _Block:
    wires: Site
    positions: list[int] = field(default_factory=list)
    sites: list[Site] = field(default_factory=list)


def _fuse(sites: Sequence[Site], num_wires: int) -> list[_Block]:
    """Add each gate to the last block on its wires, if that block covers them all."""
    blocks = []
    last = [_Block((), [0] * _LONGEST_BLOCK)] * num_wires  # a full block takes no gate
    for position, site in enumerate(sites):
        block = last[site[0]]
        if (
            len(block.positions) >= _LONGEST_BLOCK
            or len(block.wires) > WIDEST_BLOCK
            or (len(site) > 1 and any(last[wire] is not block for wire in site))
        ):
            block = _Block(site)
            blocks.append(block)
            for wire in site:
                earlier, last[wire] = last[wire], block
                if len(earlier.wires) == 1 and 1 < len(site) <= WIDEST_BLOCK:
                    block.positions += earlier.positions
                    block.sites += earlier.sites
                    earlier.positions = []
        block.positions.append(position)
        block.sites.append(site)
    return [block for block in blocks if block.positions]


def _order_of_need(blocks: Sequence[_Block], order: list[int]) -> list[int]:
    """Sort the wires by first use. Ties keep their order, since runs of axes copy faster."""
    needed: dict[int, None] = {}
    for block in blocks:
        is_wide = len(block.wires) > WIDEST_BLOCK
        needed.update(
            dict.fromkeys(block.wires if is_wide else sorted(block.wires, key=order.index))
        )
    return list(needed | dict.fromkeys(order))


def _make_plan(shape: bytes, sites: tuple[Site, ...], num_wires: int) -> FusionPlan:
    blocks = _fuse([sites[i] for i in np.frombuffer(shape, dtype=np.int32).tolist()], num_wires)
    order = list(range(num_wires))
    reorders: list[Site | None] = []
    placements: list[int] = []
    axes: dict[Site, int] = {}
    for index, block in enumerate(blocks):
        width = len(block.wires)
        in_place = tuple(order[:width]) == block.wires or (
            width <= WIDEST_BLOCK and set(order[:width]) == set(block.wires)
        )
        wanted = order if in_place else _order_of_need(blocks[index : index + num_wires], order)
        reorders.append(None if in_place else tuple(map(order.index, wanted)))
        placement = {
            site: axes.setdefault(tuple(map(wanted.index, site)), len(axes))
            for site in set(block.sites)
        }
        placements += map(placement.__getitem__, block.sites)
        order = wanted[width:] + wanted[:width]
    return FusionPlan(
        positions=np.array([p for block in blocks for p in block.positions], dtype=np.int32),
        bounds=np.cumsum([0] + [len(block.positions) for block in blocks]),
        widths=np.array([len(block.wires) for block in blocks], dtype=int),
        placements=np.array(placements, dtype=np.int32),
        axes=list(axes),
        reorders=reorders,
        restore=tuple(map(order.index, range(num_wires))),
    )


_remembered_plan = lru_cache(maxsize=128)(_make_plan)  # a sweep may arrive in many small batches


def plan_for(shape: np.ndarray, sites: tuple[Site, ...], num_wires: int) -> FusionPlan:
    """Return the plan for circuits whose gate ``i`` acts on the wires ``sites[shape[i]]``."""
    make = _remembered_plan if len(shape) <= _LONGEST_REMEMBERED else _make_plan
    return make(shape.astype(np.int32).tobytes(), sites, num_wires)
