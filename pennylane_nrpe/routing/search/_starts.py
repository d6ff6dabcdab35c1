"""Routes of whole circuits, for which the search also chooses where each wire begins."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import islice, permutations

import numpy as np
import rustworkx as rx
from scipy.optimize import quadratic_assignment

from ._beam import last_layouts, search
from ._graph import Graph
from ._routes import Gate, Layout, Route

_WORK = 200_000  # partial routes times gates times sites, in one pass of the search
_NARROWEST, _WIDEST = 8, 1000
_GATES_NEAR_AN_END = 4  # for each site
_ASSIGNMENTS = 24
_MOST_MATCHING_STEPS = 100_000

Gates = tuple[Gate, ...]


@lru_cache(maxsize=256)
def routes_between(graph: Graph, gates: Gates, start: Layout, goal: Layout | None) -> list[Route]:
    """Return good routes from a layout, the best first. With no goal they may end anywhere."""
    return search(graph, gates, [start], None if goal is None else [goal], _width(graph, gates))


@lru_cache(maxsize=256)
def open_routes(graph: Graph, gates: Gates) -> list[Route]:
    """Return good routes that begin and end anywhere."""
    guesses = _first_guesses(graph, gates)
    starts = [*guesses, *_suiting_the_end(graph, gates[::-1], guesses)]
    return search(graph, gates, starts, None, _width(graph, gates))


@lru_cache(maxsize=256)
def closed_routes(graph: Graph, gates: Gates) -> list[Route]:
    """Return good routes that end as they begin, and so can be repeated."""
    guesses, width = _first_guesses(graph, gates), _width(graph, gates)
    ends = _suiting_the_end(graph, gates, guesses)
    starts = list(dict.fromkeys([*guesses, *ends, *_suiting_the_end(graph, gates[::-1], ends)]))
    routes = search(graph, gates, starts, starts, width)
    if len(gates) <= _GATES_NEAR_AN_END * graph.size:  # where the choice of the start counts most
        routes += [route.backwards() for route in search(graph, gates[::-1], starts, starts, width)]
    return sorted(routes, key=lambda route: route.cost(gates))


def _suiting_the_end(graph: Graph, gates: Gates, guesses: Sequence[Layout]) -> list[Layout]:
    """Return the layouts in which good routes of the last gates end."""
    last = gates[-_GATES_NEAR_AN_END * graph.size :]
    return last_layouts(graph, last, guesses, _width(graph, gates))


def matches(graph: Graph, gates: Sequence[Gate], most: int) -> list[Layout]:
    """Return layouts in which the gates need no SWAP."""
    return graph_matches(graph, Graph.of(range(graph.size), (g.wires for g in gates)), most)


def graph_matches(graph: Graph, needed: Graph, most: int) -> list[Layout]:
    """Return ways to give each node of ``needed`` a site, with its edges on couplers."""
    found = rx.vf2_mapping(
        graph.as_rustworkx,
        needed.as_rustworkx,
        subgraph=True,
        induced=False,
        id_order=False,
        call_limit=_MOST_MATCHING_STEPS,
    )
    return [tuple(sorted(match, key=match.__getitem__)) for match in islice(found, most)]


def _width(graph: Graph, gates: Gates) -> int:
    return min(max(_WORK // (1 + len(gates) * graph.size), _NARROWEST), _WIDEST)


def _first_guesses(graph: Graph, gates: Sequence[Gate]) -> list[Layout]:
    """Return layouts in which the wires of each gate lie close together."""
    if math.factorial(graph.size) <= _WIDEST:
        return list(permutations(range(graph.size)))
    guesses = [tuple(range(graph.size)), *matches(graph, gates, 1)]
    counts = np.zeros((graph.size, graph.size))
    for gate in gates:
        counts[gate.wires] += 1
    # Squares prefer many short distances, whose SWAPs run side by side, to one that is long.
    squares = np.minimum(graph.distances, 2 * graph.size) ** 2
    options = {"P0": "randomized", "rng": np.random.default_rng(0)}
    for _ in range(_ASSIGNMENTS):
        found = quadratic_assignment(counts + counts.T, squares, options=options)
        guesses.append(tuple(found.col_ind.tolist()))
    return list(dict.fromkeys(guesses))
