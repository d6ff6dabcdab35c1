"""A ring of qubits driven by two layers of √iSWAP gates."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral

import numpy as np
import pennylane as qml
import scipy.linalg

# Far above the rounding error of the eigenvalues, far below what an experiment resolves.
_SAME_PHASE = 1e-10
_NO_WEIGHT = 1e-20


@dataclass(frozen=True)
class FloquetRing:
    """The Floquet ring: √iSWAP on the even bonds, then on the odd bonds, then Z fields.

    The cycle conserves the number of excitations, so the vacuum is a reference state. A Hadamard
    on wire 0 prepares the experiment, and X and Y on wire 0 give the signal
    ``sum(weights * exp(1j * phases * L))``.

    Args:
        num_qubits: The size of the ring, an even number. The wires are 0 to ``num_qubits - 1``.
        fields: An ``RZ`` angle for each wire, applied at the end of the cycle.

    **Example**

    >>> ring = nrpe.problems.FloquetRing(6)
    >>> ring.phases.round(4)
    array([-1.5708, -0.7227,  0.7227,  1.5708])
    >>> ring.weights.round(4)
    array([0.1667, 0.3333, 0.3333, 0.1667])
    >>> qml.tape.make_qscript(ring.cycle)().specs["resources"].gate_sizes
    {1: 30, 2: 12}
    """

    num_qubits: int
    fields: Sequence[float] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.num_qubits, Integral):
            raise TypeError(f"num_qubits must be an integer, got {self.num_qubits!r}.")
        if self.num_qubits < 2 or self.num_qubits % 2:
            raise ValueError(f"num_qubits must be even and at least 2, got {self.num_qubits}.")
        object.__setattr__(self, "num_qubits", int(self.num_qubits))
        if self.fields is not None:
            angles = np.asarray(self.fields)
            if (
                angles.shape != (self.num_qubits,)
                or angles.dtype.kind not in "iuf"
                or not np.isfinite(angles).all()
            ):
                raise ValueError(
                    f"fields must be {self.num_qubits} finite real angles, one for each qubit, "
                    f"got {self.fields!r}."
                )
            object.__setattr__(self, "fields", tuple(angles.astype(float).tolist()))

    def cycle(self) -> None:
        """Queue U as five layers of one gate on each wire, with four layers of CNOTs between.

        That is the shape of a twirled instance, so bare and twirled runs meet the same noise.
        """
        for offset in (0, 1):
            for wire in range(self.num_qubits):
                # Between the two √iSWAP layers, RX(-π/2) and RX(π/2) merge into an idle gate.
                qml.RX(0.0 if offset else np.pi / 2, wire)
            bonds = self._bonds(offset)
            for bond in bonds:
                qml.CNOT(bond)
            for control, target in bonds:
                qml.RX(-np.pi / 4, control)
                qml.RZ(-np.pi / 4, target)
            for bond in bonds:
                qml.CNOT(bond)
        for wire, angle in enumerate(self._angles):
            qml.Rot(np.pi / 2, -np.pi / 2, angle - np.pi / 2, wire)  # RX(-π/2), then RZ(angle)

    @property
    def phases(self) -> np.ndarray:
        """The distinct quasi-energies seen from wire 0, relative to the vacuum, ascending."""
        return self._spectrum[0].copy()

    @property
    def weights(self) -> np.ndarray:
        """The share of each of :attr:`phases` in the signal. They sum to 1."""
        return self._spectrum[1].copy()

    @property
    def _angles(self) -> Sequence[float]:
        return self.fields or (0.0,) * self.num_qubits

    def _bonds(self, offset: int) -> list[list[int]]:
        size = self.num_qubits
        return [[wire, (wire + 1) % size] for wire in range(offset, size, 2)]

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """Diagonalise the cycle on the states with one excitation."""
        hop = np.array([[1, 1j], [1j, 1]]) / np.sqrt(2)
        step = np.eye(self.num_qubits, dtype=complex)
        for bond in self._bonds(0) + self._bonds(1):
            step[bond] = hop @ step[bond]
        step *= np.exp(1j * np.array(self._angles))[:, None]

        # Unlike eig, the Schur form keeps degenerate eigenvectors orthonormal.
        diagonal, vectors = scipy.linalg.schur(step, output="complex")
        phases = np.angle(np.diag(diagonal))
        phases[np.abs(phases) > np.pi - _SAME_PHASE] = np.pi
        order = np.argsort(phases)
        starts = np.flatnonzero(np.diff(phases[order], prepend=-np.inf) > _SAME_PHASE)
        weights = np.add.reduceat(np.abs(vectors[0, order]) ** 2, starts)
        seen = weights > _NO_WEIGHT
        return phases[order][starts][seen], weights[seen]
