"""A product formula that keeps terms of equal X/Y support together."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

from pennylane.operation import Operator

from ._synthesis import evolution, free_bonds, without_cancelling_pairs
from ._terms import Term, by_flips

Block = list[Term]  # terms that commute, and run one straight after another


@dataclass(frozen=True)
class ProductFormula:
    """Layers of blocks, in each of which all terms commute.

    A symmetric formula is its own inverse at the opposite time. The halves of its first layer
    merge from step to step, which leaves one half before all steps and one after.
    """

    layers: list[list[Block]]
    wires: Sequence[Hashable]
    is_symmetric: bool

    @classmethod
    def of(
        cls, terms: Sequence[Term], wires: Sequence[Hashable], *, is_symmetric: bool
    ) -> "ProductFormula":
        """Sort terms into layers."""
        layers: list[list[Block]] = []
        for block in _blocks(terms):
            fitting = (layer for layer in layers if all(_commute(block, b) for b in layer))
            if (layer := next(fitting, None)) is None:
                layers.append(layer := [])
            layer.append(block)
        return cls(list(map(_side_by_side, layers)), wires, is_symmetric)

    @property
    def is_exact(self) -> bool:
        """Whether all terms commute."""
        return len(self.layers) == 1

    def parts(self) -> list[tuple[list[Block], float]]:
        """Return the layers of one step in their order, each with its share of the time."""
        first, *others = self.layers
        parts = [(layer, 1.0) for layer in others]
        if self.is_symmetric and others:
            halves = [(layer, 0.5) for layer in others[:-1]]
            parts = [*halves, parts[-1], *halves[::-1]]
        return [*parts, (first, 1.0)]

    def steps(self, time: float, count: int) -> list[Operator]:
        """Return so many steps, each of this time."""
        return self._gates([(layer, share * time) for layer, share in self.parts()] * count)

    def lead_in(self, time: float) -> list[Operator]:
        """Return the gates before all steps. Those after them are the same at ``-time``."""
        is_needed = self.is_symmetric and not self.is_exact
        return self._gates([(self.layers[0], time / 2)] * is_needed)

    def _gates(self, parts: Iterable[tuple[list[Block], float]]) -> list[Operator]:
        return without_cancelling_pairs(
            [
                gate
                for layer, time in parts
                for block in layer
                for gate in evolution(block, time, self.wires)
            ]
        )


def needs_symmetry(
    terms: Sequence[Term], state: Mapping[int, complex] | None, *, is_concentrated: bool
) -> bool:
    """Tell whether a step of first order, at half the entanglers, would err in first order.

    Its leading error is imaginary, so it moves no level of a real Hamiltonian but degenerate
    ones. Those of a real state it splits evenly, which shows. A dominant level is rarely one.
    """
    if state is None or not is_concentrated or not all(term.is_real for term in terms):
        return True
    return bool(abs(sum(amplitude**2 for amplitude in state.values())) < 1 - 1e-9)


def _blocks(terms: Sequence[Term]) -> list[Block]:
    """A ZZ joins a group that flips both its wires, where it needs no ladder of its own."""
    blocks = _side_by_side(by_flips(term for term in terms if term.x))
    bonds = {bond: block for block in reversed(blocks) for bond in free_bonds(block)}
    for term in (term for term in terms if not term.x):
        if term.z in bonds:
            bonds[term.z].append(term)
        else:
            blocks.append([term])
    return blocks


def _support(block: Block) -> int:
    return reduce(or_, (term.support for term in block))


def _commute(first: Block, second: Block) -> bool:
    return all(one.commutes_with(other) for one in first for other in second)


def _side_by_side(blocks: list[Block]) -> list[Block]:
    """Order blocks in rounds on separate wires, which then run at the same time."""
    rounds: dict[int, list[Block]] = defaultdict(list)
    taken: dict[int, int] = defaultdict(int)
    for block in blocks:
        support = _support(block)
        number = next(n for n in range(len(blocks)) if not taken[n] & support)
        rounds[number].append(block)
        taken[number] |= support
    return [block for each in rounds.values() for block in each]
