"""``phase_estimation``: depth sweep, twirl and fit as one transform."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from .._arguments import Seed, as_int_seed
from ..planning import StageDesign
from ..plugins import Caller, checked_skips, entangler_for, find_caller, run_directly, with_provider
from ..routing import CouplingMap, target_for
from ..templates import Batch, takes_packed_tapes
from ..transforms import checked_transform
from ..twirling import Gate
from ._broadcasting import broadcast_if_faster
from ._designed import DesignedTape
from ._planning import plan_sweep, resume_sweep
from ._preflight import check_earlier_transforms, check_qnode, combines_estimates
from ._request import Request
from ._sweep import Sweep

_USUAL_DEPTH = 20


@checked_transform(Request.checked, "which then finds no nrpe.repeat to sweep and twirl")
def phase_estimation(
    tape: QuantumScript,
    depths: int | Sequence[int],
    num_instances: int = 16,
    seed: Seed = None,
    *,
    num_phases: int | None = None,
    pairs: bool = True,
    twirl_readout: bool = True,
    verify: bool | None = None,
    sampling: str = "balanced",
    twirl_idle: bool = True,
    entangler: Gate | None = None,
    keep_native: bool | Collection[Gate] = False,
    layout: str | None = None,
    coupling_map: CouplingMap | None = None,
    method: str = "least_squares",
    real_weights: bool = False,
    damping: float | str | None = None,
    skip_checks: bool | Collection[str] = False,
) -> Batch:
    """Estimate the eigenphases of the unitary U that :func:`repeat` marks.

    The circuit must prepare (reference + target)/√2, where the reference is an eigenstate of U. It
    then calls :func:`repeat`, and returns two expectation values, usually of X and Y on one wire.
    They are the real and the imaginary part of the signal. A single expectation value gives the
    differences between phases, in ± pairs. Each further pair is a further probe, and all probes are
    fitted together.

    The QNode's ``shots`` is the number of shots for each depth and each measurement basis. The
    twirled instances and the probes share them. If the fit fails, the result still holds the
    measured signal, and the reason.

    Args:
        tape: A QNode or a tape with exactly one :func:`repeat`.
        depths: How often U is repeated. A number L means all depths from 1 to L. A sequence may
            have gaps.
        num_instances: The number of twirled circuits at each depth. Multiples of 16 work best. With
            0, the gates run exactly as written, with no twirls.
        seed: The seed of the random twirls. An int or a ``numpy.random.SeedSequence`` gives the
            same twirls at every call. A ``numpy.random.Generator`` or ``None`` gives new twirls at
            every call. The result's ``settings`` keep the seed that was used.
        num_phases: How many phases to report. By default the fit finds this number itself.
        pairs: Whether consecutive expectation values are the real and the imaginary part of one
            signal. With ``False``, each expectation value is a real signal.
        twirl_readout: Whether to flip the measured bits in half of the circuits, and to undo that
            in the results. Otherwise, a qubit that misreads 1 more often than 0 adds a false phase
            at 0. This also applies with ``num_instances=0``.
        verify: Whether a shot counts as zero if any wire outside the observables reads 1. This
            removes most of the bias that noise causes. By default, all wires are measured, a simple
            preparation of the other wires is undone, and the verified fit is reported unless it
            loses a phase or much precision. With ``True``, the verified fit is always reported, and
            no gate is added. With ``False``, only the wires of the observables are measured.
            Several probes need separate circuits to be verified, which by default is done only if
            each probe gets at least 1,000 shots.
        sampling: How the twirls are drawn. With ``"balanced"``, the instances use every twirl of
            every gate equally often. With ``"independent"``, each twirl is drawn on its own, as in
            the paper.
        twirl_idle: Whether to also twirl the wires that have no gate in a layer of two-qubit gates.
            This treats their idling errors and crosstalk, but it adds a one-qubit gate to each of
            them.
        entangler: The two-qubit gate to which all others are converted: ``"CNOT"``, ``"CZ"``,
            ``"ECR"``, ``"ZZ"`` or ``"MS"``. The last two are ``IsingZZ(π/2)`` and ``IsingXX(π/2)``.
            By default, Clifford gates stay as they are. A device that is sent native gates always
            gets the two-qubit gate of its machine.
        keep_native: The two-qubit gates that are not decomposed, such as ``[qml.IsingZZ]``, or
            ``True`` for all that are not Clifford gates. This saves gates, but such a gate can be
            twirled only with the Paulis that commute with it.
        layout: With ``"best"``, the circuit runs on the qubits where it loses the least signal,
            according to the calibration of the machine. By default it stays on the qubits that the
            device names.
        coupling_map: The pairs of wires that a two-qubit gate may join, such as ``[(0, 1), (1,
            2)]``. Gates on other pairs are routed with SWAPs before the twirl. By default, the
            couplers of the device are used, if it reports them. U is routed once, so all of its
            repetitions have the same gates.
        method: How the signal is fitted: ``"least_squares"``, ``"matrix_pencil"`` or ``"fourier"``.
            The last two are less precise, and are meant for comparisons.
        real_weights: Whether the fit keeps the weights real, as the paper does. This makes the
            error bars about half as large, but errors of preparation and readout can then shift the
            phases.
        damping: What you know about the decay. Give ``"shared"`` if all modes decay equally fast,
            or the factor by which they all shrink in one repetition. This helps the fit to separate
            close levels, which otherwise look like one level that decays fast. By default each mode
            has its own damping.
        skip_checks: The names of the checks that are not made before the run, such as
            ``["many_jobs"]``, or ``True`` to skip all of them. Each error and warning of a check
            gives its name. Skipping ``"reference"`` accepts a reference that is not an eigenstate
            of U.

    Returns:
        A QNode that returns a :class:`PhaseEstimate`. For a tape, it returns the circuits, and the
        function that turns their results into an estimate.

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
    own = phase_estimation.tape_transform
    caller = with_provider(
        find_caller(), own, tape, checked_skips(skip_checks), chooses_qubits=layout is not None
    )
    sweep = sweep_for(
        tape,
        caller,
        depths=depths,
        num_instances=num_instances,
        seed=seed,
        num_phases=num_phases,
        pairs=pairs,
        twirl_readout=twirl_readout,
        verify=verify,
        sampling=sampling,
        twirl_idle=twirl_idle,
        entangler=entangler,
        keep_native=keep_native,
        layout=layout,
        coupling_map=coupling_map,
        method=method,
        real_weights=real_weights,
        damping=damping,
        skip_checks=skip_checks,
    )
    estimate = sweep.evaluation.estimate
    if caller.executes_at_once and caller.adapter is not None:
        return [], lambda _: estimate(run_directly(caller.adapter, sweep.all_packed()))
    if caller.executes_at_once and caller.is_last(own) and takes_packed_tapes(caller.device):
        return sweep.all_packed(), estimate
    later = caller.after(own)
    tapes, unstack = broadcast_if_faster(sweep.tapes(), sweep.circuits.per_depth, caller, later)
    return tapes, lambda results: estimate(unstack(results))


def sweep_for(
    tape: QuantumScript, caller: Caller, stored: Sweep | None = None, **arguments: Any
) -> Sweep:
    """Return the sweep of ``phase_estimation(tape, **arguments)`` on the caller's device.

    A ``stored`` sweep keeps its circuits, and takes the options of the fit and of the checks.
    """
    request, own = Request.checked(**arguments), phase_estimation.tape_transform
    check_qnode(caller, tape)
    check_earlier_transforms(caller.before(own), caller.tapes)
    if stored is not None:
        return resume_sweep(stored, request, caller)
    twirl = replace(request.twirl, entangler=entangler_for(caller, own, request.twirl.entangler))
    warns = not any(map(combines_estimates, caller.before(own)))
    request = replace(request, twirl=twirl, fit=request.fit | {"warns": warns})
    target = target_for(caller, own, tape, request.routing, request.skipped_checks)
    if isinstance(tape, DesignedTape):
        request, target = (
            replace(request, depths=tape.depths),
            target and replace(target, among=tape.qubits),
        )
    if caller.stage is not None:
        request = _for_stage(request, caller.stage, getattr(tape, "number", 0))
    return plan_sweep(tape, request, caller, caller.after(own), target)


def _for_stage(request: Request, stage: StageDesign, sweep: int) -> Request:
    """Put the design of a stage in place of the depths, instances and shots that were asked for."""
    depths = stage.depths[sweep] if stage.depths else request.depths
    seed = np.random.SeedSequence([as_int_seed(request.twirl.seed), stage.number])
    instances = 0 if request.is_bare else stage.instances
    twirl = replace(request.twirl, num_instances=instances, seed=as_int_seed(seed))
    return replace(
        request,
        depths=depths,
        twirl=twirl,
        shots_of_a_circuit=stage.shots[sweep] if stage.shots else 1,
        usual_depth=_USUAL_DEPTH,
    )
