"""``phase_estimation``: depth sweep, twirl and fit as one transform."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

from ..plugins import (
    Caller,
    check_device,
    checked_skips,
    find_caller,
    later_transforms,
    layers_of,
    noise_models_of,
)
from ..spectrum import (
    PhaseEstimate,
    check_fit_options,
    check_verify,
    checked_damping,
    estimate_from_signal,
    warn_of_reference,
)
from ..twirling import (
    Batch,
    Gate,
    Seed,
    TwirlOptions,
    as_int_seed,
    checked_transform,
    instance_tape,
    share_shots,
)
from ._broadcasting import broadcast_if_faster
from ._depths import checked_depths
from ._experiment import read_experiment
from ._preflight import (
    check_earlier_transforms,
    check_enough_depths,
    check_qnode,
    check_readout_noise,
    check_unseen_noise,
    is_noise_free,
)
from ._readout import Readouts
from ._scoring import Scoring
from ._set_up import prepare
from ._sweep import bare_circuits, twirled_circuits


def _checked_options(
    *,
    depths: Any,
    num_phases: Any,
    method: Any,
    real_weights: Any,
    damping: Any,
    verify: Any,
    skip_checks: Any,
    **twirl_options: Any,
) -> tuple[Sequence[int], TwirlOptions]:
    check_fit_options(num_phases, method, real_weights)
    check_verify(verify)
    checked_damping(damping)
    checked_skips(skip_checks)
    options = TwirlOptions.checked(fewest_instances=0, **twirl_options)
    if options.num_instances == 0 and options.entangler is not None:
        raise ValueError(
            f"num_instances=0 runs U's gates as written, so entangler={options.entangler!r} has "
            "no effect. Write nrpe.repeat(nrpe.to_cycles(U, entangler=...)) instead."
        )
    return checked_depths(depths), options


@checked_transform(_checked_options, "which then finds no nrpe.repeat to sweep and twirl")
def phase_estimation(
    tape: QuantumScript,
    depths: int | Sequence[int],
    num_instances: int = 16,
    seed: Seed = None,
    *,
    num_phases: int | None = None,
    twirl_readout: bool = True,
    verify: bool | None = None,
    sampling: str = "balanced",
    twirl_idle: bool = True,
    entangler: Gate | None = None,
    keep_native: bool | Collection[Gate] = False,
    method: str = "least_squares",
    real_weights: bool = False,
    damping: float | str | None = None,
    skip_checks: bool | Collection[str] = False,
) -> Batch:
    """Estimate the eigenphases of the unitary that :func:`repeat` marks.

    The circuit prepares (reference + target)/√2, repeats U and returns the real and the
    imaginary part of the signal as two expectation values. One expectation value gives phase
    differences, in ± pairs. The QNode's shots are the budget of one depth and one basis, which
    the instances share. If the fit fails, the result still holds the signal, and the reason.

    Args:
        tape: A QNode or a tape with exactly one :func:`repeat`.
        depths: The largest depth L, meaning 1…L, or a sequence of depths.
        num_instances: Twirled instances at each depth; 0 runs U's gates exactly as written.
        seed: As in :func:`randomized_compile`. The int used is kept in the result's settings.
        num_phases: How many phases to report. By default, all that the data supports.
        twirl_readout: Flip the measured bits in half of the circuits, so that asymmetric
            readout errors add no false phase at 0. This holds for ``num_instances=0`` too.
        verify: Whether to score zero for shots in which a wire outside the observables reads 1,
            which removes most of the bias that noise causes. By default all wires are read, a
            simple preparation of the others is undone, and the verified fit is reported unless
            it loses a phase or much precision. ``True`` always reports it, and adds no gate.
            ``False`` reads the observables' wires alone.
        sampling: As in :func:`randomized_compile`.
        twirl_idle: As in :func:`randomized_compile`.
        entangler: As in :func:`randomized_compile`.
        keep_native: As in :func:`randomized_compile`.
        method: As in :func:`fit_phases`.
        real_weights: As in :func:`fit_phases`.
        damping: As in :func:`fit_phases`.
        skip_checks: As in :func:`randomized_compile`. ``"reference"`` accepts a reference that is
            not an eigenstate of U.

    Returns:
        A QNode that returns a :class:`PhaseEstimate`; for a tape, the circuits and the function
        that turns their results into one.

    **Example**

    >>> @nrpe.phase_estimation(depths=8, seed=7)
    ... @qml.qnode(qml.device("default.qubit"))
    ... def experiment(angle):
    ...     qml.Hadamard(0)
    ...     nrpe.repeat(qml.PhaseShift(angle, 0))
    ...     return qml.expval(qml.X(0)), qml.expval(qml.Y(0))
    >>> experiment(0.3).phases.round(9)
    array([0.3])
    """
    fit: dict[str, Any] = {
        "num_phases": num_phases,
        "method": method,
        "real_weights": real_weights,
        "damping": damping,
    }
    depths, options = _checked_options(
        depths=depths,
        num_instances=num_instances,
        seed=seed,
        twirl_readout=twirl_readout,
        verify=verify,
        sampling=sampling,
        twirl_idle=twirl_idle,
        entangler=entangler,
        keep_native=keep_native,
        skip_checks=skip_checks,
        **fit,
    )
    caller = find_caller()
    check_qnode(caller, tape)
    check_earlier_transforms(caller, phase_estimation.tape_transform)
    is_bare = options.num_instances == 0
    count, shots = share_shots(tape.shots, options.num_instances or 1 + options.twirl_readout)
    asked, options = options, replace(options, num_instances=count, seed=as_int_seed(options.seed))
    later = later_transforms(caller, phase_estimation.tape_transform)
    models = None if caller.device is None else noise_models_of(caller.device, later)
    with qml.QueuingManager.stop_recording():
        declared = getattr(caller.device, "wires", None)
        experiment = read_experiment(tape, declared, is_bare=is_bare)
        circuits = len(depths) * count * len(experiment.scores)
        readouts = Readouts(shots.total_shots, circuits, declared or (), models)
        prepared = prepare(experiment, asked, verify, readouts)
        experiment, measured, readout = prepared.experiment, prepared.wires, prepared.readout
        sweep = bare_circuits if is_bare else twirled_circuits
        tapes, flips = [], []
        for number, circuit in enumerate(sweep(experiment, depths, measured, options)):
            tapes.append(instance_tape(circuit.operations, [readout], shots, number))
            flips.append(circuit.flips)
        check_device(caller, max(tapes, key=lambda t: len(t.operations)), skip_checks)
        check_readout_noise(models or (), tape, readout)
        if models is None and verify is None:
            check_unseen_noise(readouts.fixed(experiment.scored_wires), readout)
        batch, unstack = broadcast_if_faster(tapes, len(tapes) // len(depths), caller, later)
    set_up = replace(prepared.set_up, is_noise_free=is_noise_free(caller, later, experiment))
    if "reference" in checked_skips(skip_checks):
        set_up = replace(set_up, reference_is_known=True, reference_fault=None)
    if caller.spends_shots or caller.device is None:
        warn_of_reference(set_up)
    if caller.spends_shots:
        check_enough_depths(depths, len(experiment.scores) == 1, num_phases, real_weights)
    settings = _settings(tape, caller, options, is_bare) | {"set_up": asdict(set_up)}
    scoring = Scoring(measured, readout.wires.tolist(), experiment.scores, shots.total_shots)

    def estimate(results: Sequence[Any]) -> PhaseEstimate:
        signals = scoring.signals(depths, flips, unstack(results), None if is_bare else sampling)
        return estimate_from_signal(signals, settings=settings, verify=verify, **fit)

    return batch, estimate


def _settings(
    tape: QuantumScript, caller: Caller, options: TwirlOptions, is_bare: bool
) -> dict[str, Any]:
    native = options.keep_native
    return {
        "device": None if caller.device is None else layers_of(caller.device)[0].name,
        "shots": tape.shots.total_shots,
        "observables": [repr(measurement.obs) for measurement in tape.measurements],
        **{name: value for name, value in vars(options).items() if name != "as_version_one"},
        "num_instances": 0 if is_bare else options.num_instances,
        "keep_native": native if isinstance(native, bool) else sorted(native),
        "versions": {name: version(name) for name in ("pennylane-nrpe", "pennylane")},
    }
