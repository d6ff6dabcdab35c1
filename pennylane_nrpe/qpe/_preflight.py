"""What would go wrong after a sweep's shots are spent, found before they are."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import filterfalse
from typing import Any, NamedTuple, TypeVar

import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.tape import QuantumScript

from ..plugins import Caller
from ..spectrum import FitWarning, minimum_depths
from ..twirling import TwirlWarning
from ._experiment import Experiment

Function = TypeVar("Function", bound=Callable[..., Any])

_SIMULATORS = ("pennylane.devices.default_", "pennylane_lightning.", "pennylane_nrpe.")
_MATCH_BOTH = "Match it with qml.noise.meas_eq(qml.probs) | qml.noise.meas_eq(qml.counts)."


def check_qnode(caller: Caller, tape: QuantumScript) -> None:
    """Refuse now what the QNode would trip over after the shots are spent."""
    if qml.compiler.active():
        raise ValueError(
            "phase_estimation cannot run under qml.qjit, because its fit cannot be compiled. Call "
            "the QNode without qjit."
        )
    if caller.qnode is None or not caller.spends_shots:
        return
    returned = caller.qnode._qfunc_output
    if len(tape.measurements) > 1 and not isinstance(returned, Sequence):
        raise ValueError(
            f"phase_estimation needs its expectation values in a tuple, got a "
            f"{type(returned).__name__}. Return qml.expval(qml.X(wire)), qml.expval(qml.Y(wire))."
        )
    if caller.qnode.interface not in ("auto", "numpy", None):
        raise ValueError(
            f"phase_estimation returns a PhaseEstimate, which interface={caller.qnode.interface!r} "
            "cannot hold. Leave out the QNode's interface."
        )


class Asked(NamedTuple):
    """What a user asked for: the options that were given, and operators and numbers."""

    options: Mapping[str, Any]
    problem: Sequence[Any]


def combining_estimates(asked: Asked) -> Callable[[Function], Function]:
    """Mark a transform that makes several experiments, and reads their estimates together."""

    def marked(function: Function) -> Function:
        function.combines_estimates = asked  # type: ignore[attr-defined]
        return function

    return marked


def combines_estimates(step: Any) -> Asked | None:
    """Return that mark, if a step of a pipeline bears it."""
    return getattr(step.tape_transform, "combines_estimates", None)


def check_earlier_transforms(earlier: Sequence[Any], tapes: Sequence[QuantumScript]) -> None:
    """Refuse a transform that splits the experiment, and would be handed estimates to combine."""
    for tape in tapes:
        parts = [tape]
        for step in filterfalse(combines_estimates, earlier):
            parts, _ = qml.CompilePipeline([step])(parts)
            is_split = len(parts) not in (1, tape.batch_size)
            # PennyLane would take each estimate apart, as if it were a tuple of measurements.
            is_stacked = step.tape_transform is qml.transforms.broadcast_expand.tape_transform
            if is_stacked and len(parts) > 1 and len(tape.measurements) > 1:
                raise ValueError(
                    "broadcast_expand cannot stack the results of phase_estimation. Leave it out, "
                    "and call the QNode once for each value."
                )
            if is_split or any(len(p.measurements) != len(tape.measurements) for p in parts):
                name = step.tape_transform.__name__
                raise ValueError(
                    f"{name} runs before phase_estimation, and splits the experiment into pieces "
                    f"that would each be fitted alone. Leave it out, or change the order: put "
                    f"{name} above @nrpe.phase_estimation."
                )


def check_readout_noise(
    models: Sequence[qml.NoiseModel], tape: QuantumScript, readout: MeasurementProcess
) -> None:
    """A readout error that waits for another measurement would be left out without a word."""
    expected = [*tape.measurements, qml.probs(wires=readout.wires)]
    for model in models:
        missed = [c for c in model.meas_map if any(map(c, expected)) and not c(readout)]
        if missed:
            warnings.warn(
                f"The readout noise on {missed[0]} is not applied: phase_estimation measures "
                f"{readout}. {_MATCH_BOTH}",
                TwirlWarning,
                stacklevel=2,
            )


def check_unseen_noise(narrow: MeasurementProcess, readout: MeasurementProcess) -> None:
    """Of a tape that is transformed by hand, the noise that will follow cannot be asked."""
    if type(narrow) is not type(readout):
        warnings.warn(
            f"To verify {len(readout.wires)} wires, these circuits return counts. Readout noise "
            f"that you add on probs would not apply. {_MATCH_BOTH} Or pass verify=True or False.",
            TwirlWarning,
            stacklevel=2,
        )


def check_enough_depths(
    depths: Sequence[int], experiment: Experiment, num_phases: int | None, real_weights: bool
) -> None:
    """Say before the run that the fit will fail; the signal may be all that is wanted."""
    needed = minimum_depths(
        num_phases,
        real_signal=experiment.is_real,
        real_weights=real_weights,
        signals=len(experiment.probes),
    )
    if len(set(depths)) < needed:
        warnings.warn(
            f"A fit of {num_phases or 1} phase(s) needs {needed} different depths, got "
            f"{len(set(depths))}. The result will hold the signal alone.",
            FitWarning,
            stacklevel=2,
        )


def is_noise_free(caller: Caller, later: Sequence[Any], experiment: Experiment) -> bool:
    """Tell whether the circuits surely run on a simulator that adds nothing to them."""
    device = caller.device
    if not caller.spends_shots or later or experiment.measures_midway:
        return False
    is_simulator = type(device).__module__.startswith(_SIMULATORS)
    if not is_simulator or getattr(device, "noise_model", None) is not None:
        return False
    return not any(isinstance(op, qml.operation.Channel) for op in experiment.unitary)
