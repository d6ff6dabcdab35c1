"""Controlled gates, decomposed with few entanglers and whatever the values of their angles."""

import math
from collections.abc import Callable

import numpy as np
import pennylane as qml
import scipy.linalg
from pennylane.operation import Operator

from ..templates import Rotation
from ._gates import has_fixed_matrix, is_circuit, is_variable, unitary_matrix
from ._rotations import ROTATION_OF_GATE, add

GENERIC = (qml.ops.Controlled, qml.ops.ControlledOp, qml.ControlledQubitUnitary)
_PAULI_WORDS = {qml.IsingXX: "XX", qml.IsingYY: "YY", qml.IsingZZ: "ZZ"}
_ROTATIONS = (qml.RX, qml.RY, qml.RZ, qml.Rot)


def decompose_controlled(
    op: Operator, decompose: Callable[[Operator], list[Operator]]
) -> list[Operator] | None:
    """Return the parts of a controlled gate, or None where PennyLane's own will do."""
    if word := pauli_word(op.base):
        return _controlled_pauli_rotation(op, word)
    if _is_controlled_two_qubit_gate(op):
        return _controlled_in_eigenbasis(op)
    if type(op) not in GENERIC or not is_variable(op) or isinstance(op.base, qml.GlobalPhase):
        return None
    # PennyLane leaves out gates whose angles happen to be zero, and their derivatives with them.
    if len(op.control_wires) == 1 and type(op.base) in (*_ROTATIONS, qml.PhaseShift):
        return None
    if type(op.base) in _ROTATIONS:
        return controlled_rotation(op, ROTATION_OF_GATE[type(op.base)](*op.base.data))
    return controlled_parts(op, decompose(op.base))


def controlled_parts(op: Operator, parts: list[Operator]) -> list[Operator]:
    """Return ``parts`` under the controls of ``op``."""
    return _on_its_values(op, [_controlled(op, part, op.control_wires) for part in parts])


def controlled_rotation(op: Operator, rotation: Rotation) -> list[Operator]:
    """Return a one-qubit gate under the controls of ``op``, by Lemma 7.9 of quant-ph/9503016."""
    *others, last = op.control_wires
    pair, (phi, theta, omega, phase) = [last, *op.base.wires], rotation

    def turns(*gates: Operator) -> list[Operator]:
        return [gate for gate in gates if is_variable(gate) or np.any(gate.data[0] != 0)]

    if others:
        flip = _controlled(op, qml.X(op.base.wires), others)
        gates = [
            *turns(qml.CRZ(phi, pair), qml.CRY(theta / 2, pair)),
            flip,
            *turns(qml.CRY(-theta / 2, pair), qml.CRZ(-add(phi, omega) / 2, pair)),
            flip,
            *turns(qml.CRZ(add(omega, -phi) / 2, pair)),
        ]
    else:
        gates = [qml.CRot(phi, theta, omega, pair)]
    if phase:
        shift = qml.PhaseShift(phase, last)
        gates.append(_controlled(op, shift, others) if others else shift)
    return _on_its_values(op, gates)


def _controlled(op: Operator, gate: Operator, controls: list) -> Operator:
    return qml.ctrl(gate, controls, work_wires=op.work_wires, work_wire_type=op.work_wire_type)


def _on_its_values(op: Operator, gates: list[Operator]) -> list[Operator]:
    flips = [qml.X(w) for w, on in zip(op.control_wires, op.control_values, strict=True) if not on]
    return [*flips, *gates, *flips]


def pauli_word(op: Operator) -> str | None:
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
    if type(op) not in GENERIC or is_circuit(op.base) or len(op.base.wires) != 2:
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
