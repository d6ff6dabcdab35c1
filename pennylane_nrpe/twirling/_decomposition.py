"""One level of decomposition of an operator, with few entanglers."""

import math

import numpy as np
import pennylane as qml
import scipy.linalg
import scipy.sparse
from pennylane.operation import Operator

from ._gates import has_fixed_matrix, is_circuit, is_constant, is_traced, unitary_matrix

_PAULI_WORDS = {qml.IsingXX: "XX", qml.IsingYY: "YY", qml.IsingZZ: "ZZ"}
_BY_MATRIX = (qml.QubitUnitary, qml.ControlledQubitUnitary, qml.SpecialUnitary)


def decompose(op: Operator) -> list[Operator]:
    """Return smaller operators that make up ``op``, global phase included."""
    if isinstance(op, _BY_MATRIX) and any(map(is_traced, op.data)):
        raise ValueError(
            f"Cannot twirl {op.name} on wires {op.wires.tolist()} while its matrix is "
            "differentiated or compiled: no decomposition has the right gradient everywhere. "
            "Write it as gates with angles, such as qml.ArbitraryUnitary."
        )
    if any(map(scipy.sparse.issparse, op.data)) and type(op) in (qml.QubitUnitary, qml.StatePrep):
        return [type(op)(np.squeeze(op.data[0].toarray()), op.wires)]
    if isinstance(op, qml.ops.Evolution) and (rotation := _as_pauli_rotation(op)):
        return [rotation]
    if type(op) is qml.QubitUnitary and has_fixed_matrix(op):
        op = qml.QubitUnitary(unitary_matrix(op), op.wires)
    if isinstance(op, qml.ops.Controlled) and (word := _pauli_word(op.base)):
        return _controlled_pauli_rotation(op, word)
    if _is_controlled_two_qubit_gate(op):
        return _controlled_in_eigenbasis(op)
    if op.has_decomposition:
        parts = list(op.decomposition())
        # A root's decomposition may take another branch than its matrix, which simulators use.
        if not (_holds_a_root(op) and has_fixed_matrix(op)) or is_product_of(op, parts):
            return parts
    if op.wires and has_fixed_matrix(op):
        return [qml.QubitUnitary(unitary_matrix(op), op.wires)]
    raise ValueError(
        f"Cannot twirl {op.name} on wires {op.wires.tolist()}: it has neither a decomposition "
        "nor a fixed matrix. Write it as other gates, such as a qml.TrotterProduct, or make its "
        "parameters plain numbers if they need no gradient."
    )


def is_product_of(op: Operator, parts: list[Operator]) -> bool:
    """Tell whether ``parts`` make up the fixed gate ``op`` exactly, on its own wires."""
    circuit = qml.tape.QuantumScript(parts)
    return op.wires.contains_wires(circuit.wires) and np.allclose(
        qml.matrix(circuit, wire_order=op.wires), unitary_matrix(op), rtol=0, atol=1e-13
    )


def _holds_a_root(op: Operator) -> bool:
    if isinstance(op, qml.ops.Pow) and op.z % 1:
        return True
    return isinstance(op, (qml.ops.Pow, qml.ops.Adjoint, qml.ops.Controlled)) and _holds_a_root(
        op.base
    )


def _as_pauli_rotation(op: Operator) -> Operator | None:
    """PennyLane's own decomposition of exp(−itP) fails on torch tensors."""
    terms = list((op.base.pauli_rep or {}).items())
    if len(terms) != 1 or not terms[0][0] or not is_constant(terms[0][1]) or np.imag(terms[0][1]):
        return None
    ((word, factor),) = terms
    letters = "".join(word.get(wire, "I") for wire in op.wires)
    return qml.PauliRot(2 * float(np.real(factor)) * op.param, letters, op.wires)


def _pauli_word(op: Operator) -> str | None:
    """Return P if ``op`` is exp(−iθP/2) for a Pauli word P other than the identity."""
    if type(op) is qml.PauliRot and set(op.hyperparameters["pauli_word"]) != {"I"}:
        return op.hyperparameters["pauli_word"]
    return "Z" * len(op.wires) if type(op) is qml.MultiRZ else _PAULI_WORDS.get(type(op))


def _controlled_pauli_rotation(op: Operator, word: str) -> list[Operator]:
    """Control the central RZ alone: the gates around it cancel when it does not fire."""
    letters = {wire: p for wire, p in zip(op.base.wires, word, strict=True) if p != "I"}
    *others, target = letters
    frame = [qml.H(wire) for wire, letter in letters.items() if letter == "X"]
    frame += [qml.RX(math.pi / 2, wire) for wire, letter in letters.items() if letter == "Y"]
    frame += [qml.CNOT([wire, target]) for wire in others]
    values = np.array(op.control_values, dtype=bool).tolist()
    core = qml.ctrl(qml.RZ(op.base.data[0], target), op.control_wires, control_values=values)
    return [*frame, core, *(qml.adjoint(gate, lazy=False) for gate in reversed(frame))]


def _is_controlled_two_qubit_gate(op: Operator) -> bool:
    generic = (qml.ops.Controlled, qml.ops.ControlledOp, qml.ControlledQubitUnitary)
    if type(op) not in generic or is_circuit(op.base) or len(op.base.wires) != 2:
        return False
    is_pauli_rotation = isinstance(op.base, qml.ops.Exp) and qml.pauli.is_pauli_word(op.base.base)
    return has_fixed_matrix(op) and not is_pauli_rotation


def _controlled_in_eigenbasis(op: Operator) -> list[Operator]:
    """In its eigenbasis the gate is diagonal, and only that diagonal needs the control."""
    _, basis = scipy.linalg.schur(unitary_matrix(op.base), output="complex")
    change = np.kron(np.eye(2 ** len(op.control_wires)), basis)
    diagonal = np.diag(change.conj().T @ unitary_matrix(op) @ change)
    return [
        qml.QubitUnitary(basis.conj().T, op.base.wires),
        qml.DiagonalQubitUnitary(diagonal, op.control_wires + op.base.wires),
        qml.QubitUnitary(basis, op.base.wires),
    ]
