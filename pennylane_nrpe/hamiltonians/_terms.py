"""A sum of Pauli words as bit masks, in which bit k stands for the k-th wire."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import pennylane as qml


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
