"""An experiment's untwirled cycles as operators, for the limit of infinitely many instances."""

from collections.abc import Hashable, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import pennylane as qml
from pennylane.operation import Operator

from ..plugins import Caller
from ..routing import RoutingOptions, target_for
from ..twirling import Pieces, TwirlOptions
from ._circuits import cut_experiment
from ._experiment import read_experiment
from ._placing import on_qubits
from ._readout import Readouts
from ._set_up import Prepared, prepare

Layers = list[tuple[list[Operator], list[Operator]]]


class LayeredExperiment(NamedTuple):
    """An experiment's untwirled cycles, each as its Rots and its hard gates."""

    prepare: Layers
    block: Layers
    finish: list[Layers]
    prepared: Prepared
    routed: Prepared  # the same, on the wires of a coupling map


def layered_experiment(
    qnode: qml.QNode,
    depths: Sequence[int],
    readouts: Readouts,
    args: Sequence[Any],
    kwargs: Mapping[str, Any],
) -> LayeredExperiment:
    """Return the cycles that ``phase_estimation`` twirls, with a Rot on every wire of each."""
    written = written_options(qnode)
    options = TwirlOptions.checked(
        entangler=written.get("entangler"),
        keep_native=written.get("keep_native", False),
    )
    with qml.QueuingManager.stop_recording():
        tape = qml.tape.make_qscript(qnode.func)(*args, **kwargs)
        experiment = read_experiment(tape, pairs=written.get("pairs", True))
        prepared = prepare(experiment, options, written.get("verify"), readouts)
        routing = RoutingOptions.checked(written.get("layout"), written.get("coupling_map"))
        target = target_for(Caller(), layered_experiment, tape, routing, ())
        routed, _, options, _ = on_qubits(prepared, fmean(depths), options, target)
        cut = cut_experiment(routed.experiment, options)
        return LayeredExperiment(
            cut.layers(cut.prepare),
            cut.layers(cut.block),
            list(map(cut.layers, cut.endings)),
            prepared,
            routed,
        )


def layered_unitary(gates: Sequence[Operator], wires: Sequence[Hashable]) -> Layers:
    """Return the cycles of one repetition of U, as the default options cut them."""
    cut = Pieces.cut([], gates, [], wires, TwirlOptions.checked())
    return cut.layers(cut.block)


def written_options(qnode: qml.QNode) -> dict[str, Any]:
    """Return the keywords given to the QNode's transforms."""
    return {name: value for step in qnode.compile_pipeline for name, value in step.kwargs.items()}
