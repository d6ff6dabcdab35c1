"""A Qiskit backend's calibration, as the channels that follow its gates."""

import itertools
import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._operators import PAULIS

_ENTANGLERS = ("cz", "ecr", "cx")
# Older machines name their quarter turn u2. It is the same pulse, between other Z rotations.
QUARTER_TURNS = ("sx", "u2")
_DEAD = 0.5  # IBM reports an error of 1 for a coupler that it has switched off


class Operation(NamedTuple):
    """A gate's duration in seconds, and its average infidelity."""

    duration: float
    error: float


class Calibration:
    """The figures of some qubits, copied, so that they stay when the backend is calibrated anew."""

    def __init__(self, backend: Any, qubits: Sequence[int]) -> None:
        target, self.name = backend.target, backend.name
        self._times = {qubit: _times(target, qubit) for qubit in qubits}
        pulse = next(name for name in QUARTER_TURNS if name in target)
        self.pulses = {qubit: _operation(target, pulse, (qubit,)) for qubit in qubits}
        properties = backend.properties() if hasattr(backend, "properties") else None
        self.misreadings = {qubit: _misreading(target, properties, qubit) for qubit in qubits}
        self._couplers = {
            pair: _operation(target, name, pair)
            for name in _ENTANGLERS
            for pair in target.get(name, ())
            if pair and set(pair) <= set(qubits)
        }

    def coupler(self, pair: tuple[int, ...]) -> Operation:
        """Return the entangler of two qubits, or refuse a pair that has none."""
        found = self._couplers.get(pair) or self._couplers.get(pair[::-1])
        if found is None or found.error > _DEAD:
            fault = "does not couple" if found is None else "has a dead coupler between"
            raise ValueError(
                f"{self.name} {fault} the qubits {list(pair)}. Choose coupled qubits with "
                "qubits=[...], or write the SWAPs into the circuit."
            )
        return found

    def relaxation(self, qubit: int, seconds: float) -> np.ndarray:
        """Return the Kraus operators of T₁ and T₂, at zero temperature."""
        t1, t2 = self._times[qubit]
        excited, coherence = math.exp(-seconds / t1), math.exp(-seconds / t2)
        dephased = math.sqrt(max(excited - coherence**2, 0))
        decayed = [[0, math.sqrt(1 - excited)], [0, 0]]
        return np.array([np.diag([1, coherence]), np.diag([0, dephased]), decayed], dtype=complex)

    def gate_noise(self, qubits: Sequence[int], gate: Operation) -> np.ndarray:
        """Return as much depolarising as the reported error leaves room for, then relaxation."""
        size = 2 ** len(qubits)
        relaxed = _tensor([self.relaxation(qubit, gate.duration) for qubit in qubits])
        process_fidelity = np.sum(np.abs(np.trace(relaxed, axis1=1, axis2=2)) ** 2) / size**2
        fidelity = (size * process_fidelity + 1) / (size + 1)
        excess = min(gate.error, size / (size + 1)) - (1 - fidelity)
        if excess <= 0:
            return relaxed
        each = min(size * excess / (size * fidelity - 1) / size**2, 1 / (size**2 - 1))
        chances = np.array([max(1 - each * (size**2 - 1), 0)] + [each] * (size**2 - 1))
        return composed(np.sqrt(chances)[:, None, None] * _tensor([PAULIS] * len(qubits)), relaxed)


def composed(*channels: np.ndarray) -> np.ndarray:
    """Return the fewest Kraus operators for some channels, in order of time."""
    total = channels[0]
    for channel in channels[1:]:
        products = (channel[:, None] @ total).reshape(-1, total[0].size)
        _, weights, rows = np.linalg.svd(products, full_matrices=False)
        total = (weights[:, None] * rows)[weights > 1e-9].reshape(-1, *total.shape[1:])
    return total


def _tensor(channels: Sequence[np.ndarray]) -> np.ndarray:
    return np.array([reduce(np.kron, factors) for factors in itertools.product(*channels)])


def _times(target: Any, qubit: int) -> tuple[float, float]:
    known = target.qubit_properties[qubit] if target.qubit_properties else None
    t1, t2 = (getattr(known, name, None) or math.inf for name in ("t1", "t2"))
    return t1, min(t2, 2 * t1)  # they are measured apart, and can break this bound


def _operation(target: Any, name: str, qubits: tuple[int, ...]) -> Operation:
    known = target[name].get(qubits) if name in target else None
    return Operation(*(getattr(known, field, None) or 0.0 for field in Operation._fields))


def _misreading(target: Any, properties: Any, qubit: int) -> tuple[float, ...]:
    """Return the chances to read a 0 as 1, and a 1 as 0."""
    known = {} if properties is None else properties.qubit_property(qubit)
    names = ("prob_meas1_prep0", "prob_meas0_prep1")
    if all(name in known for name in names):
        return tuple(known[name][0] for name in names)
    return (_operation(target, "measure", (qubit,)).error,) * 2
