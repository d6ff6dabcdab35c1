"""A plan on the qubits that the user has named, and on others only where they must be joined."""

from collections.abc import Collection, Mapping, Sequence

import rustworkx as rx

from ...machines import Operation
from ._graph import Graph
from ._plans import Plan, Problem, routes_on

Couplers = Mapping[tuple[int, int], Operation]

_LENGTH_OF_A_COUPLER = 0.02  # beside its error, so that a path is short first, and then good


def on_named_qubits(
    problem: Problem, qubits: Sequence[int], couplers: Couplers, spares: Sequence[Collection[int]]
) -> Plan | None:
    """Return a plan in which the first sites are ``qubits``, or None if there is none.

    ``spares`` are sets of other qubits. Each is tried if those before it do not suffice.
    """
    pairs = {gate.wires for part in problem.parts for gate in part.written}
    needed = Graph.of(range(problem.size), pairs).as_rustworkx
    groups = [[qubits[wire] for wire in sorted(g)] for g in rx.connected_components(needed)]
    allowed = set(qubits)
    for more in [(), *spares]:
        allowed.update(more)
        if (between := _joining(groups, sorted(allowed), couplers)) is not None:
            sites = [*qubits, *sorted(between - {*qubits})]
            parts = routes_on(Graph.of(sites, couplers), problem, stays_if_it_fits=True)
            return None if parts is None else Plan(sites, couplers_among(sites, couplers), parts)
    return None


def couplers_among(sites: Sequence[int], couplers: Couplers) -> list[tuple[int, int]]:
    """Return the ordered pairs of sites that have an entangler."""
    site = {qubit: number for number, qubit in enumerate(sites)}
    return sorted((site[a], site[b]) for a, b in couplers if a in site and b in site)


def _joining(groups: Sequence[list[int]], qubits: list[int], couplers: Couplers) -> set[int] | None:
    """Return the qubits of a Steiner tree for each group, or None if a group cannot be joined."""
    graph: rx.PyGraph = rx.PyGraph(multigraph=False)
    node = dict(zip(qubits, graph.add_nodes_from(qubits), strict=True))
    for (first, second), gate in couplers.items():
        if first in node and second in node:
            graph.add_edge(node[first], node[second], _LENGTH_OF_A_COUPLER + gate.error)
    joining: set[int] = set()
    for group in (group for group in groups if len(group) > 1):
        reached = graph.subgraph(sorted(rx.node_connected_component(graph, node[group[0]])))
        if not {*group} <= {*reached.nodes()}:
            return None
        terminals = list(map(list(reached.nodes()).index, group))
        joining.update(rx.steiner_tree(reached, terminals, float).nodes())
    return joining
