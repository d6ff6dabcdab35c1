"""The qubits that a circuit may use, as a small graph. Its nodes are called sites."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import rustworkx as rx
from numpy.typing import NDArray

UNREACHABLE = 10_000  # the distance between sites that no path joins


@dataclass(frozen=True)
class Graph:
    """Sites numbered from 0, and the pairs of them that are coupled, the lower number first."""

    size: int
    edges: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, nodes: Sequence[Hashable], pairs: Iterable[Sequence[Hashable]]) -> "Graph":
        """Number the nodes in their order, and keep the pairs that lie among them."""
        site = {node: number for number, node in enumerate(nodes)}
        inside = ((site[a], site[b]) for a, b in pairs if a in site and b in site)
        return cls(len(nodes), tuple(sorted({(min(pair), max(pair)) for pair in inside})))

    @cached_property
    def as_rustworkx(self) -> rx.PyGraph:
        graph: rx.PyGraph = rx.PyGraph()
        graph.add_nodes_from(range(self.size))
        graph.add_edges_from_no_data(self.edges)
        return graph

    @cached_property
    def distances(self) -> NDArray[np.intp]:
        """The number of couplers on a shortest path between each two sites."""
        return rx.distance_matrix(self.as_rustworkx, null_value=UNREACHABLE).astype(np.intp)

    @cached_property
    def neighbours(self) -> NDArray[np.intp]:
        """A row for each site. Short rows are filled up with the site itself."""
        rows = [np.flatnonzero(row == 1).tolist() for row in self.distances]
        width = max([1, *map(len, rows)])
        return np.array([row + [site] * (width - len(row)) for site, row in enumerate(rows)])

    def path(self, start: int, goal: int) -> tuple[int, ...]:
        """Return the sites of a shortest path, with both its ends."""
        sites = [start]
        while sites[-1] != goal:
            options = self.neighbours[sites[-1]]
            sites.append(int(options[self.distances[options, goal].argmin()]))
        return tuple(sites)
