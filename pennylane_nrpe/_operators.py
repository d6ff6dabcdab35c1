"""What every subpackage asks of PennyLane's operators: their kind, and whether they are traced."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator
from pennylane.ops.op_math import CompositeOp, SymbolicOp
from pennylane.tape import QuantumScript

from ._labels import decomposition_of, has_decomposition

MID_CIRCUIT_MEASUREMENTS = (qml.ops.MidMeasure, qml.ops.PauliMeasure)

# A Pauli is a code: 0, 1, 2, 3 for I, X, Y, Z, so that XOR multiplies them up to a phase.
PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
FLIPS_BIT = np.array([False, True, True, False])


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


def parameters_of(op: Operator) -> tuple:
    """Return ``op.data``, and the generator's coefficients, which an evolution leaves out."""
    if isinstance(op, CompositeOp):
        return tuple(value for operand in op.operands for value in parameters_of(operand))
    return (*op.data, *parameters_of(op.base)) if isinstance(op, SymbolicOp) else op.data


def detached(op: Operator) -> Operator:
    """Return ``op`` with plain NumPy in place of any framework's tensors."""
    if qml.math.get_interface(0.0, *parameters_of(op)) == "numpy":
        return op
    return with_parameters(
        op,
        lambda value: qml.math.unwrap([value])[0] if is_traced(value) else qml.math.to_numpy(value),
    )


def with_parameters(op: Operator, change: Callable[[Any], Any]) -> Operator:
    """Return ``op`` with each parameter changed."""
    # Not bind_new_parameters, which loses control values and reverses some products.
    leaves, structure = qml.pytrees.flatten(op)
    changed = [None if leaf is None else change(leaf) for leaf in leaves]
    return qml.pytrees.unflatten(changed, structure)


def marking_trainable(tape: QuantumScript) -> QuantumScript:
    """Mark as trainable the parameters that a framework differentiates, and return the tape."""
    parameters = tape.get_parameters(trainable_only=False)
    tape.trainable_params = qml.math.get_trainable_indices(parameters)
    return tape


def refuse_program_capture(name: str) -> None:
    """Our transforms work on tapes, which program capture does not make."""
    if qml.capture.enabled():
        raise ValueError(
            f"nrpe.{name} does not support program capture, but qml.capture.enable() is in force. "
            "Call qml.capture.disable() first."
        )


def count_entanglers(op: Operator) -> int:
    """Return the two-qubit gates in an operator. One with no decomposition counts as one."""
    not_gates = (Channel, qml.Barrier, qml.Snapshot, qml.GlobalPhase, qml.Identity)
    if len(op.wires) < 2 or isinstance(op, not_gates):
        return 0
    if len(op.wires) == 2 or not has_decomposition(op):
        return 1
    with qml.QueuingManager.stop_recording():
        return sum(map(count_entanglers, decomposition_of(op)))
