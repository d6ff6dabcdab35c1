"""A beam search for SWAPs: it takes the gates in order, and keeps the most promising layouts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import rustworkx as rx
from numpy.typing import NDArray

from ._graph import UNREACHABLE, Graph
from ._routes import LAYER_COST, SWAP_ENTANGLERS, Gate, Layout, Move, Route, bridge_entanglers

# The distances of the coming gates estimate the SWAPs that they will need.
_GATES_AHEAD = 12  # for each wire
_FADING = 0.4  # how much less a gate counts than the one before it on its wires
_ROUTES_FINISHED = 8


class _States(NamedTuple):
    """Partial routes, one in each row.

    Attributes:
        layouts: The site of each wire.
        origins: The number of the start that it came from.
        entanglers: Those spent so far.
        clocks: For each site, the layers that it has been through.
        histories: The number of its last move in the search's log, or -1.
    """

    layouts: NDArray[np.intp]
    origins: NDArray[np.intp]
    entanglers: NDArray[np.intp]
    clocks: NDArray[np.intp]
    histories: NDArray[np.intp]

    def rows(self, chosen: np.ndarray) -> "_States":
        return _States(*(array[chosen] for array in self))

    @classmethod
    def joined(cls, parts: Sequence["_States"]) -> "_States":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def search(
    graph: Graph,
    gates: Sequence[Gate],
    starts: Sequence[Layout],
    goals: Sequence[Layout] | None,
    width: int,
) -> list[Route]:
    """Return some good routes, the best first.

    Args:
        graph: The sites and their couplers.
        gates: The circuit.
        starts: The layouts from which a route may begin.
        goals: For each start, the layout in which its route must end; or None for any.
        width: How many partial routes are kept from one gate to the next.
    """
    beam = _Beam(graph, gates, starts, goals, width)
    states = beam.run()
    routes = [beam.route(states, row) for row in range(min(len(states.layouts), _ROUTES_FINISHED))]
    return sorted(routes, key=lambda route: route.cost(gates))


def last_layouts(
    graph: Graph, gates: Sequence[Gate], starts: Sequence[Layout], width: int
) -> list[Layout]:
    """Return the layouts in which the best routes end."""
    return list(map(tuple, _Beam(graph, gates, starts, None, width).run().layouts.tolist()))


class _Beam:
    def __init__(
        self,
        graph: Graph,
        gates: Sequence[Gate],
        starts: Sequence[Layout],
        goals: Sequence[Layout] | None,
        width: int,
    ) -> None:
        self._graph, self._gates, self._width = graph, gates, width
        self._starts = np.array(starts)
        self._goals = None if goals is None else np.array(goals)
        self._hash = np.random.default_rng(0).integers(2**62, size=graph.size + 1)
        self._log: list[np.ndarray] = []  # rows of: the move before, two sites, whether a SWAP
        self._logged = 0

    def run(self) -> _States:
        first, second = np.array([gate.wires for gate in self._gates], int).reshape(-1, 2).T
        gaps = self._graph.distances[self._starts[:, first], self._starts[:, second]]
        origins = np.flatnonzero((gaps < UNREACHABLE).all(axis=1))
        layouts, zeros = self._starts[origins], np.zeros_like(origins)
        states = _States(layouts, origins, zeros, np.zeros_like(layouts), zeros - 1)
        states = self._best(states, self._outlook(0))
        for index, gate in enumerate(self._gates if len(origins) else ()):
            states = self._after(states, gate, self._outlook(index + 1))
        return states

    def route(self, states: _States, row: int) -> Route:
        """Follow a state's history back, and add the SWAPs that take it to its goal."""
        self._log = [np.concatenate([np.zeros((0, 4), int), *self._log])]
        moves, entry = [], states.histories[row]
        while entry >= 0:
            entry, first, second, is_swap = self._log[0][entry].tolist()
            moves.append(Move(self._graph.path(first, second), bool(is_swap)))
        moves.reverse()
        origin, end = states.origins[row], states.layouts[row].tolist()
        if self._goals is not None:
            goal = self._goals[origin].tolist()
            moves += _swaps_between(self._graph, end, goal)
            end = goal
        return Route(tuple(self._starts[origin].tolist()), tuple(moves), tuple(end))

    def _after(self, states: _States, gate: Gate, outlook: "_Outlook") -> _States:
        """Return the best ways to run one more gate: in place, by a bridge, or after SWAPs."""
        done = []
        while len(states.layouts):
            sites = states.layouts[:, gate.wires]
            gaps = self._graph.distances[sites[:, 0], sites[:, 1]]
            near, pairs = states.rows(gaps == 1), sites[gaps == 1]
            done.append(self._moved(near, pairs, gate.entanglers, is_swap=False))
            if gate.with_swap < gate.entanglers + SWAP_ENTANGLERS:
                done.append(self._moved(done[-1], pairs, gate.with_swap - gate.entanglers))
            if gaps.max() == 1:
                break
            states, sites, gaps = states.rows(gaps > 1), sites[gaps > 1], gaps[gaps > 1]
            if gate.can_bridge:
                done.append(self._moved(states, sites, bridge_entanglers(gate, gaps), False))
            states = self._best(self._closer(states, sites, gaps), outlook, gate)
        return self._best(_States.joined(done), outlook)

    def _closer(self, states: _States, sites: np.ndarray, gaps: np.ndarray) -> _States:
        """Return each SWAP that takes one of the two sites a step towards the other."""
        steps = self._graph.neighbours[sites]
        is_closer = self._graph.distances[steps, sites[:, ::-1, None]] < gaps[:, None, None]
        rows, ends, which = np.nonzero(is_closer)
        pairs = np.stack([sites[rows, ends], steps[rows, ends, which]], axis=1)
        return self._moved(states.rows(rows), pairs, SWAP_ENTANGLERS)

    def _moved(
        self, states: _States, pairs: np.ndarray, entanglers: int | np.ndarray, is_swap: bool = True
    ) -> _States:
        rows, layouts, clocks = np.arange(len(pairs)), states.layouts, states.clocks.copy()
        first, second = pairs.T
        later = np.maximum(clocks[rows, first], clocks[rows, second]) + entanglers
        clocks[rows, first] = clocks[rows, second] = later
        if is_swap:
            is_moved = (layouts == first[:, None]) | (layouts == second[:, None])
            layouts = np.where(is_moved, (first + second)[:, None] - layouts, layouts)
        self._log.append(np.column_stack([states.histories, pairs, np.full(len(rows), is_swap)]))
        histories, self._logged = self._logged + rows, self._logged + len(rows)
        return _States(layouts, states.origins, states.entanglers + entanglers, clocks, histories)

    def _best(self, states: _States, outlook: "_Outlook", due: Gate | None = None) -> _States:
        """Keep the cheapest way to each layout, and of those the most promising."""
        layouts, distances = states.layouts, self._graph.distances
        costs = states.entanglers + LAYER_COST * states.clocks.max(axis=1)
        gaps = distances[layouts[:, outlook.pairs[:, 0]], layouts[:, outlook.pairs[:, 1]]]
        costs += SWAP_ENTANGLERS * (gaps @ outlook.weights)
        if due is not None:
            costs += SWAP_ENTANGLERS * distances[tuple(layouts[:, due.wires].T)]
        keys = layouts @ self._hash[:-1]
        if self._goals is not None:
            keys += states.origins * self._hash[-1]
            astray = distances[layouts, self._goals[states.origins]] @ outlook.homing
            costs += SWAP_ENTANGLERS * astray / 2  # a SWAP moves two wires
        order = np.argsort(costs, kind="stable")
        _, firsts = np.unique(keys[order], return_index=True)
        return states.rows(order[np.sort(firsts)[: self._width]])

    def _outlook(self, index: int) -> "_Outlook":
        homing = [1.0] * self._graph.size
        weights: dict[tuple[int, ...], float] = {}
        coming = self._gates[index : index + _GATES_AHEAD * self._graph.size // 2]
        for gate in coming:
            first, second = sorted(gate.wires)
            weight = min(homing[first], homing[second])
            weights.setdefault((first, second), weight)
            homing[first] = homing[second] = _FADING * weight
        pairs = np.array(list(weights), int).reshape(-1, 2)
        return _Outlook(pairs, np.array(list(weights.values())), np.array(homing))


class _Outlook(NamedTuple):
    """The pairs of wires that will need a gate, and how soon; and how soon each wire is done."""

    pairs: NDArray[np.intp]
    weights: NDArray[np.float64]
    homing: NDArray[np.float64]


def _swaps_between(graph: Graph, layout: Sequence[int], goal: Sequence[int]) -> list[Move]:
    mapping = dict(zip(layout, goal, strict=True))
    swaps = rx.graph_token_swapper(graph.as_rustworkx, mapping, trials=4, seed=0)
    return [Move(pair, is_swap=True) for pair in swaps]
