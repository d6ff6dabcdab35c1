"""What would go wrong after a sweep's shots are spent, found before they are."""

import warnings
from collections.abc import Sequence
from typing import Any

import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.tape import QuantumScript

from ..plugins import Caller
from ..spectrum import FitWarning, minimum_depths
from ..twirling import TwirlWarning


def check_qnode(caller: Caller, tape: QuantumScript) -> None:
    """Refuse now what the QNode would trip over after the shots are spent."""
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


def check_readout_noise(
    caller: Caller, later: Sequence[Any], tape: QuantumScript, readout: MeasurementProcess
) -> None:
    """A readout error that waits for an expval would be left out without a word."""
    candidates = [value for step in later for value in (*step.args, *step.kwargs.values())]
    candidates.append(getattr(caller.device, "noise_model", None))
    for model in candidates:
        for condition in model.meas_map if isinstance(model, qml.NoiseModel) else ():
            if any(map(condition, tape.measurements)) and not condition(readout):
                warnings.warn(
                    f"The readout noise on {condition} is not applied: phase_estimation "
                    f"measures {readout}. Match it with qml.noise.meas_eq(qml.probs) | "
                    "qml.noise.meas_eq(qml.counts).",
                    TwirlWarning,
                    stacklevel=2,
                )


def check_enough_depths(
    depths: Sequence[int], real_signal: bool, num_phases: int | None, real_weights: bool
) -> None:
    """Say before the run that the fit will fail; the signal may be all that is wanted."""
    needed = minimum_depths(num_phases, real_signal=real_signal, real_weights=real_weights)
    if len(set(depths)) < needed:
        warnings.warn(
            f"A fit of {num_phases or 1} phase(s) needs {needed} different depths, got "
            f"{len(set(depths))}. The result will hold the signal alone.",
            FitWarning,
            stacklevel=2,
        )
