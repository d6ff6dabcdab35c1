"""One channel: its Pauli twirl, the condition of Theorem 1, and its strength."""

from collections.abc import Hashable, Sequence
from functools import cache, reduce

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator

from .._operators import PAULIS
from ..simulator import pauli_transfer_matrix
from ._inputs import OperatorLike, as_operations, wires_of

ROUNDING = 1e-12
MAX_TWIRLED_WIRES = 4


_COMMUTATION_SIGNS = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])


@cache
def _pauli_words(num_wires: int) -> np.ndarray:
    return reduce(np.kron, [PAULIS] * num_wires)


def pauli_probabilities(fidelities: np.ndarray) -> np.ndarray:
    """Turn the diagonal of a Pauli transfer matrix into the probability of each Pauli word."""
    num_wires = len(fidelities).bit_length() // 2
    return reduce(np.kron, [_COMMUTATION_SIGNS] * num_wires) @ fidelities / len(fidelities)


def pauli_channel(fidelities: np.ndarray, wires: Sequence[Hashable]) -> qml.QubitChannel:
    """Return the Pauli channel whose transfer matrix has this diagonal."""
    probabilities = pauli_probabilities(fidelities)
    probabilities[probabilities < np.finfo(float).eps] = 0
    amplitudes = np.sqrt(probabilities / probabilities.sum())
    return qml.QubitChannel(list(amplitudes[:, None, None] * _pauli_words(len(wires))), wires)


def twirl_channel(channel: OperatorLike) -> qml.QubitChannel:
    """Average a channel over all Pauli twirls.

    Several operators are twirled together, as one channel. That differs from twirling each:
    two rotations about one axis add their angles, not their probabilities.

    Args:
        channel: A channel or an error gate on up to four wires: an operator, a list of
            operators, a quantum function without arguments, a unitary matrix or a list of Kraus
            matrices. Matrices act on the wires 0, 1, …

    Returns:
        A Pauli channel. Its Kraus matrices are √p times each Pauli word, ordered I, X, Y, Z on each
        wire, with the first wire the most significant. In a circuit it takes the place of the
        operators that it was given.

    **Example**

    >>> twirled = nrpe.noise.twirl_channel(qml.RZ(0.2, 0))
    >>> [round(float(np.sum(abs(kraus) ** 2)) / 2, 5) for kraus in twirled.kraus_matrices()]
    [0.99003, 0.0, 0.0, 0.00997]
    """
    with qml.QueuingManager.stop_recording():
        operations = as_operations("channel", channel)
        wires = wires_of(operations)
        if len(wires) > MAX_TWIRLED_WIRES:
            raise ValueError(
                f"channel may act on at most {MAX_TWIRLED_WIRES} wires, got {len(wires)}. Twirl "
                "its independent parts one by one."
            )
        fidelities = pauli_transfer_matrix(operations, wires).diagonal()
    for op in operations:
        qml.QueuingManager.remove(op)
    return pauli_channel(fidelities, wires)


@qml.QueuingManager.stop_recording()
def has_hermitian_kraus(channel: OperatorLike) -> bool:
    """Tell whether a channel has Hermitian Kraus operators in some representation.

    By the paper's Theorem 1, such noise leaves all phases unchanged to first order. The answer
    does not depend on the representation given: the condition holds exactly when the Pauli
    transfer matrix is symmetric.

    Args:
        channel: An operator, a list of operators, a quantum function without arguments, a unitary
            matrix or a list of Kraus matrices.

    **Example**

    >>> nrpe.noise.has_hermitian_kraus(qml.AmplitudeDamping(0.1, 0))
    False
    >>> either_way = [qml.RZ.compute_matrix(angle) / np.sqrt(2) for angle in (0.1, -0.1)]
    >>> nrpe.noise.has_hermitian_kraus(either_way)
    True
    """
    operations = as_operations("channel", channel)
    transfer = pauli_transfer_matrix(operations, wires_of(operations))
    return bool(np.abs(transfer - transfer.T).max() <= ROUNDING)


def distance_from_identity(error: Operator) -> float:
    """Bound the diamond norm of ``error`` minus the identity from above.

    The bound is the operator norm of tr_out |J|, for the Choi matrix J of the difference. It is
    exact for Pauli channels and for rotations about a Pauli word.
    """
    kraus = error.kraus_matrices() if isinstance(error, Channel) else [qml.matrix(error)]
    size = len(kraus[0])
    # J is a sum of few projectors, so it is diagonalised within their span.
    span, parts = np.linalg.qr(np.reshape([*kraus, np.eye(size)], (-1, size**2)).T)
    signs = np.append(np.ones(len(kraus)), -1)
    values, vectors = np.linalg.eigh(parts * signs @ parts.conj().T)
    factors = (span @ vectors * np.sqrt(np.abs(values))).T.reshape(-1, size)
    return float(np.linalg.norm(factors, 2) ** 2)
