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
    """Estimate the eigenphases of the unitary that :func:`repeat` marks.

    The circuit prepares (reference + target)/√2, repeats U and returns the real and the
    imaginary part of the signal as two expectation values. One expectation value gives phase
    differences, in ± pairs. Further pairs are further probes, which are fitted together. The
    QNode's shots are the budget of one depth and one quadrature, which instances and probes
    share. If the fit fails, the result still holds the signal, and the reason.

    Args:
        tape: A QNode or a tape with exactly one :func:`repeat`.
        depths: The largest depth L, meaning 1…L, or a sequence of depths.
        num_instances: Twirled instances at each depth; 0 runs U's gates exactly as written.
        seed: As in :func:`randomized_compile`. The int used is kept in the result's settings.
        num_phases: How many phases to report. By default, all that the data supports.
        pairs: Whether consecutive expectation values are the real and imaginary part of one
            signal. With ``False``, each is a real signal.
        twirl_readout: Flip the measured bits in half of the circuits, so that asymmetric
            readout errors add no false phase at 0. This holds for ``num_instances=0`` too.
        verify: Whether to score zero for shots in which a wire outside the observables reads 1,
            which removes most of the bias that noise causes. By default all wires are read, a
            simple preparation of the others is undone, and the verified fit is reported unless
            it loses a phase or much precision. ``True`` always reports it, and adds no gate.
            ``False`` reads the observables' wires alone. Several probes need circuits of their
            own to be verified, so by default that takes 1,000 shots for each.
        sampling: As in :func:`randomized_compile`.
        twirl_idle: As in :func:`randomized_compile`.
        entangler: As in :func:`randomized_compile`.
        keep_native: As in :func:`randomized_compile`.
        layout: ``"best"`` chooses the qubits on which the calibration promises the most signal.
            By default the circuit stays on the qubits that the device names.
        coupling_map: The pairs of wires that a two-qubit gate may join. By default the device's
            own couplers are used, if it tells them. A U that needs others is routed once, before
            the twirl, so that every repetition is the same.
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
