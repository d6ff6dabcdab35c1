"""The cheapest way to build an experiment: tapered or not, and for the chip's couplers."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import permutations
from operator import or_
from typing import NamedTuple

import numpy as np

from ..routing import Graph, regions_for
from ._formulas import ExactFormula, NetworkFormula
from ._losses import Noise, Outline
from ._network import WIDEST, gathering_costs
from ._problem import Problem
from ._routes import Route
from ._tapering import Tapered
from ._terms import Term, places
from ._trotter import ProductFormula

_USUAL_REPETITIONS = 10  # by which a step outweighs the gates around it


class Built(NamedTuple):
    """An experiment, and what it takes on its qubits."""

    route: Route
    outline: Outline


def cheapest(problem: Problem, noise: Noise, offered: Sequence[Hashable] | None) -> Built:
    """Return the way that loses the least. Tapering must save entanglers, unless it is forced.

    A control qubit is the first free one of the ``offered`` wires, or else gets a new label.
    """
    reduced = None if problem.taper is False else problem.tapered
    whole, fewer = [], []
    if reduced is None or not problem.taper:
        route = problem.route_of(problem.terms, problem.state, offered)
        whole = _outlined(_with_each_formula(route, noise), problem, noise)
    if reduced is not None:
        fewer = _outlined(_tapered(problem, reduced, noise, offered), problem, noise)
    fewest = min((each.outline.entanglers for each in whole), default=np.inf)
    options = whole + [each for each in fewer if each.outline.entanglers < fewest]
    return min(options, key=lambda each: round(each.outline.cost, 12))


def _outlined(routes: Iterator[Route], problem: Problem, noise: Noise) -> list[Built]:
    def outline(route: Route) -> Outline:
        step = problem.scales.time_step(route.speed)
        return noise.outline(route.parts(step, 1), _USUAL_REPETITIONS)

    return [Built(route, outline(route)) for route in routes]


def _tapered(
    problem: Problem, reduced: Tapered, noise: Noise, offered: Sequence[Hashable] | None
) -> Iterator[Route]:
    """Each region of the chip gets the basis that suits it."""
    removed = len(problem.state.wires) - reduced.size
    for wires, graph in regions_for(noise.target, problem.state.wires, reduced.size):
        suited = reduced
        if graph is not None and graph.size <= WIDEST:
            suited = reduced.in_basis_for(gathering_costs(graph))
        route = problem.route_of(suited.terms, suited.state_on(wires), offered)
        kind = "against a reference state" if route.speed == 1 else "with a control qubit"
        description = (
            f"{kind}, after symmetries had removed {removed} of the wires {problem.state.wires}"
        )
        route = replace(route, origin=route.origin + suited.constant, description=description)
        yield from _with_each_formula(route, noise, graph if route.speed == 1 else None)


def _with_each_formula(route: Route, noise: Noise, graph: Graph | None = None) -> Iterator[Route]:
    ladders = route.formula
    assert isinstance(ladders, ProductFormula)
    if noise.options.keep_native:  # the user wants the step's own gates, unmerged
        yield route
        return
    terms = [term for layer in ladders.layers for block in layer for term in block]
    if exact := ExactFormula.of(terms, ladders.wires):
        yield replace(route, formula=exact, merges=True)
        return
    yield replace(route, merges=True)
    for shape, sites in _shapes(terms, ladders.wires, noise, graph):
        if network := NetworkFormula.of(ladders, shape, sites):
            yield replace(route, formula=network, merges=True)


def _shapes(
    terms: Sequence[Term], wires: Sequence[Hashable], noise: Noise, graph: Graph | None
) -> Iterator[tuple[Graph, Sequence[int]]]:
    """Yield graphs on which a network may beat the ladders, and the wire on each of their sites."""
    active = places(reduce(or_, (term.support for term in terms)))
    if len(active) > WIDEST:
        return
    if graph is not None and len(active) == graph.size:
        shapes = [graph]
    else:
        regions = regions_for(noise.target, [wires[place] for place in active], len(active))
        shapes = [shape for _, shape in regions if shape is not None]
    supports = np.array([[term.support >> place & 1 for place in active] for term in terms])
    orders = np.array(list(permutations(range(len(active)))))
    for shape in shapes:
        costs = gathering_costs(shape)[supports[:, orders] @ (1 << np.arange(len(active)))]
        best = int(costs.sum(axis=0).argmin())
        if costs[:, best].max() > 1:  # a ladder is the best that a term on coupled wires can get
            yield shape, [active[place] for place in orders[best]]
