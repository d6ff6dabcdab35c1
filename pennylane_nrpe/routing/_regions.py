"""The couplers that a circuit could have, for those who build circuits to fit."""

from collections.abc import Hashable, Sequence
from itertools import combinations, pairwise

from ..machines import Losses
from ._target import Target
from .search import Graph, compact_regions


def regions_for(
    target: Target | None, wires: Sequence[Hashable], size: int
) -> list[tuple[list[Hashable], Graph | None]]:
    """Return some choices of so many of the wires, each with its couplers if those join them all.

    A circuit on such wires and couplers needs no SWAP on the target.
    """
    first = list(wires[:size])
    if target is None:
        return [(first, Graph.of(first, combinations(first, 2)))]
    couplers = target.machine.working_couplers
    if target.options.chooses_qubits:
        chip = Graph.of(Losses(target.machine, target.choice).qubits, couplers)
        shapes = [shape for _, shape in compact_regions(chip, size)[:1]]
        if shapes and size > 2 and shapes[0].distances.max() not in (1, size - 1):
            shapes.append(Graph.of(first, pairwise(first)))  # a line has the most places to go
        return [(first, shape) for shape in shapes] or [(first, None)]
    own = Graph.of(list(map(target.wiring.qubit, wires)), couplers)
    regions = compact_regions(own, size)[:1]
    return [([wires[site] for site in sites], shape) for sites, shape in regions] or [(first, None)]
