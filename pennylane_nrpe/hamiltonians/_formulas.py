"""Other ways to build a Trotter step than by ladders of CNOTs."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pennylane as qml
import scipy.linalg
from pennylane.operation import Operator

from .._operators import PAULIS
from ..qpe import connected
from ..routing import Graph
from ._network import Move, Terms, network
from ._terms import Term, by_flips, places
from ._trotter import ProductFormula

_ROTATIONS = {1: qml.RX, 2: qml.RY, 3: qml.RZ}


@dataclass(frozen=True)
class ExactFormula:
    """Terms that join no more than two wires. Any number of their steps merge into one gate."""

    terms: Sequence[Term]
    wires: Sequence[Hashable]
    is_exact = is_symmetric = True

    @classmethod
    def of(cls, terms: Sequence[Term], wires: Sequence[Hashable]) -> "ExactFormula | None":
        """Return None if some three wires are joined."""
        groups = connected(places(term.support) for term in terms)
        return cls(terms, wires) if all(len(group) <= 2 for group in groups) else None

    def steps(self, time: float, count: int) -> list[Operator]:
        gates = []
        for group in connected(places(term.support) for term in self.terms):
            own = sorted(group)  # type: ignore[type-var]
            terms = (term for term in self.terms if places(term.support)[0] in group)
            matrix = sum(t.coefficient * reduce(np.kron, PAULIS[_letters(t, own)]) for t in terms)  # type: ignore[arg-type]
            evolution = scipy.linalg.expm(-1j * time * count * matrix)
            gates.append(qml.QubitUnitary(evolution, [self.wires[place] for place in own]))  # type: ignore[call-overload]
        return gates

    def lead_in(self, time: float) -> list[Operator]:
        return []


@dataclass(frozen=True)
class NetworkFormula:
    """A product formula whose entanglers lie on a graph's couplers, and serve many terms each.

    Attributes:
        ladders: The same terms in layers. A symmetric formula keeps to their order.
        terms: Those of one step, with their share of its time in the coefficient.
        sites: The place of each site among the formula's wires.
        order: The moves, and the numbers of the terms.
    """

    ladders: ProductFormula
    terms: Sequence[Term]
    sites: Sequence[int]
    order: Sequence[Move | int]

    @classmethod
    def of(
        cls, ladders: ProductFormula, graph: Graph, sites: Sequence[int]
    ) -> "NetworkFormula | None":
        """Return None if the search finds nothing within its limit on work."""
        layers = [
            [
                term._replace(coefficient=share * term.coefficient)
                for block in layer
                for term in block
            ]
            for layer, share in ladders.parts()
        ]
        terms = [term for layer in layers for term in layer]
        if ladders.is_symmetric:
            groups = [number for number, layer in enumerate(layers) for _ in layer]
        else:
            flipping = enumerate(by_flips(term for term in terms if term.x))
            group_of = {term: number for number, group in flipping for term in group}
            groups = [group_of.get(term, -1) for term in terms]
        words = (np.dot(_letters(term, sites), 4 ** np.arange(len(sites))) for term in terms)
        order = network(graph, Terms(tuple(map(int, words)), tuple(groups), ladders.is_symmetric))
        return None if order is None else cls(ladders, terms, sites, order)

    @property
    def is_exact(self) -> bool:
        return self.ladders.is_exact

    @property
    def is_symmetric(self) -> bool:
        return self.ladders.is_symmetric

    def lead_in(self, time: float) -> list[Operator]:
        return self.ladders.lead_in(time)

    def steps(self, time: float, count: int) -> list[Operator]:
        wires, size = [self.ladders.wires[place] for place in self.sites], len(self.sites)
        frame = np.kron(np.eye(size, dtype=int), [[1], [3]])  # X and Z of each site
        letters = np.array([*(_letters(term, self.sites) for term in self.terms), *frame])
        signs, gates = np.ones(len(letters)), []
        for step in self.order:
            if isinstance(step, Move):
                gates += _entangler(step, wires)
                _conjugate(letters, signs, step)
            else:
                site = int(letters[step].argmax())
                angle = 2 * time * signs[step] * self.terms[step].coefficient
                gates.append(_ROTATIONS[letters[step, site]](float(angle), [wires[site]]))
        for site, row in enumerate(range(len(self.terms), len(letters), 2)):
            x, z = (signs[k] * PAULIS[letters[k, site]] for k in (row, row + 1))
            gates.append(qml.QubitUnitary(_turning_back(x, z), [wires[site]]))
        return gates * count


Formula = ProductFormula | ExactFormula | NetworkFormula


def _letters(term: Term, own: Sequence[int]) -> list[int]:
    return [(0, 1, 3, 2)[(term.x >> place & 1) + 2 * (term.z >> place & 1)] for place in own]


def _entangler(move: Move, wires: Sequence[Hashable]) -> list[Operator]:
    def turns(sign: int) -> list[Operator]:
        pairs = zip(move.sites, move.paulis, strict=True)
        kinds = (([wires[site]], pauli) for site, pauli in pairs if pauli != 3)
        return [qml.H(own) if p == 1 else qml.RX(sign * np.pi / 2, own) for own, p in kinds]

    return [*turns(1), qml.CZ([wires[site] for site in move.sites]), *turns(-1)]


def _conjugate(letters: np.ndarray, signs: np.ndarray, move: Move) -> None:
    """Change each word and its sign to what they are after a move."""
    pairs = np.array([np.kron(first, second) for first in PAULIS for second in PAULIS])
    gate = np.eye(4) - np.kron(*(PAULIS[0] - PAULIS[pauli] for pauli in move.paulis)) / 2
    overlaps = np.einsum("aij,bji->ab", gate @ pairs @ gate, pairs).real / 4
    before = letters[:, list(move.sites)] @ [4, 1]
    after = np.abs(overlaps).argmax(axis=1)[before]
    signs *= np.sign(overlaps[before, after])
    letters[:, move.sites[0]], letters[:, move.sites[1]] = np.divmod(after, 4)


def _turning_back(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Return the gate that makes X and Z of these two Paulis."""
    projector = np.eye(2) + z
    up = projector[:, np.abs(projector.diagonal()).argmax()]
    return np.array([up, x @ up]).conj() / np.linalg.norm(up)
