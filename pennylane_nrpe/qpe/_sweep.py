"""The circuits of a depth sweep, twirled or as written."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..twirling import (
    FLIPS_BIT,
    DressedGates,
    TwirlOptions,
    check_size,
    cut_into_cycles,
    draw_paulis,
    generator_for,
    size_of,
)
from ._experiment import Experiment
from ._layers import cut_experiment


class Circuit(NamedTuple):
    """One circuit's gates, and for each measured wire whether its bit comes out flipped."""

    operations: list[Operator]
    flips: Sequence[bool]


def twirled_circuits(
    experiment: Experiment,
    depths: Sequence[int],
    measured_wires: Sequence[Hashable],
    options: TwirlOptions,
) -> Iterator[Circuit]:
    """Yield the circuits by depth, then instance, then basis. The bases share U's twirls."""
    cut = cut_experiment(experiment, options)
    count, sampling = options.num_instances, options.sampling
    ends = size_of(cut.prepare) + max(map(size_of, cut.finishes))
    _check_sweep_size(depths, count * len(cut.finishes), size_of(cut.block), ends)
    measured = [cut.wires.index(wire) for wire in measured_wires]
    flipped = measured if options.twirl_readout else []
    finishes = [[*body, last.filled(measured).twirling(flipped)] for *body, last in cut.finishes]
    gates = DressedGates(cut.wires)
    runs: Counter[int] = Counter()
    for depth in depths:
        body = cut.prepare + depth * cut.block
        rng = generator_for(options.seed, body + finishes[0], runs[depth])
        runs[depth] += 1
        shared = [draw_paulis(body, count, sampling, rng)] if body else []
        bases = [
            gates.instances(
                body + finish,
                np.concatenate([*shared, draw_paulis(finish, count, sampling, rng)], axis=1),
            )
            for finish in finishes
        ]
        for instance in range(count):
            for operations, frames in bases:
                yield Circuit(operations[instance], FLIPS_BIT[frames[instance, measured]].tolist())


def bare_circuits(
    experiment: Experiment,
    depths: Sequence[int],
    measured_wires: Sequence[Hashable],
    options: TwirlOptions,
) -> Iterator[Circuit]:
    """Yield the circuits by depth, then readout flip, then basis, with the gates as written."""
    flips = [False, True][: options.num_instances]
    ends = len(experiment.prepare) + len(experiment.finish) + len(measured_wires)
    circuits_per_depth = len(flips) * len(experiment.basis_changes)
    _check_sweep_size(depths, circuits_per_depth, len(experiment.unitary), ends)
    gates = DressedGates(measured_wires)
    endings = []
    for flip in flips:
        for change in experiment.basis_changes:
            steps = options.lowering()([*change, *(qml.X(w) for w in measured_wires if flip)])
            *body, last = cut_into_cycles(steps, measured_wires, twirl_idle=False)
            ending = gates.untwirled([*body, last.filled(range(len(measured_wires)))])
            endings.append((experiment.finish + ending, [flip] * len(measured_wires)))
    for depth in depths:
        for ending, flipped in endings:
            yield Circuit(experiment.prepare + depth * experiment.unitary + ending, flipped)


def _check_sweep_size(depths: Sequence[int], circuits: int, block: int, ends: int) -> None:
    # A range may be far too long to add up.
    total = len(depths) * (depths[0] + depths[-1]) // 2 if type(depths) is range else sum(depths)
    check_size(
        circuits * (total * block + len(depths) * ends),
        "Lower depths or num_instances, or thin the depths out, as in depths=[1, 2, 4, 8, ...].",
    )
