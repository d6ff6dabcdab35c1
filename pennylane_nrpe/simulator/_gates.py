"""Operators as numbers: a table of distinct gates, and circuits as arrays of codes into it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices.default_mixed import stopping_condition as is_default_mixed_gate
from pennylane.exceptions import DeviceError
from pennylane.operation import Channel, Operator, StatePrepBase

from .._labels import decomposition_of, has_decomposition
from .._memo import OperatorMemo, value_key
from ._memory import require_memory

_CODE = np.dtype(np.int32)
_WIDEST_MATRIX = 7  # wires; a wider gate is decomposed where it can be
_WITHOUT_EFFECT = (qml.Identity, qml.GlobalPhase, qml.Barrier, qml.WireCut, qml.Snapshot)


@dataclass(frozen=True, eq=False)
class Gate:
    """One step of a simulation.

    Attributes:
        wires: Labels of the wires, the most significant first.
        data: Kraus operators, stacked. For a preparation, a state vector or a density matrix.
        prepares: Whether the gate replaces the state of its wires.
        matrices: The gate's matrix in each representation that has needed it.
    """

    wires: tuple[Hashable, ...]
    data: np.ndarray
    prepares: bool = False
    matrices: dict[Any, np.ndarray] = field(default_factory=dict)

    @property
    def keeps_purity(self) -> bool:
        """Whether a state vector can follow this gate."""
        return self.data.ndim == 1 if self.prepares else len(self.data) == 1


def _as_array(tensor: Any) -> np.ndarray:
    if not isinstance(tensor, np.ndarray) and qml.math.requires_grad(tensor):
        raise DeviceError(
            "nrpe.mixed was given a parameter that is being differentiated without PennyLane's "
            "knowledge, so its gradient would be zero. If it belongs to the device's noise_model, "
            "use qml.add_noise(qnode, model) instead, or name the QNode's `interface`."
        )
    return np.array(qml.math.unwrap([tensor])[0], dtype=complex)


def _compute_variants(op: Operator) -> list[Gate]:
    """Return the operator as one gate, or as one for each entry of its broadcast parameters."""
    wires, size = op.wires.labels, 2 ** len(op.wires)
    if isinstance(op, StatePrepBase):
        require_memory(16 * size, f"The state vector of {len(wires)} wires")
        vectors = op.state_vector()
        vectors = vectors.toarray() if hasattr(vectors, "toarray") else vectors
        return [Gate(wires, vector, True) for vector in _as_array(vectors).reshape(-1, size)]
    if isinstance(op, qml.QubitDensityMatrix):
        return [Gate(wires, rho, True) for rho in _as_array(op.data[0]).reshape(-1, size, size)]
    if len(wires) > _WIDEST_MATRIX:
        require_memory(16 * size**2, f"The matrix of {op.name} on {len(wires)} wires")
    if isinstance(op, Channel):
        kraus = np.array([_as_array(matrix) for matrix in op.kraus_matrices()])
        return [Gate(wires, kraus[kraus.any(axis=(1, 2))])]
    matrices = _as_array(op.matrix()).reshape(-1, 1, size, size)
    if not is_default_mixed_gate(op) and not np.allclose(
        matrices @ matrices.conj().swapaxes(2, 3), np.eye(size), atol=1e-5
    ):
        raise DeviceError(
            f"Operator {op} not supported with nrpe.mixed: it is not unitary. Write noise as a "
            "qml.QubitChannel, and postselect on the results."
        )
    return [Gate(wires, matrix) for matrix in matrices]


@dataclass(frozen=True)
class _ByValue:
    key: Hashable
    op: Operator = field(compare=False)


@lru_cache(maxsize=4096)
def _remembered_variants(entry: _ByValue) -> list[Gate]:
    return _compute_variants(entry.op)


def _variants(op: Operator) -> list[Gate]:
    """Small gates are remembered across batches, where their matrices are most of the cost."""
    if len(op.wires) > 2 or op.batch_size is not None or (key := value_key(op)) == id(op):
        return _compute_variants(op)
    return _remembered_variants(_ByValue(key, op))


def _parts(op: Operator) -> list[Operator]:
    """Return the operators to simulate for this one, each with a matrix of moderate size."""
    if isinstance(op, _WITHOUT_EFFECT):
        return []
    if isinstance(op, qml.QubitDensityMatrix | Channel):
        return [op]
    is_small = len(op.wires) <= _WIDEST_MATRIX or isinstance(op, qml.QubitUnitary)
    if op.has_matrix and (is_small or not has_decomposition(op)):
        return [op] if op.wires else []
    if not has_decomposition(op):
        raise DeviceError(f"Operator {op} not supported with nrpe.mixed: it has no matrix.")
    with qml.QueuingManager.stop_recording():
        return [part for step in decomposition_of(op) for part in _parts(step)]


def gates_of(operations: Sequence[Operator]) -> list[Gate]:
    """Return the gates of a few operators that have no broadcast parameters."""
    gates = []
    for part in (part for op in operations for part in _parts(op)):
        if part.batch_size is not None:
            raise ValueError(f"{part} has broadcast parameters; give one value at a time.")
        gates += _variants(part)
    return gates


class GateTable:
    """The distinct gates of a batch of circuits. A gate's code is its index in ``gates``."""

    def __init__(self) -> None:
        self.gates: list[Gate] = []
        self._broadcast: list[range] = []  # code ~i stands for the codes self._broadcast[i]
        self._has_broadcast = False
        self._encoded = OperatorMemo(lambda op: self._add(op, _parts(op)))
        self._encoded_whole = OperatorMemo(lambda op: self._add(op, [op]))

    def encode(self, operations: Sequence[Operator]) -> np.ndarray:
        """Return a circuit's codes: one row, or with broadcasting a matrix of rows."""
        if operations and isinstance(operations[0], StatePrepBase):
            pieces = self._encoded_whole(operations[:1]) + self._encoded(operations[1:])
        else:
            pieces = self._encoded(operations)
        codes = np.frombuffer(b"".join(pieces), dtype=_CODE)
        if not self._has_broadcast:
            return codes
        batch_size = qml.tape.QuantumScript(operations).batch_size
        if batch_size is None:
            return codes
        rows = np.tile(codes, (batch_size, 1))
        for position in np.flatnonzero(codes < 0):
            rows[:, position] = self._broadcast[~codes[position]]
        return rows

    def _add(self, op: Operator, parts: list[Operator]) -> bytes:
        self._has_broadcast |= op.batch_size is not None
        codes = []
        for part in parts:
            first = len(self.gates)
            self.gates += _variants(part)
            if len(self.gates) == first + 1:
                codes.append(first)
            else:
                codes.append(~len(self._broadcast))
                self._broadcast.append(range(first, len(self.gates)))
        return np.array(codes, dtype=_CODE).tobytes()
