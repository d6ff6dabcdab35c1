"""Wire labels that are tuples, such as the sites of a lattice.

PennyLane allows them, but most of its decompositions and its Pauli arithmetic take such a label for
several wires. So those run on stand-ins.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires


@dataclass(frozen=True)
class _StandIn:
    label: Hashable

    def __repr__(self) -> str:
        return repr(self.label)


def stand_ins(wires: Iterable[Hashable]) -> tuple[dict, dict]:
    """Return the map from such labels to their stand-ins, and its inverse."""
    there = {wire: _StandIn(wire) for wire in wires if isinstance(wire, (tuple, frozenset))}
    return there, {stand_in: wire for wire, stand_in in there.items()}


def relabelled(subjects: Iterable[Any], wire_map: Mapping[Hashable, Hashable]) -> list[Any]:
    """Return operators or measurements on other wires."""
    with qml.QueuingManager.stop_recording():
        return [subject.map_wires(wire_map) if wire_map else subject for subject in subjects]


def parts_by(function: Callable[[Any], Any], op: Operator) -> list[Operator]:
    """Return the operators that ``function`` makes of ``op``, whatever its labels are."""
    others = (value for value in op.hyperparameters.values() if isinstance(value, Wires))
    there, back = stand_ins(chain(op.wires, *others))  # work wires are not among op.wires
    if there:
        parts = function(*relabelled([op], there))
        # Some templates keep wires where map_wires does not look.
        if not any(wire in there for part in parts for wire in part.wires):
            return relabelled(parts, back)
    return function(op)


def has_decomposition(op: Operator) -> bool:
    """Return ``op.has_decomposition``, whatever its labels are."""
    there, _ = stand_ins(op.wires)
    return bool((relabelled([op], there)[0] if there else op).has_decomposition)


def decomposition_of(op: Operator) -> list[Operator]:
    """Return ``op.decomposition()``, whatever its labels are."""
    return parts_by(lambda same: same.decomposition(), op)
