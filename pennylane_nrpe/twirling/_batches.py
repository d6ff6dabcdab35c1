"""Broadcast tapes: which carry their batch into the Rots, and how the others are split."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops.op_math import CompositeOp, SymbolicOp
from pennylane.tape import QuantumScript

from ..templates import Batch
from ._decomposition import decompose
from ._pooling import as_result, by_partition
from ._rotations import ROTATION_OF_GATE

# Their decompositions take a batch of angles, and hand it on to one-qubit gates.
_BROADCASTING_GATES = frozenset(ROTATION_OF_GATE) | {
    *(qml.IsingXX, qml.IsingYY, qml.IsingZZ, qml.IsingXY, qml.MultiRZ),
    *(qml.CRX, qml.CRY, qml.CRZ, qml.CRot, qml.ControlledPhaseShift, qml.AngleEmbedding),
}
_NO_POWERS = _BROADCASTING_GATES | {qml.CNOT, qml.CZ}


def is_batched(tape: QuantumScript) -> bool:
    """Tell whether ``tape`` has broadcast parameters."""
    # Asking each gate for its batch size would take as long as all the twirling.
    kinds = {type(value) for op in tape.operations for value in op.data}
    others = [op for op in tape.operations if type(op) not in _NO_POWERS]
    may_be = not kinds <= {float, np.float64} or any(map(_holds_a_power, others))
    return may_be and tape.batch_size is not None


def _holds_a_power(op: Operator) -> bool:
    """An exponent may be a batch, and is no part of an operator's data."""
    if not isinstance(op, (SymbolicOp, CompositeOp)):
        return False
    inner = op.operands if isinstance(op, CompositeOp) else [op.base]
    return isinstance(op, qml.ops.Pow) or any(map(_holds_a_power, inner))


def keeps_its_batch(tape: QuantumScript) -> bool:
    """Tell whether the batch of ``tape`` can live on in the angles of the Rots."""
    return all(op.batch_size is None or type(op) in _BROADCASTING_GATES for op in tape.operations)


def unbatched(tape: QuantumScript) -> Batch:
    """Return one tape for each entry of the batch. As on devices, counts come back as a list."""

    def stack(results: Sequence[Any]) -> Any:
        entries = [by_partition(r, tape.shots, len(tape.measurements)) for r in results]
        rows = [
            [
                list(values) if isinstance(values[0], dict) else qml.math.stack(values)
                for values in zip(*partition, strict=True)
            ]
            for partition in zip(*entries, strict=True)
        ]
        return as_result(rows, tape.shots)

    indices = range(tape.batch_size)
    return [tape.copy(operations=_entry(tape.operations, index)) for index in indices], stack


def _entry(operations: Sequence[Operator], index: int) -> list[Operator]:
    return [part for op in operations for part in _entry_of_gate(op, index)]


def _entry_of_gate(op: Operator, index: int) -> list[Operator]:
    """PennyLane's own splitting fails on some wrapped gates, and drops others' control values."""
    if isinstance(op, qml.ops.Conditional):
        return [qml.ops.Conditional(op.meas_val, part) for part in _entry([op.base], index)]
    if op.batch_size is None:
        return [op]
    if isinstance(op, qml.ops.Controlled):
        parts = _entry([op.base], index)
        return [qml.ctrl(part, op.control_wires, op.control_values) for part in parts]
    if isinstance(op, qml.ops.Adjoint):
        return [qml.adjoint(part) for part in reversed(_entry([op.base], index))]
    if isinstance(op, qml.ops.Pow):
        z = np.asarray(op.z)[index].item() if np.ndim(op.z) else op.z
        return [qml.pow(qml.prod(*reversed(_entry([op.base], index))), z)]
    if isinstance(op, qml.ops.Evolution) and op.base.batch_size is None:
        return [qml.evolve(op.base, op.param[index])]
    if isinstance(op, qml.ops.Exp) and op.base.batch_size is None:
        return [qml.exp(op.base, op.coeff[index])]
    if isinstance(op, (CompositeOp, SymbolicOp)):
        return _entry(decompose(op), index)
    values = [
        value if qml.math.ndim(value) == ndim else value[index]
        for value, ndim in zip(op.data, op.ndim_params, strict=True)
    ]
    return [qml.ops.functions.bind_new_parameters(op, values)]
