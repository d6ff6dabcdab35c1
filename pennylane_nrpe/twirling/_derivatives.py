"""Operators whose decomposition would give a wrong derivative, refused with a remedy."""

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from .._operators import detached, is_traced, parameters_of
from ._gates import refuse, value_of

_BY_MATRIX = (qml.QubitUnitary, qml.ControlledQubitUnitary, qml.SpecialUnitary)
_BY_AMPLITUDES = (qml.StatePrep, qml.MottonenStatePreparation, qml.MultiplexerStatePreparation)
_WRAPPERS = (qml.ops.Adjoint, qml.ops.Pow, qml.ops.Controlled)
_ZERO = 1e-7


def check_derivative(op: Operator) -> None:
    """Refuse ``op`` if it is being differentiated, and its parts could not follow."""
    if not any(map(is_traced, parameters_of(op))):
        return
    if isinstance(op, _BY_MATRIX):
        refuse(
            op,
            " while its matrix is differentiated or compiled: no decomposition has the right "
            "gradient everywhere. Write it as gates with angles, such as qml.ArbitraryUnitary.",
        )
    while isinstance(op, _WRAPPERS):
        op = op.base
    if isinstance(op, qml.ops.Exp) and _is_a_traced_sum(op.base):
        refuse(
            op,
            " while the coefficients of its sum are differentiated or compiled. Write it as a "
            "qml.TrotterProduct, or make them plain numbers.",
        )
    if any(map(qml.math.is_abstract, op.data)):  # PennyLane then keeps every gate
        return
    if isinstance(op, _BY_AMPLITUDES) and np.abs(value_of(op.data[0])).min() < _ZERO:
        refuse(
            op,
            " while its amplitudes are differentiated: one is zero, where the angles that "
            "prepare it have no derivative. Train the angles of a circuit instead, such as "
            "qml.ArbitraryStatePreparation, or make the amplitudes plain numbers.",
        )
    if isinstance(op, (qml.BasisRotation, qml.FABLE)) and _loses_gates(op):
        refuse(
            op,
            " while its matrix is differentiated: PennyLane's gates for it have no derivative at "
            "this value, or in this framework. Train the angles of its gates instead, or make the "
            "matrix plain numbers.",
        )


def _is_a_traced_sum(generator: Operator) -> bool:
    """PennyLane would drop the terms whose coefficients are zero."""
    while isinstance(generator, qml.ops.SProd):
        generator = generator.base
    return len(generator.pauli_rep or ()) != 1 and any(map(is_traced, generator.data))


def _loses_gates(op: Operator) -> bool:
    """Tell whether the value makes PennyLane leave out a rotation that its neighbours need."""
    matrix = value_of(op.data[0])
    rotations = sum(bool(part.data) for part in detached(op).decomposition())
    if isinstance(op, qml.FABLE):
        return rotations < matrix.size and not op.hyperparameters["tol"]
    if qml.math.get_interface(*op.data) == "autograd" or np.abs(matrix).min() < _ZERO:
        return True
    return np.iscomplexobj(matrix) and rotations < matrix.size
