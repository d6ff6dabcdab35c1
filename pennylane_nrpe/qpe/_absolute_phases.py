"""The constant term of a Hamiltonian, which PennyLane drops and a control would show."""

from collections.abc import Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from .._labels import decomposition_of, has_decomposition

_DROP_THE_CONSTANT = (qml.ApproxTimeEvolution, qml.CommutingEvolution)


def with_constant_terms(operations: Sequence[Operator]) -> list[Operator]:
    """Return the gates with exp(−ict) restored wherever a control can see it."""
    return [part for op in operations for part in _restored(op, controlled=False) or [op]]


def _restored(op: Operator, *, controlled: bool) -> list[Operator] | None:
    """Return the parts of ``op`` with the phase, or None if it needs none."""
    if isinstance(op, _DROP_THE_CONSTANT):
        angle = _dropped_angle(op)
        return [op, qml.GlobalPhase(angle)] if controlled and angle else None
    if not _holds_a_constant(op):
        return None
    if isinstance(op, qml.ops.Controlled):
        parts = _restored(op.base, controlled=True)
        return parts and [
            qml.ctrl(part, op.control_wires, op.control_values, op.work_wires) for part in parts
        ]
    if isinstance(op, qml.ops.Adjoint):
        parts = _restored(op.base, controlled=controlled)
        return parts and [qml.adjoint(part) for part in reversed(parts)]
    if isinstance(op, qml.ops.Pow) and isinstance(op.z, int) and op.z < 0:
        return _restored(qml.adjoint(qml.pow(op.base, -op.z)), controlled=controlled)
    parts = decomposition_of(op) if has_decomposition(op) else []
    changes = [_restored(part, controlled=controlled) for part in parts]
    if not any(changes):
        return None
    return [new for part, change in zip(parts, changes, strict=True) for new in change or [part]]


def _holds_a_constant(op: Operator) -> bool:
    leaves, _ = qml.pytrees.flatten(op, lambda inner: isinstance(inner, _DROP_THE_CONSTANT))
    return any(isinstance(leaf, _DROP_THE_CONSTANT) and _dropped_angle(leaf) for leaf in leaves)


def _dropped_angle(op: Operator) -> float:
    time = op.data[-1] if isinstance(op, qml.ApproxTimeEvolution) else op.data[0]
    constant = op.hyperparameters["hamiltonian"].pauli_rep.get(qml.pauli.PauliWord({}), 0)
    return float(np.real(constant * time))
