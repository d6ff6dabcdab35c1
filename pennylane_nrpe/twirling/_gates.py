"""What kind of thing an operator is, and whether its parameters are constants."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operation, Operator, StatePrepBase
from pennylane.ops.op_math import CompositeOp, SymbolicOp

MID_CIRCUIT_MEASUREMENTS = (qml.ops.MidMeasure, qml.ops.PauliMeasure)


def is_constant(value: Any) -> bool:
    """Tell plain numbers and arrays from tensors that a framework may differentiate."""
    if isinstance(value, qml.numpy.tensor):
        return not value.requires_grad
    return isinstance(value, (int, float, complex, np.number, np.ndarray, list, tuple))


def is_traced(value: Any) -> bool:
    """Tell whether a derivative with respect to ``value`` is being taken right now."""
    if isinstance(value, qml.numpy.tensor) or is_constant(value):
        return False
    return bool(qml.math.is_abstract(value) or qml.math.requires_grad(value))


def has_fixed_matrix(op: Operator) -> bool:
    """Tell whether ``op`` is one gate with one matrix that nothing differentiates."""
    if not op.has_matrix or op.batch_size is not None:
        return False
    # Matrices are data, not angles: qml.numpy marks them trainable whether or not they are.
    return all(
        is_constant(value) or (qml.math.ndim(value) == 2 and not is_traced(value))
        for value in op.data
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
        raise ValueError(
            f"Cannot twirl {op.name} on wires {op.wires.tolist()}: its matrix is not unitary "
            f"(U·U† is off by {defect:.2g}). Write noise as a qml.QubitChannel."
        )
    if defect > 1e-14:  # typed to a few digits, or single precision
        left, _, right = np.linalg.svd(matrix)
        return left @ right
    return matrix


def generic_matrix(op: Operator) -> NDArray | None:
    """Return the matrix of ``op`` at angles that give it no accidental symmetry, if it has one."""
    if op.has_matrix and _takes_angles(op):
        angles = (np.sqrt(count) / np.e for count in itertools.count(2))
        return unitary_matrix(_with_parameters(op, lambda _: next(angles)))
    return unitary_matrix(op) if has_fixed_matrix(op) else None


def _takes_angles(op: Operator) -> bool:
    if isinstance(op, (qml.ops.Adjoint, qml.ops.Controlled)):
        return _takes_angles(op.base)
    is_gate = isinstance(op, Operation) and not isinstance(op, SymbolicOp) and not is_circuit(op)
    return is_gate and all(ndim == 0 for ndim in op.ndim_params)


def detached(op: Operator) -> Operator:
    """Return ``op`` with plain NumPy in place of any framework's tensors."""
    if qml.math.get_interface(0.0, *op.data) == "numpy":
        return op
    return _with_parameters(op, qml.math.to_numpy)


def _with_parameters(op: Operator, change: Callable[[Any], Any]) -> Operator:
    # Not bind_new_parameters, which loses control values and reverses some products.
    leaves, structure = qml.pytrees.flatten(op)
    changed = [None if leaf is None else change(leaf) for leaf in leaves]
    return qml.pytrees.unflatten(changed, structure)
