"""A Hamiltonian on fewer qubits, from the parities that it conserves.

Each term flips a set of wires. From the state, the terms reach only those basis states that differ
from it by a sum of such sets. Each member of a basis of these sums becomes one qubit.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import permutations
from operator import xor

import numpy as np
import pennylane as qml

from .._labels import decomposition_of
from ._states import State
from ._symmetries import find_reference
from ._terms import Term, by_flips, parity

_WIDEST_PREPARATION = 8  # wires; the gates of a general state double with each


@dataclass(frozen=True)
class Tapered:
    """A problem with the same levels and weights as the user's.

    Attributes:
        terms: Its Hamiltonian, without the constant term.
        constant: What that term has gained.
        size: Its number of qubits.
        bits: The basis state; for any other state, that of the last qubit alone.
        vector: The amplitudes of any other state, on all qubits but one that marks the reference.
    """

    terms: Sequence[Term]
    constant: float
    size: int
    bits: int
    vector: np.ndarray | None = None

    def state_on(self, wires: Sequence[Hashable]) -> State:
        """Return the state, with qubit k on ``wires[k]``."""
        if self.vector is None:
            return State(list(wires), self.bits, [])
        own = list(wires[: len(self.vector).bit_length() - 1])
        gates = decomposition_of(qml.MottonenStatePreparation(self.vector, own[::-1]))
        gates = [gate for gate in gates if not isinstance(gate, qml.GlobalPhase)]
        if len(own) < self.size:  # the reference, in which the last qubit is 0, must be spared
            gates = [qml.ctrl(gate, wires[-1:]) for gate in gates]
        return State(list(wires), self.bits, gates)

    def in_basis_for(self, costs: np.ndarray) -> "Tapered":
        """Change the basis until the terms are cheap. ``costs`` has an entry for each support."""
        if self.vector is not None:
            return self
        best, least = self, _total(self.terms, costs)
        while True:
            options = [best._in_basis(basis) for basis in _nearby_bases(self.size)]
            totals = [_total(option.terms, costs) for option in options]
            if min(totals, default=least) >= least:
                return best
            best, least = options[int(np.argmin(totals))], min(totals)

    def _in_basis(self, basis: Sequence[int]) -> "Tapered":
        coordinates = _Coordinates(basis)
        terms, _ = _restricted(self.terms, 0, coordinates)
        return replace(self, terms=terms, bits=coordinates(self.bits))


def tapered(
    terms: Sequence[Term], state: Mapping[int, complex] | None, size: int, *, with_reference: bool
) -> Tapered | None:
    """Return the problem on fewer than ``size`` qubits, or None if none can be removed.

    The qubits span all sectors that the state has a part in. ``with_reference`` keeps room for an
    eigenstate beside the state, by which the shots can be verified.
    """
    if state is None:
        return None
    offset = min(state)
    flips = sorted({term.x for term in terms}, key=lambda x: (x.bit_count(), x))
    coordinates = _Coordinates([*flips, *(bits ^ offset for bits in state)])
    count, (own, constant) = len(coordinates.basis), _restricted(terms, offset, coordinates)
    if not count or not own or (len(state) > 1 and count > _WIDEST_PREPARATION):
        return None
    vector = None
    if len(state) > 1:
        vector = np.zeros(2**count, complex)
        vector[[coordinates(bits ^ offset) for bits in state]] = list(state.values())
        vector /= np.linalg.norm(vector)
    found = Tapered(own, constant, count, 0, vector)
    if with_reference and (vector is not None or find_reference(own, count, 0) is None):
        found = Tapered(_with_reference(own, count), constant, count + 1, 1 << count, vector)
    return found if found.size < size else None


class _Coordinates:
    """Takes the independent ones of some bit masks as a basis, and writes other masks in it."""

    def __init__(self, masks: Iterable[int]) -> None:
        self.basis: list[int] = []
        self._reduced: dict[int, tuple[int, int]] = {}  # by highest bit: a sum, and its members
        for mask in masks:
            rest, members = self._split(mask)
            if rest:
                self._reduced[rest.bit_length()] = rest, members | 1 << len(self.basis)
                self.basis.append(mask)

    def __call__(self, mask: int) -> int:
        return self._split(mask)[1]

    def _split(self, mask: int) -> tuple[int, int]:
        members = 0
        while mask.bit_length() in self._reduced:
            other, others_members = self._reduced[mask.bit_length()]
            mask, members = mask ^ other, members ^ others_members
        return mask, members


def _restricted(
    terms: Iterable[Term], offset: int, coordinates: _Coordinates
) -> tuple[list[Term], float]:
    """Return the terms and the constant on the basis states ``offset`` + a sum of the basis."""
    moved = []
    for term in terms:
        z = sum(parity(term.z & mask) << k for k, mask in enumerate(coordinates.basis))
        word = Term(coordinates(term.x), z, 1.0)
        moved.append(word._replace(coefficient=(term.amplitude(offset) / word.amplitude(0)).real))
    constant = sum(term.coefficient for term in moved if not term.support)
    return _summed([term for term in moved if term.support]), constant


def _with_reference(terms: Sequence[Term], size: int) -> list[Term]:
    """Add a qubit for the reference's sector. Where it is 0, no group moves the state |0…0⟩."""
    added = []
    for group in by_flips(term for term in terms if term.x):
        word = min(group, key=lambda term: term.support.bit_count())._replace(coefficient=1.0)
        half = (sum(term.amplitude(0) for term in group) / word.amplitude(0)).real / 2
        added += [Term(word.x, word.z, -half), Term(word.x, word.z | 1 << size, -half)]
    return _summed([*terms, *added])


def _summed(terms: Sequence[Term]) -> list[Term]:
    totals: dict[tuple[int, int], float] = defaultdict(float)
    for x, z, coefficient in terms:
        totals[x, z] += coefficient
    least = 1e-12 * max((abs(term.coefficient) for term in terms), default=0)
    return sorted(Term(x, z, total) for (x, z), total in totals.items() if abs(total) > least)


def _nearby_bases(size: int) -> Iterable[list[int]]:
    """Yield the bases that one CNOT, two CNOTs or a SWAP of two qubits lead to."""
    for first, second in permutations(range(size), 2):
        for own, other in [
            ((first, second), (second,)),
            ((second,), (first,)),
            ((second,), (first, second)),
        ]:
            basis = [1 << place for place in range(size)]
            basis[first], basis[second] = (
                reduce(xor, (1 << p for p in each)) for each in (own, other)
            )
            yield basis


def _total(terms: Sequence[Term], costs: np.ndarray) -> float:
    """A group pays for its flips on the way in and out, and each term for its own wires."""
    flips = {term.x for term in terms}
    return float(costs[[term.support for term in terms]].sum() + 2 * costs[list(flips)].sum())
