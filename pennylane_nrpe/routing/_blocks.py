"""A circuit's steps, with its constant two-qubit gates as matrices."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import NDArray

from .._operators import MID_CIRCUIT_MEASUREMENTS
from ..twirling import (
    Easy,
    Hard,
    Passive,
    Phase,
    Step,
    interaction_of,
    is_entangler,
    local_factors,
    rotation_of_matrix,
)
from .search import SWAP_ENTANGLERS, Gate

SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]
NEED_NO_COUPLER = (*MID_CIRCUIT_MEASUREMENTS, qml.Snapshot, qml.QubitDensityMatrix)
_OUTCOMES = object()  # stands for the bits that measurements write and conditions read


class Block(NamedTuple):
    """A constant gate on two wires."""

    wires: tuple[Hashable, ...]
    matrix: NDArray[np.complex128]

    def on(self, wires: tuple[Hashable, ...]) -> "Block":
        """Return the same gate, with its wires in this order."""
        return self if wires == self.wires else Block(wires, SWAP @ self.matrix @ SWAP)


Item = Step | Block


def wires_of(item: Item) -> tuple[Hashable, ...]:
    """Return the wires that a step acts on."""
    if isinstance(item, Easy):
        return (item.wire,)
    if isinstance(item, Passive):
        return item.op.wires.labels
    return () if isinstance(item, Phase) else item.wires


def needs_coupler(item: Item) -> bool:
    """Tell gates on several wires from all else."""
    is_gate = isinstance(item, Hard) and not isinstance(item.op, NEED_NO_COUPLER)
    return isinstance(item, Block) or (is_gate and len(wires_of(item)) > 1)


def as_blocks(steps: Iterable[Step], entangler: str) -> list[Item]:
    """Return the steps with each entangler as its matrix."""
    matrix = None
    items: list[Item] = []
    for step in steps:
        if isinstance(step, Hard) and len(step.wires) == 2 and is_entangler(step.op, entangler):
            matrix = np.asarray(step.op.matrix(), dtype=complex) if matrix is None else matrix
            items.append(Block(step.wires, matrix))
        else:
            items.append(step)
    return items


def in_layers(items: Sequence[Item]) -> list[Item]:
    """Order the steps by the layer in which they could run, so that no wire runs far ahead."""
    reached: dict[Hashable, int] = {}
    levels, earliest = [], 0
    for item in items:
        wires = list(wires_of(item))
        if isinstance(item, Hard) and isinstance(item.op, (qml.ops.Conditional, *NEED_NO_COUPLER)):
            wires.append(_OUTCOMES)
        if isinstance(item, Passive) and not wires:  # a barrier across all wires
            earliest = max([earliest, *reached.values()])
        levels.append(max([earliest, *(reached.get(wire, 0) for wire in wires)]))
        reached.update(dict.fromkeys(wires, levels[-1] + needs_coupler(item)))
    return [items[place] for place in np.argsort(levels, kind="stable")]


def gates_for_search(items: Iterable[Item], wires: Sequence[Hashable]) -> tuple[Gate, ...]:
    """Return what the search needs to know of the steps that need a coupler."""
    number = {wire: place for place, wire in enumerate(wires)}
    gates = []
    for item in filter(needs_coupler, items):
        first, second = (number[wire] for wire in wires_of(item))
        if isinstance(item, Block):
            own, swapped = map(interaction_of, (item.matrix, SWAP @ item.matrix))
            gates.append(Gate((first, second), own.entanglers, swapped.entanglers, own.axes == 1))
        else:
            gates.append(Gate((first, second), 1, 1 + SWAP_ENTANGLERS, can_bridge=False))
    return tuple(gates)


def as_rotations(local: NDArray[np.complex128], wires: Sequence[Hashable]) -> list[Item]:
    """Return a two-qubit matrix that needs no entangler as a rotation on each wire."""
    return list(map(Easy, wires, map(rotation_of_matrix, local_factors(local))))
