"""The evolution under terms of equal X/Y support, in few entanglers.

One ladder of CNOTs leaves all terms with the same X or Y on one wire, times some Z's. A CZ with
that wire takes a Z away, so a short tour through the patterns of Z's visits every term.
Nothing is synthesised numerically, so every machine writes the same gates, and checkpoints travel.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache
from itertools import islice, pairwise, permutations
from typing import NamedTuple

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
    group = tuple(term for term in block if term.x)
    if len(block) == 2 and all(term.support == term.x for term in block) and _is_bond(block[0]):
        return _hopping(block, time, wires)
    route = _best_route(group)
    *hops, home = route.hops()
    singles = (_through(route.ladder, term) for term in block if not term.x)
    middle = [gate for term in singles for gate in _diagonal(term, time, wires)]
    for mask, stop in zip([0, *hops[1:]], route.stops, strict=True):
        rotation = qml.RY if stop.z >> route.pivot & 1 else qml.RX
        middle += _hop(route, mask, wires)
        middle.append(rotation(2 * time * stop.coefficient, [wires[route.pivot]]))
    return _way_in(route, hops[0], wires, 1) + middle + _way_in(route, home, wires, -1)[::-1]


def _hop(route: _Route, mask: int, wires: Sequence[Hashable]) -> list[Operator]:
    return [qml.CZ([wires[route.pivot], wires[place]]) for place in places(mask)]


def _way_in(route: _Route, mask: int, wires: Sequence[Hashable], sign: int) -> list[Operator]:
    """Return the ladder and a hop, or with ``sign=-1`` the inverse of each of those gates."""
    ladder: list[Operator] = [qml.CNOT([wires[a], wires[b]]) for a, b in route.ladder]
    if route.partner is None or not mask >> route.partner & 1:
        return ladder + _hop(route, mask, wires)
    # A CNOT and then a CZ are a controlled iY.
    *outer, inner = ladder
    (pivot, partner), quarter = inner.wires, sign * math.pi / 2
    merged = [qml.RZ(-quarter, [partner]), inner, qml.RZ(quarter, [partner])]
    merged.append(qml.PhaseShift(quarter, [pivot]))
    return outer + merged + _hop(route, mask ^ 1 << route.partner, wires)


def _is_bond(term: Term) -> bool:
    return term.x.bit_count() == 2


def _hopping(pair: Sequence[Term], time: float, wires: Sequence[Hashable]) -> list[Operator]:
    """XX and YY, or XY and YX, turned into XX and ZZ, which two CNOTs serve."""
    low, high = places(pair[0].x)
    with_x, with_y = sorted(pair, key=lambda term: term.z >> low & 1)
    first, second, is_mixed = [wires[low]], [wires[high]], not with_x.is_real

    def frame(quarter: float) -> list[Operator]:
        turns = [qml.RX(quarter, first), qml.RX(quarter, second), qml.CNOT(first + second)]
        return [qml.RZ(-quarter, second)] * is_mixed + turns

    middle = [
        qml.RX(2 * time * with_x.coefficient, first),
        qml.RZ(2 * time * with_y.coefficient * (-1) ** is_mixed, second),
    ]
    return frame(math.pi / 2) + middle + frame(-math.pi / 2)[::-1]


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


def without_cancelling_pairs(gates: Sequence[Operator]) -> list[Operator]:
    """Drop each CNOT or CZ that the next gate on both its wires undoes."""
    kept: dict[int, Operator] = {}
    on_wire: dict[Hashable, list[int]] = defaultdict(list)
    for index, gate in enumerate(gates):
        stacks = [on_wire[wire] for wire in gate.wires]
        last = stacks[0][-1] if all(stacks) and stacks[0][-1] == stacks[-1][-1] else None
        if last is not None and type(gate) in (qml.CNOT, qml.CZ) and qml.equal(gate, kept[last]):
            del kept[last], stacks[0][-1], stacks[1][-1]
            continue
        kept[index] = gate
        for stack in stacks:
            stack.append(index)
    return list(kept.values())
