"""The evolution under terms of equal X/Y support, in few entanglers.

One ladder of CNOTs leaves all terms with the same X or Y on one wire, times some Z's. A CZ with
that wire takes a Z away, so a short tour through the patterns of Z's visits every term.
"""

from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache
from itertools import islice, pairwise, permutations
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ._terms import Term, places

_MOST_ORDERS = 24  # of a ladder's wires: all, for a double excitation


class _Route(NamedTuple):
    """CNOTs as (control, target); the wire that turns; and the terms in the order of the tour."""

    ladder: list[tuple[int, int]]
    pivot: int
    stops: list[Term]

    def hops(self) -> list[int]:
        """Return the masks of the CZs before each stop, and after the last."""
        patterns = [0, *(stop.z & ~(1 << self.pivot) for stop in self.stops), 0]
        return [before ^ after for before, after in pairwise(patterns)]

    @property
    def partner(self) -> int | None:
        """A CZ with this wire merges with the innermost CNOT into one entangler."""
        return self.ladder[-1][1] if self.ladder else None

    def entanglers(self) -> int:
        hops, partner = self.hops(), self.partner
        merged = 0 if partner is None else (hops[0] >> partner & 1) + (hops[-1] >> partner & 1)
        return 2 * len(self.ladder) + sum(map(int.bit_count, hops)) - merged


def free_bonds(group: Sequence[Term]) -> list[int]:
    """Return the pairs of wires on which the group's ladder turns a ZZ into a single Z."""
    return [1 << control | 1 << target for control, target in _best_route(tuple(group)).ladder]


def evolution(block: Sequence[Term], time: float, wires: Sequence[Hashable]) -> list[Operator]:
    """Return exp(−i·time·Σ terms), for one diagonal term, or a group and ZZs on its free bonds."""
    if not block[0].x:
        return _diagonal(block[0], time, wires)
    route = _best_route(tuple(term for term in block if term.x))
    pivot = wires[route.pivot]
    ladder = [qml.CNOT([wires[control], wires[target]]) for control, target in route.ladder]

    def hop(mask: int) -> list[Operator]:
        order = sorted(places(mask), key=lambda place: place != route.partner)
        return [qml.CZ([pivot, wires[place]]) for place in order]

    *hops, home = route.hops()
    singles = (_through(route.ladder, term) for term in block if not term.x)
    gates = ladder + [gate for term in singles for gate in _diagonal(term, time, wires)]
    for mask, stop in zip(hops, route.stops, strict=True):
        rotation = qml.RY if stop.z >> route.pivot & 1 else qml.RX
        gates += [*hop(mask), rotation(2 * time * stop.coefficient, pivot)]
    return gates + hop(home)[::-1] + ladder[::-1]


def _diagonal(term: Term, time: float, wires: Sequence[Hashable]) -> list[Operator]:
    own, angle = [wires[place] for place in places(term.z)], 2 * time * term.coefficient
    ladder = [qml.CNOT(pair) for pair in pairwise(own[:-1])]
    turn = qml.RZ(angle, own) if len(own) == 1 else qml.IsingZZ(angle, own[-2:])
    return [*ladder, turn, *ladder[::-1]]


@lru_cache(maxsize=4096)
def _best_route(group: tuple[Term, ...]) -> _Route:
    return min(_routes(group), key=_Route.entanglers)


def _routes(group: Sequence[Term]) -> Iterator[_Route]:
    for pivot, *others in islice(permutations(places(group[0].x)), _MOST_ORDERS):
        chain, star = list(pairwise([pivot, *others])), [(pivot, other) for other in others]
        for ladder in (chain[::-1], star[::-1]):
            stops = [_through(ladder, term) for term in group]
            yield _Route(ladder, pivot, _tour(stops, pivot))


def _through(ladder: Sequence[tuple[int, int]], term: Term) -> Term:
    """Return the term as it looks after these CNOTs."""
    x, z, coefficient = term
    for control, target in ladder:
        flips, phases = x >> control & 1, z >> target & 1
        if flips and phases and x >> target & 1 == z >> control & 1:
            coefficient = -coefficient
        x, z = x ^ flips << target, z ^ phases << control
    return Term(x, z, coefficient)


def _tour(stops: list[Term], pivot: int) -> list[Term]:
    """Start from no Z's, and always go on to the nearest pattern."""
    tour, here = [], stops[0].z & 1 << pivot
    while stops:
        distances = [(stop.z ^ here).bit_count() for stop in stops]
        tour.append(stops.pop(distances.index(min(distances))))
        here = tour[-1].z
    return tour


def consolidated(gates: Sequence[Operator]) -> list[Operator]:
    """Return each run of entanglers on one pair as a matrix, which takes three of them at most."""
    runs: list[list[Operator]] = []
    latest: dict[Hashable, list[Operator]] = {}
    for gate in gates:
        run = latest.get(gate.wires[0])
        if run is None or run is not latest.get(gate.wires[-1]):
            runs.append(run := [])
            latest |= dict.fromkeys(gate.wires, run)
        run.append(gate)
    return [gate for run in runs for gate in _as_one(run)]


def _as_one(run: list[Operator]) -> list[Operator]:
    if sum(len(gate.wires) == 2 for gate in run) < 2:
        return run
    wires = run[0].wires
    matrices = [gate.matrix(wire_order=wires) for gate in reversed(run)]
    return [qml.QubitUnitary(np.linalg.multi_dot(matrices).astype(complex), wires)]
