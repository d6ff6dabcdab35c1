"""What the search knows of a circuit, and what it returns."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Layout = tuple[int, ...]  # the site of each wire

SWAP_ENTANGLERS = 3
# A layer more makes every wire wait, and play two pulses. It counts as this many entanglers.
LAYER_COST = 0.25


class Gate(NamedTuple):
    """A two-qubit gate on wires that are numbered from 0.

    Attributes:
        wires: Its two wires.
        entanglers: How many it takes on coupled sites.
        with_swap: How many it takes together with a SWAP of its wires.
        can_bridge: Whether it is a rotation about one product of Paulis, as a CNOT or an
            ``IsingZZ`` is. Such a gate can act across other sites, and leave all wires in place.
    """

    wires: tuple[int, int]
    entanglers: int
    with_swap: int
    can_bridge: bool


class Move(NamedTuple):
    """A SWAP of two sites, or the next gate. A gate on more than two sites bridges that path."""

    sites: tuple[int, ...]
    is_swap: bool = False


class Route(NamedTuple):
    """The moves that run some gates in their order, from one layout to another."""

    start: Layout
    moves: tuple[Move, ...]
    end: Layout

    def backwards(self) -> "Route":
        """Return the route of the same gates in the opposite order."""
        return Route(self.end, self.moves[::-1], self.start)

    def layers(self, gates: Sequence[Gate]) -> list[list[tuple[int, int]]]:
        """Return the pairs of sites that have an entangler, layer by layer."""
        layers: list[list[tuple[int, int]]] = []
        free = [0] * len(self.start)
        for first, second in self._entanglers(gates):
            index = max(free[first], free[second])
            layers += [[]] * (index == len(layers))
            layers[index].append((first, second))
            free[first] = free[second] = index + 1
        return layers

    def cost(self, gates: Sequence[Gate]) -> float:
        """Return what the search minimises: the entanglers, and a share for each layer."""
        layers = self.layers(gates)
        return sum(map(len, layers)) + LAYER_COST * len(layers)

    def _entanglers(self, gates: Sequence[Gate]) -> Iterator[tuple[int, ...]]:
        remaining = iter(gates)
        for _, run in groupby(self.moves, key=lambda move: {*move.sites}):
            moves = list(run)
            sites, own = moves[0].sites, [next(remaining) for move in moves if not move.is_swap]
            if len(sites) > 2:
                yield from (pair for gate in own for pair in _bridge(sites, gate))
            elif (len(moves) - len(own)) % 2 == 0:
                yield from [sites] * sum(gate.entanglers for gate in own)
            elif own:  # a gate takes in the SWAP beside it
                yield from [sites] * (own[0].with_swap + sum(gate.entanglers for gate in own[1:]))
            else:
                yield from [sites] * SWAP_ENTANGLERS


def bridge_entanglers(gate: Gate, distance: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return how many entanglers a gate takes across a distance of two or more."""
    return 4 * (distance - 1) + 2 * (gate.entanglers > 1)


def _bridge(path: Sequence[int], gate: Gate) -> list[tuple[int, ...]]:
    *approach, last = pairwise(path)
    centre = [last] * 2 if gate.entanglers > 1 else [approach.pop(), last] * 2
    there = [pair for pair in approach for _ in range(2)]
    return [*there, *centre, *there[::-1]]
