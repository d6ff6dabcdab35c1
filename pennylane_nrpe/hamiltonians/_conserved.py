"""The part of a Hamiltonian's diagonal that has one value on all that a state evolves into.

A chemical potential is such a part. It only shifts the levels, but it would shorten the step, and
a product formula that spreads it over several layers turns it into Trotter error.
"""

from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
import pennylane as qml
import scipy.sparse
from pennylane.operation import Operator

from ._scales import MOST_WORK
from ._states import State
from ._symmetries import NO_COUPLING, energy_of, reached_states
from ._terms import Term, parity, terms_of

_MOST_DIAGONAL_TERMS = 2000  # the time grows as the cube of their number
_WIDEST_GATE = 4  # wires
_ROUNDING = 1e-13  # of the largest eigenvalue or coefficient


class Split(NamedTuple):
    """A Hamiltonian as the ``rest``, and ``conserved`` terms whose sum has a known ``value``."""

    rest: list[Term]
    conserved: list[Term]
    value: float


def split_off_conserved(
    terms: Sequence[Term], state: State, amplitudes: Collection[int] | None
) -> Split | None:
    """Leave the least diagonal that gives the state the same levels, or return None.

    Only the coefficients of the given terms change, so the rest needs no gate that H does not.
    """
    diagonal = [term for term in terms if not term.x]
    if not 0 < len(diagonal) <= min(_MOST_DIAGONAL_TERMS, MOST_WORK // len(terms)):
        return None
    if (conditions := _conditions(terms, diagonal, state, amplitudes)) is None:
        return None
    sizes, vectors = np.linalg.eigh(conditions)
    free = vectors[:, sizes <= _ROUNDING * sizes[-1]]
    given = np.array([term.coefficient for term in diagonal])
    taken = free @ (given @ free)

    def with_coefficients(values: np.ndarray) -> list[Term]:
        pairs = zip(diagonal, values.tolist(), strict=True)
        return [Term(0, t.z, c) for t, c in pairs if abs(c) > _ROUNDING * np.abs(given).sum()]

    conserved = with_coefficients(taken)
    rest = with_coefficients(given - taken) + [term for term in terms if term.x]
    value = energy_of(conserved, min(amplitudes or [state.bits]))
    return Split(rest, conserved, value) if conserved else None


def _conditions(
    terms: Sequence[Term],
    diagonal: Sequence[Term],
    state: State,
    amplitudes: Collection[int] | None,
) -> np.ndarray | None:
    """Return a quadratic form in the diagonal coefficients, which is 0 for a conserved sum."""
    least = NO_COUPLING * sum(abs(term.coefficient) for term in terms if term.x)
    if not (moves := [term for term in terms if term.x and abs(term.coefficient) > least]):
        return None
    if amplitudes is None or len(amplitudes) * len(diagonal) > MOST_WORK:
        # A sum that commutes with every gate keeps the value that it has in the bits.
        gates = [gate for gate in state.gates if not isinstance(gate, qml.GlobalPhase)]
        if not all(gate.has_matrix and len(gate.wires) <= _WIDEST_GATE for gate in gates):
            return None
        parts = [moves, *(part for gate in gates for part in _hermitian_parts(gate, state.wires))]
        return reduce(add, (_commuting_with(part, diagonal) for part in parts)).toarray()
    reached = reached_states(terms, amplitudes)
    if reached is None:
        return _equal_on(amplitudes, diagonal) + _commuting_with(moves, diagonal).toarray()
    # All of H is constant on a basis state that it does not move, and nothing would be measured.
    return _equal_on(reached, diagonal) if len(reached) > 1 else None


def _hermitian_parts(gate: Operator, wires: Sequence[Hashable]) -> Iterator[list[Term]]:
    """Yield the terms of two Hermitian operators of which the gate is a linear combination."""
    for matrix in (gate.matrix(), 1j * gate.matrix()):
        part = qml.pauli_decompose(matrix + matrix.conj().T, wire_order=gate.wires, pauli=True)
        yield [term for term in terms_of(part, wires) if abs(term.coefficient) > NO_COUPLING]


def _equal_on(states: Collection[int], diagonal: Sequence[Term]) -> np.ndarray:
    """Return a form in the coefficients that is 0 if their sum has one value on all states."""
    parities = np.array([[parity(term.z & bits) for term in diagonal] for bits in states], float)
    changes = parities - parities[0]
    return changes.T @ changes / len(states)


def _commuting_with(moves: Iterable[Term], diagonal: Sequence[Term]) -> scipy.sparse.csr_array:
    """Return a form that is 0 if each Pauli word of the commutator with their sum cancels."""
    words: dict[tuple[int, int], int] = {}
    rows, columns, values = [], [], []
    for move in moves:
        for column, term in enumerate(diagonal):
            if parity(move.x & term.z):
                word = Term(move.x, move.z ^ term.z, 1.0)
                factor = move.amplitude(0) / word.amplitude(0)
                rows.append(words.setdefault(word[:2], len(words)))
                columns.append(column)
                values.append(factor.real + factor.imag)
    matrix = scipy.sparse.csr_array((values, (rows, columns)), shape=(len(words), len(diagonal)))
    # A weak coupling breaks a conservation law as surely as a strong one.
    matrix = scipy.sparse.diags_array((matrix**2).sum(axis=1) ** -0.5) @ matrix
    return matrix.T @ matrix
