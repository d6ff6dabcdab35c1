"""From an experiment's tape to its sweep, with every check that can come before the first shot."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any

import pennylane as qml
from pennylane.measurements import Shots
from pennylane.tape import QuantumScript

from .._arguments import as_int_seed
from ..plugins import Caller, check_device, layers_of, noise_models_of
from ..routing import Target
from ..simulator import without_backend
from ..spectrum import SetUp, warn_of_reference, warn_user
from ..templates import share_shots
from ..twirling import TwirlOptions
from ._circuits import bare_circuits, twirled_circuits
from ._designed import DesignedTape
from ._experiment import Experiment, read_experiment
from ._ideal_levels import IdealLevels
from ._placing import on_qubits
from ._preflight import (
    check_enough_depths,
    check_readout_noise,
    check_unseen_noise,
    is_noise_free,
)
from ._readout import Readouts
from ._request import Request
from ._set_up import Prepared, prepare
from ._sweep import Evaluation, Sweep


def plan_sweep(
    tape: QuantumScript,
    request: Request,
    caller: Caller,
    later: Sequence[Any],
    target: Target | None,
) -> Sweep:
    """Return the sweep for the caller's device, whose circuits will meet ``later`` transforms."""
    with qml.QueuingManager.stop_recording():
        prepared = _prepared(tape, request, caller, later, target)
        declared = getattr(caller.device, "wires", None) or ()
        routed, read, options, qubits = on_qubits(
            prepared, request.mean_depth, request.twirl, target, declared
        )
        groups = len(prepared.experiment.groups)
        budget = _budget(tape, request, groups)
        options, shots = _settled(options, budget, groups)
        draw = bare_circuits if request.is_bare else twirled_circuits
        circuits, flips = draw(routed.experiment, request.depths, routed.wires, options)
        entanglers = circuits.entanglers()
    experiment, fit = prepared.experiment, request.fit
    set_up = replace(
        prepared.set_up,
        is_noise_free=is_noise_free(caller, later, experiment),
        twirls_readout=options.twirl_readout,
    )
    if isinstance(tape, DesignedTape):
        set_up = replace(set_up, has_no_reference=not tape.plan.verifies)
    settings = _settings(tape, budget, caller, options, request.is_bare)
    settings |= {} if qubits is None else {"qubits": qubits}
    levels = None
    # A design knows its levels already, and a bad reference has a warning of its own.
    if not isinstance(tape, DesignedTape) and not set_up.reference_fault:
        is_verified = prepared.verifies and bool(request.verify or set_up.verifies_whole_signal)
        levels = IdealLevels.of(experiment, is_verified=is_verified)
    settings |= {} if levels is None else {"ideal_levels": levels.stored()}
    evaluation = Evaluation(
        depths=request.depths,
        entanglers=entanglers,
        sampling=None if request.is_bare else options.sampling,
        flips=flips[:, [prepared.wires.index(wire) for wire in read]],
        scoring=prepared.scoring(read, shots.total_shots),
        settings=settings | {"preparation": _digest(experiment), "set_up": asdict(set_up)},
        fit=fit | {"verify": request.verify},
    )
    sweep = _checked(Sweep(circuits, routed.readout, evaluation), request, caller)
    if caller.spends_shots:
        check_enough_depths(request.depths, experiment, fit["num_phases"], fit["real_weights"])
        # A run in stages will choose its own depths.
        is_fixed = request.usual_depth is None and "design" not in request.skipped_checks
        if levels is not None and budget and is_fixed:
            for message in levels.warnings(request.depths, budget.total_shots // groups):
                warn_user(message)
    return sweep


def resume_sweep(sweep: Sweep, request: Request, caller: Caller) -> Sweep:
    """Return a stored sweep with the fit that is asked for now, after the device's checks."""
    evaluation = replace(sweep.evaluation, fit=sweep.evaluation.fit | request.fit)
    return _checked(replace(sweep, evaluation=evaluation), request, caller)


def _checked(sweep: Sweep, request: Request, caller: Caller) -> Sweep:
    """Check the device and the reference, but for the checks that the request skips."""
    if caller.spends_shots:
        longest = max(sweep.circuits.deepest(), key=lambda number: len(sweep.circuits[number]))
        check_device(caller, sweep.tape(longest), len(sweep), request.skipped_checks)
    settings = sweep.evaluation.settings
    set_up = SetUp.of(settings) or SetUp()
    if "reference" in request.skipped_checks:
        set_up = replace(set_up, reference_is_known=True, reference_fault=None)
    if caller.spends_shots or caller.device is None:
        warn_of_reference(set_up)
    evaluation = replace(sweep.evaluation, settings=settings | {"set_up": asdict(set_up)})
    return replace(sweep, evaluation=evaluation)


def _budget(tape: QuantumScript, request: Request, groups: int) -> Shots:
    """Return the shots of one depth and one basis, which the instances and groups share."""
    if request.shots_of_a_circuit is None:
        return tape.shots
    return Shots(request.shots_of_a_circuit * _copies(request.twirl) * groups)


def _copies(asked: TwirlOptions) -> int:
    """The "instances" of a bare run are its readout flips."""
    return asked.num_instances or 1 + asked.twirl_readout


def _settled(asked: TwirlOptions, budget: Shots, groups: int) -> tuple[TwirlOptions, Shots]:
    """Fix the seed and share out the shots."""
    count, shots = _shared(asked, budget, groups)
    return replace(asked, num_instances=count, seed=as_int_seed(asked.seed)), shots


def _shared(asked: TwirlOptions, budget: Shots, groups: int = 1) -> tuple[int, Shots]:
    each = Shots(budget.total_shots and -(-budget.total_shots // groups))
    return share_shots(each, _copies(asked))


def _prepared(
    tape: QuantumScript,
    request: Request,
    caller: Caller,
    later: Sequence[Any],
    target: Target | None,
) -> Prepared:
    declared = getattr(caller.device, "wires", None)
    models = None if caller.device is None else noise_models_of(caller.device, later)
    if models and target and target.options.chooses_qubits:
        # A backend misreads every measurement alike, and the wires do not have their qubits yet.
        models = list(map(without_backend, models))
    experiment = read_experiment(tape, declared, is_bare=request.is_bare, pairs=request.pairs)
    instances, shots = _shared(request.twirl, _budget(tape, request, 1))
    circuits = len(request.depths) * instances * (1 if experiment.is_real else 2)
    readouts = Readouts(shots.total_shots, circuits, declared or (), models, tape.shots.total_shots)
    prepared = prepare(experiment, request.twirl, request.verify, readouts)
    check_readout_noise(models or (), tape, prepared.readout)
    if models is None and request.verify is None:
        check_unseen_noise(readouts.fixed(experiment.scored_wires), prepared.readout)
    return prepared


def _digest(experiment: Experiment) -> str:
    """By this, ``combine`` tells the same observables of different states apart."""
    return hashlib.sha256(repr([experiment.prepare, experiment.finish]).encode()).hexdigest()[:12]


def _settings(
    tape: QuantumScript, budget: Shots, caller: Caller, options: TwirlOptions, is_bare: bool
) -> dict[str, Any]:
    native = options.keep_native
    return {
        "device": None if caller.device is None else layers_of(caller.device)[0].name,
        "shots": budget.total_shots,
        "observables": [repr(measurement.obs) for measurement in tape.measurements],
        **{name: value for name, value in vars(options).items() if name != "exact_derivatives"},
        "num_instances": 0 if is_bare else options.num_instances,
        "keep_native": native if isinstance(native, bool) else sorted(native),
        "versions": {name: version(name) for name in ("pennylane-nrpe", "pennylane")},
    }
