"""The routes of a circuit's parts on one graph: the preparation, the block and the endings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...machines import Usage
from ._graph import Graph
from ._routes import Gate, Layout, Move, Route
from ._starts import closed_routes, matches, open_routes, routes_between

_HOMES_TRIED = 6


class Part(NamedTuple):
    """Gates as they are written, and the same with neighbours on one pair of wires merged."""

    written: tuple[Gate, ...]
    merged: tuple[Gate, ...]

    def backwards(self) -> "Part":
        return Part(self.written[::-1], self.merged[::-1])


class Problem(NamedTuple):
    """The circuits ``prepare, block, block, …, ending`` on so many wires.

    Attributes:
        size: The number of wires.
        prepare: The gates before the block.
        block: The gates that are repeated, or those of a whole circuit.
        endings: The alternatives that follow the block. They all leave the wires in one layout.
        read: The wires that are measured.
        repetitions: How often the block runs on average; or None if it is a whole circuit, which
            may end in any layout.
        starts_anywhere: Whether all wires begin in |0⟩, so that each may begin on any site.
    """

    size: int
    prepare: Part
    block: Part
    endings: tuple[Part, ...]
    read: tuple[int, ...]
    repetitions: float | None
    starts_anywhere: bool = True

    @property
    def parts(self) -> tuple[Part, ...]:
        return (self.prepare, self.block, *self.endings)


class Routed(NamedTuple):
    """A part's route, and whether that is of its merged gates."""

    route: Route
    is_merged: bool

    def layers(self, part: Part) -> list[list[tuple[int, int]]]:
        return self.route.layers(part.merged if self.is_merged else part.written)

    def cost(self, part: Part) -> float:
        return self.route.cost(part.merged if self.is_merged else part.written)


@dataclass(frozen=True)
class Plan:
    """How a problem runs on a machine. It holds plain numbers, which a checkpoint keeps.

    Attributes:
        qubits: The qubit of each site.
        couplers: The ordered pairs of sites on which the entangler runs.
        parts: The routes of the problem's parts; or none, if the circuit is left as it is.
    """

    qubits: Sequence[int]
    couplers: Sequence[tuple[int, int]] = ()
    parts: Sequence[Routed] = ()

    def stored(self) -> dict[str, Any]:
        """Return what JSON can hold."""
        parts = [[*routed.route, routed.is_merged] for routed in self.parts]
        return {"qubits": list(self.qubits), "couplers": list(self.couplers), "parts": parts}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "Plan":
        """The inverse of :meth:`stored`."""
        parts = []
        for start, moves, end, is_merged in stored["parts"]:
            moves = tuple(Move(tuple(sites), is_swap) for sites, is_swap in moves)
            parts.append(Routed(Route(tuple(start), moves, tuple(end)), is_merged))
        return cls(stored["qubits"], [(a, b) for a, b in stored["couplers"]], parts)


def routes_on(graph: Graph, problem: Problem, *, stays_if_it_fits: bool) -> list[Routed] | None:
    """Return the cheapest routes of all parts, or None if some gate's wires cannot meet.

    With ``stays_if_it_fits``, a block that fits with wire i on site i is left there.
    """
    options = (_around(graph, problem, b) for b in _blocks(graph, problem, stays_if_it_fits))
    times = [1, problem.repetitions or 1, 1]  # the other endings are like the first

    def cost(option: list[Routed]) -> float:
        weighted = zip(times, option, problem.parts, strict=False)
        return sum(count * routed.cost(part) for count, routed, part in weighted)

    return min(filter(None, options), key=cost, default=None)


def usage_of(problem: Problem, parts: Sequence[Routed], repetitions: float) -> Usage:
    """Return what a routed circuit with so many blocks asks of its sites."""
    usage = Usage(read=[parts[-1].route.end[wire] for wire in problem.read])
    times = [1, repetitions, *(1 / len(problem.endings) for _ in problem.endings)]
    for routed, part, count in zip(parts, problem.parts, times, strict=True):
        usage.add(routed.layers(part), count)
    return usage


def in_place(graph: Graph, part: Part, layout: Layout) -> Routed | None:
    """Return the route that adds nothing to a part as it is written, if there is one."""
    pairs = [(layout[first], layout[second]) for first, second in (g.wires for g in part.written)]
    if any(graph.distances[pair] != 1 for pair in set(pairs)):
        return None
    return Routed(Route(layout, tuple(map(Move, pairs)), layout), is_merged=False)


def _blocks(graph: Graph, problem: Problem, stays_if_it_fits: bool) -> Iterator[Routed]:
    block, home = problem.block, tuple(range(graph.size))
    is_fixed = stays_if_it_fits or not problem.starts_anywhere
    if is_fixed and (unmoved := in_place(graph, block, home)):
        yield unmoved
        return
    if not problem.starts_anywhere:
        yield from (Routed(r, True) for r in routes_between(graph, block.merged, home, home)[:1])
        return
    everything = [gate for part in problem.parts for gate in part.written]
    if layouts := matches(graph, everything, 1) or matches(graph, block.written, _HOMES_TRIED):
        yield from filter(None, (in_place(graph, block, layout) for layout in layouts))
        return
    routes = (open_routes if problem.repetitions is None else closed_routes)(graph, block.merged)
    by_start = {route.start: route for route in reversed(routes)}
    best_first = dict.fromkeys(route.start for route in routes)
    yield from (Routed(by_start[start], True) for start in list(best_first)[:_HOMES_TRIED])


def _around(graph: Graph, problem: Problem, block: Routed) -> list[Routed] | None:
    """The preparation may begin anywhere, so it is routed backwards from the block's start."""
    before = _from(graph, problem.prepare.backwards(), block.route.start, None)
    if before is None:
        return None
    parts, goal = [before._replace(route=before.route.backwards()), block], None
    known: dict[Part, Routed | None] = {}
    for ending in problem.endings:
        if ending not in known:
            known[ending] = _from(graph, ending, block.route.end, goal)
        if (after := known[ending]) is None:
            return None
        parts.append(after)
        goal = after.route.end
    return parts


def _from(graph: Graph, part: Part, start: Layout, goal: Layout | None) -> Routed | None:
    if goal in (None, start) and (unmoved := in_place(graph, part, start)):
        return unmoved
    routes = routes_between(graph, part.merged, start, goal)
    return Routed(routes[0], is_merged=True) if routes else None
