"""An observable as a change of basis and a score for each outcome."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator
from pennylane.wires import Wires

from .._operators import is_traced

_MAX_DENSE_WIRES = 10
_MAX_PAULI_WIRES = 20


class Diagonalized(NamedTuple):
    """After ``gates``, outcome k on ``wires`` is worth ``scores[k]``."""

    gates: list[Operator]
    wires: Wires
    scores: NDArray[np.float64]


def diagonalize(observable: Operator) -> Diagonalized:
    """Return how to measure ``observable`` with one computational-basis readout."""
    if any(map(is_traced, observable.data)):
        raise ValueError(
            f"Cannot diagonalize {observable} while its parameters are differentiated or "
            "compiled. Measure its terms one by one, and weight them outside the QNode."
        )
    wires = observable.wires
    letters = _common_pauli_basis(observable)
    limit = _MAX_DENSE_WIRES if letters is None else _MAX_PAULI_WIRES
    if not 0 < len(wires) <= limit:
        raise ValueError(
            f"Cannot measure {observable} on {len(wires)} wires. An observable may act on 1 to "
            f"{limit} wires. Undo the preparation with gates, and measure one wire."
        )
    if letters is None:
        gates, scores = _diagonalize_matrix(observable)
    else:
        gates = [gate for wire, p in letters.items() for gate in _basis_change(p, wire)]
        scores = _pauli_scores(observable)
    if np.abs(scores.imag).max() > 1e-9:
        raise ValueError(
            f"The observable {observable} is not Hermitian. Return its Hermitian and "
            "anti-Hermitian parts as two expectation values."
        )
    return Diagonalized(gates, wires, scores.real)


def _basis_change(letter: str, wire: Hashable) -> list[Operator]:
    return getattr(qml, letter)([wire]).diagonalizing_gates()


def _common_pauli_basis(observable: Operator) -> dict[Hashable, str] | None:
    if observable.pauli_rep is None:
        return None
    letters: dict[Hashable, str] = {}
    for word in observable.pauli_rep:
        if any(letters.setdefault(wire, letter) != letter for wire, letter in word.items()):
            return None
    return letters


def _pauli_scores(observable: Operator) -> NDArray[np.complex128]:
    wires = observable.wires
    outcomes = np.arange(2 ** len(wires))
    scores = np.zeros(len(outcomes), dtype=complex)
    for word, coefficient in observable.pauli_rep.items():
        mask = sum(1 << (len(wires) - 1 - wires.index(wire)) for wire in word)
        scores += complex(coefficient) * (-1.0) ** np.bitwise_count(outcomes & mask)
    return scores


def _diagonalize_matrix(observable: Operator) -> tuple[list[Operator], NDArray[np.complex128]]:
    wires = observable.wires
    matrix = np.asarray(qml.math.to_numpy(qml.matrix(observable, wire_order=wires)), dtype=complex)
    if not np.allclose(matrix, matrix.conj().T):
        return [], np.array([1j])
    # Scores come from the matrix itself, so that they cannot be out of step with the gates.
    own = observable.diagonalizing_gates() if observable.has_diagonalizing_gates else []
    for gates in ([], own):
        change = qml.matrix(qml.tape.QuantumScript(gates), wire_order=wires)
        rotated = change @ matrix @ change.conj().T
        if np.allclose(rotated, np.diag(np.diag(rotated)), rtol=0, atol=1e-10):
            return list(gates), np.diag(rotated)
    scores, vectors = np.linalg.eigh(matrix)
    return [qml.QubitUnitary(vectors.conj().T, wires)], scores
