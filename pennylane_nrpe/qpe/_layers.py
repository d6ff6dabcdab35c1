"""An experiment cut into cycles once, for all depths."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator

from ..twirling import Cycle, DressedGates, TwirlOptions, cut_into_cycles, left_open
from ._experiment import Experiment, read_experiment

Layers = list[tuple[list[Operator], list[Operator]]]


@dataclass(frozen=True)
class CutExperiment:
    """Depth L in basis b is ``prepare + L * block + finishes[b]``; nothing merges at the joints."""

    wires: list[Hashable]
    prepare: list[Cycle]
    block: list[Cycle]
    finishes: list[list[Cycle]]


def cut_experiment(experiment: Experiment, options: TwirlOptions) -> CutExperiment:
    """Cut each part of an experiment into cycles on the wires of the whole."""
    lower = options.lowering()
    endings = [[*experiment.finish, *change] for change in experiment.basis_changes]
    parts = [lower(part) for part in (experiment.prepare, experiment.unitary, *endings)]
    wires = lower.wires(experiment.wires)
    prepare, block, *finishes = (
        cut_into_cycles(part, wires, twirl_idle=options.twirl_idle) for part in parts
    )
    return CutExperiment(
        wires,
        left_open(prepare, twirl_idle=options.twirl_idle),
        left_open(block, twirl_idle=options.twirl_idle),
        finishes,
    )


class LayeredExperiment(NamedTuple):
    """An experiment's untwirled cycles, each as its Rots and its hard gates."""

    wires: list[Hashable]
    measured_wires: list[Hashable]
    prepare: Layers
    block: Layers
    finish: list[Layers]
    scores: list[NDArray[np.float64]]


def layered_experiment(qnode: qml.QNode, *args: Any, **kwargs: Any) -> LayeredExperiment:
    """Return the cycles that ``phase_estimation`` twirls, with a Rot on every wire of each."""
    written = {name: v for step in qnode.compile_pipeline for name, v in step.kwargs.items()}
    options = TwirlOptions.checked(
        twirl_idle=True,
        entangler=written.get("entangler"),
        keep_native=written.get("keep_native", False),
    )
    with qml.QueuingManager.stop_recording():
        experiment = read_experiment(qml.tape.make_qscript(qnode.func)(*args, **kwargs))
        cut = cut_experiment(experiment, options)
        gates = DressedGates(cut.wires)
        measured = experiment.measured_wires(verify=written.get("verify", False))
        others_read_zero = np.arange(2 ** (len(measured) - len(experiment.scored_wires))) == 0

        def layers(cycles: list[Cycle]) -> Layers:
            filled = [gates.untwirled([c.filled(range(len(cut.wires)))]) for c in cycles]
            return [(ops[: len(cut.wires)], ops[len(cut.wires) :]) for ops in filled]

        return LayeredExperiment(
            cut.wires,
            measured,
            layers(cut.prepare),
            layers(cut.block),
            [layers(finish) for finish in cut.finishes],
            [np.kron(scores, others_read_zero).astype(float) for scores in experiment.scores],
        )
