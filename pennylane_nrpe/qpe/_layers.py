"""An experiment cut into cycles once, for all depths."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pennylane as qml
from pennylane.operation import Operator

from ..twirling import Cycle, DressedGates, TwirlOptions, cut_into_cycles, left_open
from ._experiment import Experiment, read_experiment
from ._readout import Readouts
from ._set_up import Prepared, prepare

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
    start, block, *finishes = (
        cut_into_cycles(part, wires, twirl_idle=options.twirl_idle) for part in parts
    )
    return CutExperiment(
        wires,
        left_open(start, twirl_idle=options.twirl_idle),
        left_open(block, twirl_idle=options.twirl_idle),
        finishes,
    )


class LayeredExperiment(NamedTuple):
    """An experiment's untwirled cycles, each as its Rots and its hard gates."""

    prepare: Layers
    block: Layers
    finish: list[Layers]
    prepared: Prepared


def layered_experiment(
    qnode: qml.QNode, readouts: Readouts, args: Sequence[Any], kwargs: Mapping[str, Any]
) -> LayeredExperiment:
    """Return the cycles that ``phase_estimation`` twirls, with a Rot on every wire of each."""
    written = written_options(qnode)
    options = TwirlOptions.checked(
        twirl_idle=True,
        entangler=written.get("entangler"),
        keep_native=written.get("keep_native", False),
    )
    with qml.QueuingManager.stop_recording():
        experiment = read_experiment(qml.tape.make_qscript(qnode.func)(*args, **kwargs))
        prepared = prepare(experiment, options, written.get("verify"), readouts)
        cut = cut_experiment(prepared.experiment, options)
        return LayeredExperiment(
            _layers(cut.prepare, cut.wires),
            _layers(cut.block, cut.wires),
            [_layers(finish, cut.wires) for finish in cut.finishes],
            prepared,
        )


def layered_unitary(gates: Sequence[Operator], wires: Sequence[Hashable]) -> Layers:
    """Return the cycles of one repetition of U, as the default options cut them."""
    lower = TwirlOptions.checked(twirl_idle=True, entangler=None, keep_native=False).lowering()
    steps = lower(gates)
    wires = lower.wires(wires)
    return _layers(
        left_open(cut_into_cycles(steps, wires, twirl_idle=True), twirl_idle=True), wires
    )


def written_options(qnode: qml.QNode) -> dict[str, Any]:
    """Return the keywords given to the QNode's transforms."""
    return {name: value for step in qnode.compile_pipeline for name, value in step.kwargs.items()}


def _layers(cycles: Sequence[Cycle], wires: Sequence[Hashable]) -> Layers:
    gates = DressedGates(wires)
    filled = [gates.untwirled([cycle.filled(range(len(wires)))]) for cycle in cycles]
    return [(ops[: len(wires)], ops[len(wires) :]) for ops in filled]
