"""What kind of thing an operator is, and whether its parameters are constants."""

import itertools
from typing import Any, NoReturn

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operation, Operator, StatePrepBase
from pennylane.ops.op_math import CompositeOp, SymbolicOp

from .._operators import is_constant, is_traced, parameters_of, with_parameters


def value_of(tensor: Any) -> NDArray:
    """Return the numbers in a tensor of any framework, unless it is being compiled."""
    return np.asarray(qml.math.unwrap([tensor])[0])


def refuse(op: Operator, reason: str) -> NoReturn:
    """Raise the error for an operator that cannot be twirled."""
    raise ValueError(f"Cannot twirl {op.name} on wires {op.wires.tolist()}{reason}")


def has_fixed_matrix(op: Operator) -> bool:
    """Tell whether ``op`` is one gate with one matrix that nothing differentiates."""
    return op.has_matrix and op.batch_size is None and not is_variable(op)


def is_variable(op: Operator) -> bool:
    """Tell whether a framework may differentiate some parameter of ``op``."""
    # Matrices are data, not angles: qml.numpy marks them trainable whether or not they are.
    return not all(
        is_constant(value) or (qml.math.ndim(value) == 2 and not is_traced(value))
        for value in parameters_of(op)
    )


def is_circuit(op: Operator) -> bool:
    """Tell templates and products, which stand for the gates inside them, from gates."""
    if isinstance(op, (CompositeOp, StatePrepBase, qml.Identity)):
        return True
    if isinstance(op, (qml.ops.Adjoint, qml.ops.Pow)):
        return is_circuit(op.base)
    return type(op).__module__.startswith("pennylane.templates")


def unitary_matrix(op: Operator) -> NDArray:
    """Return the matrix of a fixed gate, which must be unitary."""
    matrix = np.asarray(qml.math.to_numpy(op.matrix()), dtype=complex)
    defect = np.abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max()
    if not defect < 1e-5:
        refuse(
            op,
            f": its matrix is not unitary (U·U† is off by {defect:.2g}). Write noise as a "
            "qml.QubitChannel.",
        )
    if defect > 1e-14:  # typed to a few digits, or single precision
        left, _, right = np.linalg.svd(matrix)
        return left @ right
    return matrix


def generic_matrix(op: Operator) -> NDArray | None:
    """Return the matrix of ``op`` at angles that give it no accidental symmetry, if it has one."""
    if op.has_matrix and _takes_angles(op):
        angles = (np.sqrt(count) / np.e for count in itertools.count(2))
        return unitary_matrix(with_parameters(op, lambda _: next(angles)))
    return unitary_matrix(op) if has_fixed_matrix(op) else None


def _takes_angles(op: Operator) -> bool:
    if isinstance(op, (qml.ops.Adjoint, qml.ops.Controlled)):
        return _takes_angles(op.base)
    is_gate = isinstance(op, Operation) and not isinstance(op, SymbolicOp) and not is_circuit(op)
    return is_gate and all(ndim == 0 for ndim in op.ndim_params)
