"""A machine's calibration, as the channels that follow its gates."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

from .._operators import PAULIS
from ..machines import Operation, Qubit


def relaxation(qubit: Qubit, seconds: float) -> np.ndarray:
    """Return the Kraus operators of T₁ and T₂, at zero temperature."""
    excited, coherence = math.exp(-seconds / qubit.t1), math.exp(-seconds / qubit.t2)
    dephased = math.sqrt(max(excited - coherence**2, 0))
    decayed = [[0, math.sqrt(1 - excited)], [0, 0]]
    return np.array([np.diag([1, coherence]), np.diag([0, dephased]), decayed], dtype=complex)


@lru_cache(maxsize=1024)
def gate_noise(qubits: tuple[Qubit, ...], gate: Operation) -> np.ndarray:
    """Return as much depolarising as the reported error leaves room for, then relaxation."""
    size = 2 ** len(qubits)
    relaxed = _tensor([relaxation(qubit, gate.duration) for qubit in qubits])
    process_fidelity = np.sum(np.abs(np.trace(relaxed, axis1=1, axis2=2)) ** 2) / size**2
    fidelity = (size * process_fidelity + 1) / (size + 1)
    excess = min(gate.error, size / (size + 1)) - (1 - fidelity)
    if excess <= 0:
        return relaxed
    each = min(size * excess / (size * fidelity - 1) / size**2, 1 / (size**2 - 1))
    chances = np.array([max(1 - each * (size**2 - 1), 0)] + [each] * (size**2 - 1))
    return composed(np.sqrt(chances)[:, None, None] * _tensor([PAULIS] * len(qubits)), relaxed)


def misreading(qubit: Qubit) -> np.ndarray:
    """Return the Kraus operators that flip a bit at the rates at which it is misread."""
    up, down = qubit.misreadings
    chances = [np.diag([1 - up, 1 - down]), [[0, down], [0, 0]], [[0, 0], [up, 0]]]
    return np.sqrt(np.array(chances, dtype=complex))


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
