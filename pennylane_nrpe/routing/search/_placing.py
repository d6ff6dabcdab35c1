"""Where on a machine a circuit that needs no SWAP loses the least."""

import numpy as np
import rustworkx as rx

from ...machines import Losses, Usage
from ._graph import Graph
from ._starts import graph_matches

_KEPT = 5000  # partial placements; a line of 12 on 156 qubits of heavy hexagons has fewer in all
_MATCHES_TRIED = 200


def best_places(usage: Usage, size: int, losses: Losses) -> list[int] | None:
    """Return a qubit for each site, such that each pair with entanglers is coupled."""
    needed = Graph.of(range(size), usage.entanglers)
    on_sites, on_pairs = losses.of_sites(usage, size), losses.of_entanglers(usage, size)
    order = _outwards(needed)
    placed, totals = np.zeros((1, 0), dtype=np.intp), np.zeros(1)
    for count, site in enumerate(order):
        partners = {
            place: usage.entanglers[min(site, other), max(site, other)]
            for place, other in enumerate(order[:count])
            if needed.distances[site, other] == 1
        }
        is_free = np.ones((len(placed), len(losses.qubits)), dtype=bool)
        np.put_along_axis(is_free, placed, False, axis=1)
        for place in partners:
            is_free &= losses.is_coupled[placed[:, place]]
        rows, qubits = np.nonzero(is_free)
        totals = totals[rows] + on_sites[site, qubits]
        for place, entanglers in partners.items():
            totals += entanglers * on_pairs[placed[rows, place], qubits]
        # Rounded, so that the last digits do not choose among equal placements.
        kept = np.argsort(totals.round(12), kind="stable")[:_KEPT]
        placed, totals = np.column_stack([placed[rows[kept]], qubits[kept]]), totals[kept]
    if len(placed):
        return [losses.qubits[placed[0, order.index(site)]] for site in range(size)]
    # A ring closes in few places, and the search above may have dropped them all.
    chip = Graph.of(range(len(losses.qubits)), np.argwhere(losses.is_coupled).tolist())
    found = ([losses.qubits[q] for q in m] for m in graph_matches(chip, needed, _MATCHES_TRIED))
    return min(found, key=lambda qubits: losses.total(usage, qubits), default=None)


def _outwards(graph: Graph) -> list[int]:
    """Order the sites so that each is coupled to as many as possible of those before it."""
    order: list[int] = []
    degrees = (graph.distances == 1).sum(axis=1)
    for component in sorted(rx.connected_components(graph.as_rustworkx), key=len, reverse=True):
        left = sorted(component, key=lambda site: (-degrees[site], site))
        while left:
            order.append(max(left, key=lambda site: (graph.distances[site, order] == 1).sum()))
            left.remove(order[-1])
    return order
