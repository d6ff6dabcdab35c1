"""The two ways to hold a state: complex amplitudes, or real expectation values of Pauli words."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from .._operators import PAULIS
from ._gates import Gate
from ._memory import require_memory

_TO_ENTRIES = PAULIS.reshape(4, 4) / 2  # rho = sum of <P> P / 2
_FROM_ENTRIES = PAULIS.reshape(4, 4).conj().T  # <P> = tr(P rho)
_TO_PROBABILITIES = np.array([[0.5, 0.5], [0, 0], [0, 0], [0.5, -0.5]])


def _on_each_wire(vectors: np.ndarray, matrix: np.ndarray, num_wires: int) -> np.ndarray:
    """Multiply each row by the matrix's tensor power."""
    for _ in range(num_wires):
        vectors = vectors.reshape(len(vectors), len(matrix), -1).swapaxes(1, 2) @ matrix
    return vectors.reshape(len(vectors), -1)


def to_matrices(vectors: np.ndarray, num_wires: int) -> np.ndarray:
    """Return the matrix that each row of Pauli expectation values stands for."""
    entries = _on_each_wire(vectors, _TO_ENTRIES, num_wires).reshape((-1,) + (2, 2) * num_wires)
    rows, columns = range(1, 2 * num_wires, 2), range(2, 2 * num_wires + 1, 2)
    return entries.transpose(0, *rows, *columns).reshape(-1, 2**num_wires, 2**num_wires)


def to_pauli_vectors(matrices: np.ndarray, num_wires: int) -> np.ndarray:
    """Return tr(P M) for each matrix M and Pauli word P."""
    paired = [axis for wire in range(1, num_wires + 1) for axis in (wire, wire + num_wires)]
    entries = matrices.reshape((-1,) + (2, 2) * num_wires).transpose(0, *paired)
    return _on_each_wire(entries.reshape(-1, 4**num_wires), _FROM_ENTRIES, num_wires)


class State(ABC):
    """The state of some wires, as an array with one axis of length ``dimension`` for each."""

    dimension: ClassVar[int]
    wire_at_zero: ClassVar[np.ndarray]
    description: ClassVar[str]

    def __init__(self, values: np.ndarray, wires: Sequence[Hashable]) -> None:
        self.values = values.reshape((self.dimension,) * len(wires))
        self.wires = list(wires)

    @classmethod
    def size(cls, num_wires: int) -> int:
        """Return the bytes that a state takes."""
        return cls.wire_at_zero.itemsize * cls.dimension**num_wires

    @classmethod
    def require_memory(cls, num_wires: int) -> None:
        """Refuse a state that cannot fit."""
        require_memory(cls.size(num_wires), f"The {cls.description} of {num_wires} wires")

    @classmethod
    def zero(cls, num_wires: int) -> np.ndarray:
        """Return the all-zero state as a batch of one flat vector."""
        cls.require_memory(num_wires)
        start = np.ones((1, 1), dtype=cls.wire_at_zero.dtype)
        return _on_each_wire(start, cls.wire_at_zero[None], num_wires)

    @classmethod
    def matrix(cls, gate: Gate) -> np.ndarray:
        """Return the matrix by which a gate multiplies the state of its own wires."""
        if cls not in gate.matrices:
            gate.matrices[cls] = cls.act(gate, np.eye(cls.dimension ** len(gate.wires))).T
        return gate.matrices[cls]

    def apply(self, gate: Gate) -> Self:
        """Return the state after one more gate."""
        others = [wire for wire in self.wires if wire not in gate.wires]
        return type(self)(self.act(gate, self._split(gate.wires).T), [*others, *gate.wires])

    def _split(self, wires: Sequence[Hashable]) -> np.ndarray:
        """Return the values as a matrix, with these wires on the rows and the rest across."""
        return self._split_all(self.values.reshape(1, -1), list(map(self.wires.index, wires)))[0]

    def _distribution(self, wires: Sequence[Hashable]) -> np.ndarray:
        axes = list(map(self.wires.index, wires))
        return self.distributions(self.values.reshape(1, -1), axes)[0]

    @classmethod
    def _split_all(cls, states: np.ndarray, axes: Sequence[int]) -> np.ndarray:
        """Return each of a batch of flat states as a matrix, with these axes on the rows."""
        num_wires = round(math.log(states.shape[1], cls.dimension))
        tensors = states.reshape((len(states),) + (cls.dimension,) * num_wires)
        moved = np.moveaxis(tensors, [axis + 1 for axis in axes], range(1, len(axes) + 1))
        return moved.reshape(len(states), cls.dimension ** len(axes), -1)

    @classmethod
    @abstractmethod
    def distributions(cls, states: np.ndarray, axes: Sequence[int]) -> np.ndarray:
        """Return the distribution of the bits on these axes, for each of a batch of flat states."""

    @staticmethod
    @abstractmethod
    def act(gate: Gate, vectors: np.ndarray) -> np.ndarray:
        """Apply a gate to each row of an array of states of its own wires."""

    @abstractmethod
    def probabilities(
        self, wires: Sequence[Hashable], rotations: Sequence[Gate] = ()
    ) -> np.ndarray:
        """Return the distribution of these wires' bits, after gates on these wires."""

    @abstractmethod
    def density_matrix(self, wires: Sequence[Hashable]) -> np.ndarray:
        """Return the reduced density matrix."""

    @abstractmethod
    def expectation(self, sparse_matrix: Any, wires: Sequence[Hashable]) -> float:
        """Return the expectation value of an observable on these wires."""


def require_density_matrix(wires: Sequence[Hashable]) -> None:
    """Refuse a density matrix that cannot fit."""
    require_memory(16 * 4 ** len(wires), f"The density matrix of {len(wires)} wires")


class StateVector(State):
    """A pure state."""

    dimension = 2
    wire_at_zero = np.array([1, 0], dtype=complex)
    description = "state vector"

    @staticmethod
    def act(gate: Gate, vectors: np.ndarray) -> np.ndarray:
        if gate.prepares:  # only ever a circuit's first gate
            return vectors[:, :1] * gate.data
        return vectors @ gate.data[0].T

    @classmethod
    def distributions(cls, states: np.ndarray, axes: Sequence[int]) -> np.ndarray:
        return cls._split_all(states.real**2 + states.imag**2, axes).sum(axis=2)

    def probabilities(
        self, wires: Sequence[Hashable], rotations: Sequence[Gate] = ()
    ) -> np.ndarray:
        state = self
        for gate in rotations:
            state = state.apply(gate)
        return state._distribution(wires)

    def density_matrix(self, wires: Sequence[Hashable]) -> np.ndarray:
        require_density_matrix(wires)
        amplitudes = self._split(wires)
        return amplitudes @ amplitudes.conj().T

    def expectation(self, sparse_matrix: Any, wires: Sequence[Hashable]) -> float:
        amplitudes = self._split(wires)
        return np.vdot(amplitudes, sparse_matrix @ amplitudes).real


class PauliVector(State):
    """A mixed state as tr(P rho) for each word P over I, X, Y, Z: real, so half the size."""

    dimension = 4
    wire_at_zero = np.array([1.0, 0, 0, 1])
    description = "mixed state"

    @staticmethod
    def act(gate: Gate, vectors: np.ndarray) -> np.ndarray:
        num_wires = len(gate.wires)
        if gate.prepares:
            rho = np.outer(gate.data, gate.data.conj()) if gate.keeps_purity else gate.data
            return vectors[:, :1] * to_pauli_vectors(rho, num_wires).real
        before = to_matrices(vectors, num_wires)
        after = np.zeros_like(before)
        for kraus in gate.data:
            after += kraus @ before @ kraus.conj().T
        return to_pauli_vectors(after, num_wires).real

    @classmethod
    def distributions(cls, states: np.ndarray, axes: Sequence[int]) -> np.ndarray:
        reduced = cls._split_all(states, axes)[:, :, 0]
        # Rounding leaves zeros slightly negative.
        return np.maximum(_on_each_wire(reduced, _TO_PROBABILITIES, len(axes)), 0)

    def _reduced(self, wires: Sequence[Hashable]) -> "PauliVector":
        """Trace out the other wires, by keeping the words that are I on them."""
        words = tuple(slice(None) if wire in wires else 0 for wire in self.wires)
        return PauliVector(self.values[words], [wire for wire in self.wires if wire in wires])

    def probabilities(
        self, wires: Sequence[Hashable], rotations: Sequence[Gate] = ()
    ) -> np.ndarray:
        state = self._reduced(wires)
        for gate in rotations:
            state = state.apply(gate)
        return state._distribution(wires)

    def density_matrix(self, wires: Sequence[Hashable]) -> np.ndarray:
        require_density_matrix(wires)
        return to_matrices(self._reduced(wires)._split(wires).T, len(wires))[0]

    def expectation(self, sparse_matrix: Any, wires: Sequence[Hashable]) -> float:
        return sparse_matrix.multiply(self.density_matrix(wires).T).sum().real
