"""Searches in a Hamiltonian: for eigenstates and sectors in the basis, and for time reversal."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import reduce
from operator import or_

from ._terms import Term, by_flips, parity

_MOST_TRIALS = 50_000
_MOST_AMPLITUDES = 300_000  # terms times basis states
NO_COUPLING = 1e-8  # of the sum of the coefficients


def find_reference(terms: Sequence[Term], num_wires: int, target: int) -> int | None:
    """Return an eigenstate other than ``target``: the vacuum if it is one, or the first found."""
    least = NO_COUPLING * sum(abs(term.coefficient) for term in terms)
    # Whether a group flips a state is settled once the wires on which its terms differ are set.
    settled_by = defaultdict(list)
    for group in by_flips(term for term in terms if term.x):
        settled_by[reduce(or_, (term.z ^ group[0].z for term in group)).bit_length()].append(group)
    open_ends = [(0, 0)]
    for _ in range(_MOST_TRIALS):
        if not open_ends:
            break
        bits, length = open_ends.pop()
        if any(abs(sum(t.amplitude(bits) for t in group)) > least for group in settled_by[length]):
            continue
        if length < num_wires:
            open_ends += [(bits | 1 << length, length + 1), (bits, length + 1)]
        elif bits != target:
            return bits
    return None


def reached_states(terms: Sequence[Term], start: Collection[int]) -> list[int] | None:
    """Return all basis states to which the terms lead from these, or None if they are too many."""
    groups, found, known = by_flips(term for term in terms if term.x), list(start), set(start)
    least = NO_COUPLING * sum(abs(term.coefficient) for term in terms if term.x)
    for bits in found:
        if len(found) * len(terms) > _MOST_AMPLITUDES:
            return None
        for group in groups:
            new = bits ^ group[0].x
            if new not in known and abs(sum(term.amplitude(bits) for term in group)) > least:
                found.append(new)
                known.add(new)
    return found


def energy_of(terms: Sequence[Term], bits: int) -> float:
    """Return the mean energy of a basis state."""
    return sum(term.amplitude(bits).real for term in terms if not term.x)


def find_reversal(terms: Sequence[Term], num_wires: int) -> Term:
    """Return a Pauli word that anticommutes with all terms, or else with many."""
    # Linear equations over bits, in echelon form by their highest bit. Contradictions are dropped.
    equations: dict[int, tuple[int, int]] = {}
    for term in terms:
        row, value = term.z | term.x << num_wires, 1
        while row.bit_length() in equations:
            other, other_value = equations[row.bit_length()]
            row, value = row ^ other, value ^ other_value
        if row:
            equations[row.bit_length()] = row, value
    solution = 0
    for length, (row, value) in sorted(equations.items()):
        solution |= (value ^ parity(row & solution)) << length - 1
    return Term(solution % 2**num_wires, solution >> num_wires, 1.0)
