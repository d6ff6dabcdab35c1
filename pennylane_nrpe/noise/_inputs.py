"""Whatever users have for a unitary or a channel, checked and in one form."""

import reprlib
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike
from pennylane.operation import Operator, StatePrepBase

from .._operators import MID_CIRCUIT_MEASUREMENTS

OperatorLike: TypeAlias = Operator | Callable[[], Any] | Sequence[Operator] | ArrayLike


def require_noise_model(noise_model: Any) -> None:
    """Refuse anything else with the remedy."""
    if not isinstance(noise_model, qml.NoiseModel):
        raise TypeError(
            f"noise_model must be a qml.NoiseModel, such as nrpe.noise.coherent_z(0.01), got "
            f"{reprlib.repr(noise_model)}."
        )


def written_operations(value: Any) -> list[Operator] | None:
    """Return the operators of an operator, a list or a quantum function; None for an array."""
    if isinstance(value, Operator):
        return [value]
    if callable(value) and not isinstance(value, qml.QNode | type):
        return qml.tape.make_qscript(value)().operations
    if isinstance(value, Sequence) and value and all(isinstance(op, Operator) for op in value):
        return list(value)
    return None


def as_operations(
    name: str, value: OperatorLike, wires: Sequence[Hashable] | None = None
) -> list[Operator]:
    """Return operators in circuit order. Matrices act on ``wires``, by default on 0, 1, …"""
    operations = written_operations(value)
    if operations is None:
        return [_from_matrices(name, value, wires)]
    for op in operations:
        if isinstance(op, (qml.ops.Conditional, *MID_CIRCUIT_MEASUREMENTS, StatePrepBase)):
            raise ValueError(f"{name} may hold only gates and channels, got {op!r}.")
    if not any(op.wires for op in operations):
        raise ValueError(f"{name} acts on no wire, got {reprlib.repr(value)}.")
    return operations


def _from_matrices(name: str, value: Any, wires: Sequence[Hashable] | None) -> Operator:
    try:
        kraus = np.array(value, dtype=complex, ndmin=3)
    except (TypeError, ValueError):
        kraus = np.empty(0)
    if kraus.size <= 1:
        raise TypeError(
            f"{name} must be an operator, a list of operators, a quantum function without "
            f"arguments, a unitary matrix or a list of Kraus matrices, got {reprlib.repr(value)}."
        )
    labels = range(max(1, kraus.shape[-1].bit_length() - 1)) if wires is None else wires
    size = 2 ** len(labels)
    if kraus.shape[1:] != (size, size):
        raise ValueError(
            f"{name} must be one or more {size}×{size} matrices to act on the wires "
            f"{list(labels)}, got the shape {np.shape(value)}."
        )
    stacked = kraus.reshape(-1, size)
    if not np.allclose(stacked.conj().T @ stacked, np.eye(size), rtol=0, atol=1e-8):
        raise ValueError(f"{name} must be unitary, or Kraus matrices with ΣK†K = 1, but is not.")
    if len(kraus) == 1:
        return qml.QubitUnitary(kraus[0], labels)
    return qml.QubitChannel(list(kraus), labels)


def wires_of(operations: Sequence[Operator]) -> list[Hashable]:
    """Return the operators' wires in the order of first use."""
    return list(dict.fromkeys(wire for op in operations for wire in op.wires))
