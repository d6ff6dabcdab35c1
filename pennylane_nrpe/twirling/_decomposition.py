"""One level of decomposition of an operator, with few entanglers."""

from contextlib import suppress
from typing import Any

import numpy as np
import pennylane as qml
import scipy.sparse
from pennylane.exceptions import DecompositionUndefinedError
from pennylane.operation import Operator

from .._labels import has_decomposition, parts_by
from .._operators import detached, is_constant, parameters_of
from ._controls import GENERIC, controlled_rotation, decompose_controlled, pauli_word
from ._derivatives import check_derivative
from ._gates import has_fixed_matrix, is_variable, refuse, unitary_matrix, value_of
from ._rotations import rotation_of_matrix

_MOST_CHECKED_WIRES = 6
_SLIGHT_ERROR = 3e-8  # PennyLane takes angles under 1e-8 for zero


def decompose(op: Operator) -> list[Operator]:
    """Return smaller operators that make up ``op``, global phase included."""
    return parts_by(_parts, op)


def _parts(op: Operator) -> list[Operator]:
    check_derivative(op)
    if any(map(scipy.sparse.issparse, op.data)) and type(op) in (qml.QubitUnitary, qml.StatePrep):
        return [type(op)(np.squeeze(op.data[0].toarray()), op.wires)]
    if _needs_our_exponential(op) and (rotation := as_pauli_rotation(op)):
        return [rotation]
    if type(op) is qml.QubitUnitary and has_fixed_matrix(op):
        op = qml.QubitUnitary(unitary_matrix(op), op.wires)
    if isinstance(op, qml.ops.Controlled) and (parts := decompose_controlled(op, decompose)):
        return parts
    is_controlled = type(op) in GENERIC and len(op.base.wires) == 1 and not holds_a_root(op)
    if is_controlled and has_fixed_matrix(op) and _has_decomposition(op):
        return _controlled_one_qubit_gate(op)
    if _has_decomposition(op):
        parts = _own_parts(op)
        if _takes_the_matrix_branch(op, parts):
            return parts
    if op.wires and has_fixed_matrix(op):
        return [qml.QubitUnitary(unitary_matrix(op), op.wires)]
    if holds_a_root(op) and op.has_matrix:
        refuse(
            op,
            " while it is differentiated or compiled: that root has no gates with the same angles. "
            "Scale the angles of its gates instead, or make them plain numbers.",
        )
    refuse(
        op,
        ": it has neither a decomposition nor a fixed matrix. Write it as other gates, such as a "
        "qml.TrotterProduct, or make its parameters plain numbers if they need no gradient.",
    )


def is_product_of(op: Operator, parts: list[Operator], tolerance: float = 1e-13) -> bool:
    """Tell whether ``parts`` make up the fixed gate ``op`` exactly, on its own wires."""
    circuit = qml.tape.QuantumScript(parts)
    return op.wires.contains_wires(circuit.wires) and np.allclose(
        qml.matrix(circuit, wire_order=op.wires), unitary_matrix(op), rtol=0, atol=tolerance
    )


def decompose_by_value(op: Operator) -> list[Operator]:
    """Prefer PennyLane's parts for trainable gates. They are right, but their derivatives not."""
    is_controlled = type(op) in GENERIC and not pauli_word(op.base)
    is_word = isinstance(op, qml.ops.Evolution) and not is_variable(op.base)
    is_exponential = isinstance(op, qml.ops.Exp) and not (is_word and any(op.base.pauli_rep or ()))
    if is_variable(op) and (is_controlled or is_exponential) and _has_decomposition(op):
        return parts_by(_own_parts, op)
    return decompose(op)


def _has_decomposition(op: Operator) -> bool:
    try:
        return has_decomposition(op)
    except TypeError:  # PennyLane trips over a controlled power of an exponential
        return False


def _own_parts(op: Operator) -> list[Operator]:
    if isinstance(op, qml.ops.Pow) and is_variable(op) and isinstance(op.z, int):
        with suppress(DecompositionUndefinedError):
            return _listed(op.decomposition())
        return abs(op.z) * [op.base if op.z > 0 else qml.adjoint(op.base)]
    return _listed(op.decomposition())


def _listed(parts: Any) -> list[Operator]:
    return [parts] if isinstance(parts, Operator) else list(parts)  # as a power of Exp returns


def _takes_the_matrix_branch(op: Operator, parts: list[Operator]) -> bool:
    """A root's decomposition may take another branch than its matrix, which simulators use."""
    if not holds_a_root(op) or not op.has_matrix or op.batch_size is not None:
        return True
    if any(map(qml.math.is_abstract, parameters_of(op))):
        return True
    return is_product_of(detached(op), list(map(detached, parts)))


def _controlled_one_qubit_gate(op: Operator) -> list[Operator]:
    """PennyLane's parts, unless they round a small rotation or phase away."""
    parts = _own_parts(op)
    if (
        len(op.wires) > _MOST_CHECKED_WIRES
        or op.work_wires
        or is_product_of(op, parts, _SLIGHT_ERROR)
    ):
        return parts
    return controlled_rotation(op, rotation_of_matrix(unitary_matrix(op.base)))


def holds_a_root(op: Operator) -> bool:
    """Tell whether ``op`` is a fractional power, or a wrapper of one."""
    if isinstance(op, qml.ops.Pow) and op.z % 1:
        return True
    return isinstance(op, (qml.ops.Pow, qml.ops.Adjoint, qml.ops.Controlled)) and holds_a_root(
        op.base
    )


def _needs_our_exponential(op: Operator) -> bool:
    return isinstance(op, qml.ops.Evolution) or (isinstance(op, qml.ops.Exp) and is_variable(op))


def as_pauli_rotation(op: Operator) -> Operator | None:
    """Return exp(cP) as a rotation. PennyLane's own fails on tensors, or loses their gradient."""
    base = op.base
    factor: Any = 1.0
    while isinstance(base, qml.ops.SProd) and is_variable(base):
        base, factor = base.base, factor * base.scalar
    terms = list((base.pauli_rep or {}).items())
    if len(terms) != 1:
        return None
    ((word, coefficient),) = terms
    factor = factor * (complex(coefficient) if is_constant(coefficient) else coefficient)
    if is_constant(factor) and not np.imag(factor):
        factor = float(np.real(factor))
    angle = 2 * factor * op.param if isinstance(op, qml.ops.Evolution) else 2j * factor * op.coeff
    if not _is_real(angle):
        return None
    angle = qml.math.real(angle) if "complex" in qml.math.get_dtype_name(angle) else angle
    if not word and not is_variable(op):
        return None
    letters = "".join(word.get(wire, "I") for wire in op.wires)
    return qml.PauliRot(angle, letters, op.wires) if word else qml.GlobalPhase(angle / 2)


def _is_real(value: Any) -> bool:
    if qml.math.is_abstract(value):
        return True
    return bool(np.abs(np.imag(value_of(value))).max() < 1e-12)
