"""A plan on the qubits where a circuit loses the least signal.

The circuit is routed on a few shapes that the machine has, and each routed circuit is then laid
on the machine wherever its couplers match.
"""

from collections.abc import Iterable, Iterator
from itertools import islice, pairwise

import numpy as np

from ...machines import Losses, Machine, Usage
from ._graph import Graph
from ._named_qubits import couplers_among
from ._placing import best_places
from ._plans import Plan, Problem, Routed, routes_on, usage_of
from ._starts import matches

_COMPACT_SHAPES = 2
_MOST_SPARES = 2  # qubits that close a ring; each makes a trial four times slower


def on_best_qubits(problem: Problem, machine: Machine, among: Iterable[int] | None) -> Plan | None:
    """Return the plan with the least loss, or None if too few working qubits are joined."""
    losses = Losses(machine, among)
    if len(losses.qubits) < problem.size:
        return None
    routed = (routes_on(s, problem, stays_if_it_fits=False) for s in _shapes(problem, losses))
    options = list(filter(None, routed))
    if not options:
        return None
    repetitions = _repetitions_that_count(problem, options, losses)
    best, least = None, np.inf
    for parts in options:
        usage = usage_of(problem, parts, repetitions)
        qubits = best_places(usage, len(parts[0].route.start), losses)
        if qubits is not None and (loss := losses.total(usage, qubits)) < least * (1 - 1e-9):
            best = Plan(qubits, couplers_among(qubits, machine.working_couplers), parts)
            least = loss
    return best


def _repetitions_that_count(problem: Problem, options: list[list[Routed]], losses: Losses) -> float:
    """Once the signal has faded, more repetitions tell nothing, and must not outweigh readout."""
    each = []
    for _, block, *_ in options:
        usage = Usage()
        usage.add(block.layers(problem.block))
        each.append(losses.typical(usage, len(block.route.start)))
    return max(min(problem.repetitions or 1, 1 / min(each)), 1)


def _shapes(problem: Problem, losses: Losses) -> Iterator[Graph]:
    """Yield the graphs to route on: the circuit's own, a ring, a line and compact regions."""
    size = problem.size
    chip = Graph.of(range(len(losses.qubits)), np.argwhere(losses.is_coupled).tolist())

    def region_like(shape: Graph) -> list[int] | None:
        qubits = best_places(Usage(dict.fromkeys(shape.edges, 1)), shape.size, losses)
        return qubits and list(map(losses.qubits.index, qubits))

    gates = [gate for part in problem.parts for gate in part.written]
    whole = Graph.of(range(size), (gate.wires for gate in gates))
    block = Graph.of(range(size), (gate.wires for gate in problem.block.written))
    line = Graph.of(range(size), pairwise(range(size)))
    if region_like(whole):
        yield whole
        if matches(line, gates, 1) or 2 * len(chip.edges) == chip.size * (chip.size - 1):
            return  # no other shape has more places on the machine
    elif region := region_like(block):
        yield Graph.of(region, chip.edges)
    elif all((row == 1).sum() == 2 for row in block.distances):
        lengths = range(size + 1, min(size + _MOST_SPARES, chip.size) + 1)
        rings = (Graph.of(range(length), pairwise([*range(length), 0])) for length in lengths)
        yield from islice(filter(region_like, rings), 1)
    if region_like(line):
        yield line
    yield from (shape for _, shape in compact_regions(chip, size))


def compact_regions(chip: Graph, size: int) -> list[tuple[list[int], Graph]]:
    """Grow a region from each qubit, always by the neighbour that is nearest to all of it."""
    found: dict[tuple[int, int], tuple[list[int], Graph]] = {}
    for seed in range(chip.size):
        region = [seed]
        while len(region) < size:
            distances = chip.distances[region]
            border = np.flatnonzero(distances.min(axis=0) == 1)
            if not len(border):
                break
            region.append(int(border[distances[:, border].sum(axis=0).argmin()]))
        if len(region) == size:
            shape = Graph.of(region, chip.edges)
            found.setdefault((int(shape.distances.sum()), -len(shape.edges)), (region, shape))
    return [found[key] for key in sorted(found)[:_COMPACT_SHAPES]]
