"""A sum of Pauli words as bit masks, in which bit k stands for the k-th wire."""

import reprlib
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

from .._operators import is_traced

_ROUNDING = 1e-12  # of the largest coefficient
_HINTS = {
    tuple: "qml.qchem.molecular_hamiltonian returns it first, and the number of qubits second.",
    qml.FermiSentence: "Map it to qubits with qml.jordan_wigner.",
    qml.FermiWord: "Map it to qubits with qml.jordan_wigner.",
}


class Term(NamedTuple):
    """A Pauli word and its coefficient. A wire has X in ``x``, Z in ``z``, or Y in both."""

    x: int
    z: int
    coefficient: float

    @property
    def support(self) -> int:
        return self.x | self.z

    @property
    def is_real(self) -> bool:
        """Whether its matrix is, which takes an even number of Y's."""
        return not parity(self.x & self.z)

    def commutes_with(self, other: "Term") -> bool:
        return not parity(self.x & other.z ^ self.z & other.x)

    def amplitude(self, state: int) -> complex:
        """Return the factor with which it takes a basis state to ``state ^ x``."""
        turns = (self.x & self.z).bit_count() + 2 * parity(self.z & state)
        return self.coefficient * (1, 1j, -1, -1j)[turns % 4]


def parity(mask: int) -> int:
    """Return 1 if an odd number of bits is set, and else 0."""
    return mask.bit_count() & 1


def places(mask: int) -> list[int]:
    """Return the positions of the bits that are set."""
    return [place for place in range(mask.bit_length()) if mask >> place & 1]


def by_flips(terms: Iterable[Term]) -> list[list[Term]]:
    """Group terms of equal X/Y support that commute. An eigenstate in the basis is one of each."""
    groups = defaultdict(list)
    for term in terms:
        groups[term.x, term.is_real].append(term)
    return list(groups.values())


def checked_sentence(hamiltonian: Any) -> qml.pauli.PauliSentence:
    """Return the Pauli sum with plain, real coefficients, or say why there is none."""
    kinds = (qml.operation.Operator, qml.pauli.PauliSentence, qml.pauli.PauliWord)
    sentence = hamiltonian.pauli_rep if isinstance(hamiltonian, kinds) else None
    if sentence is None:
        hint = _HINTS.get(type(hamiltonian), "Convert a matrix with qml.pauli_decompose.")
        raise TypeError(
            "hamiltonian must be a sum of Pauli words, such as qml.Z(0) @ qml.Z(1) + 0.5 * "
            f"qml.X(0), got {reprlib.repr(hamiltonian)}. {hint}"
        )
    for word, value in sentence.items():
        if is_traced(value) or np.ndim(value) or not np.isfinite(complex(value)):
            raise ValueError(
                f"hamiltonian needs one plain, finite number for each term, got {value!r} for "
                f"{word}. It cannot be broadcast or differentiated."
            )
    values = {word: complex(value) for word, value in sentence.items()}
    largest = max((abs(value) for word, value in values.items() if word), default=0)
    if not largest:
        raise ValueError(
            f"hamiltonian is a multiple of the identity, {reprlib.repr(hamiltonian)}, so there is "
            "nothing to measure. Add its other terms."
        )
    for word, value in values.items():
        if abs(value.imag) > 1e-8 * max(largest, abs(value)):
            raise ValueError(
                f"hamiltonian must be Hermitian, but {word} has the coefficient {value}. Add the "
                "adjoint terms, or take the real parts."
            )
    kept = {w: v.real for w, v in values.items() if abs(v.real) > _ROUNDING * largest}
    return qml.pauli.PauliSentence(kept)


def terms_of(sentence: qml.pauli.PauliSentence, wires: Sequence[Hashable]) -> list[Term]:
    """Return all terms but the constant, in an order that does not depend on how they came."""
    bits = {wire: 1 << place for place, wire in enumerate(wires)}
    terms = [
        Term(
            sum(bits[wire] for wire, letter in word.items() if letter != "Z"),
            sum(bits[wire] for wire, letter in word.items() if letter != "X"),
            float(coefficient),
        )
        for word, coefficient in sentence.items()
        if word
    ]
    return sorted(terms)
