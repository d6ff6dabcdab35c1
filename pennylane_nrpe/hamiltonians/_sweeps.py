"""The experiments of ``energy_estimation``, one for each step size, built for its device."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ..planning import StageDesign
from ..plugins import Caller, checked_skips, noise_models_of
from ..qpe import DesignedTape, phase_estimation, repeat
from ..routing import RoutingOptions, Target, target_for
from ..spectrum import warn_user
from ..transforms import to_cycles
from ..twirling import TwirlOptions
from ._building import Built, cheapest
from ._design import Design, designed, detuned, other_steps
from ._expectations import expected_levels, warnings_before_the_run
from ._losses import Noise
from ._plan import EnergyPlan
from ._problem import Problem
from ._routes import Route

_USUAL_INSTANCES = 16


@qml.QueuingManager.stop_recording()
def sweeps_of(
    problem: Problem,
    time_step: float | None,
    depths: Sequence[int] | None,
    options: Mapping[str, Any],
    tape: QuantumScript,
    caller: Caller,
) -> tuple[EnergyPlan, list[QuantumScript]]:
    """Return the plan and the experiments. ``tape`` is the QNode's own, with its shots."""
    is_bare, shots = options.get("num_instances") == 0, tape.shots.total_shots
    qubits, budgets, others, stage = None, [tape.shots] * 2, [], caller.stage
    if not caller.takes_out_conserved_terms:
        problem = problem.given or problem
    if caller.designs_energies:
        noise = _noise(tape, options, caller)
        built = cheapest(problem, noise, _wires_on_offer(problem, caller, noise.target))
        if stage is None:
            design = designed(problem, built, time_step, depths, shots)
        else:
            design = _for_stage(problem, built, time_step, stage, shots)
            others = other_steps(design)
        design = detuned(design) if caller.detunes_probes else design
        route, depths = design.built.route, design.depths
        plan = replace(design.plan, expected=expected_levels(problem))
        if plan.short_step:
            plan = replace(plan, commutator_scale=problem.commutator_scale)
        if noise.target is not None:
            qubits = list(map(noise.target.wiring.qubit, design.built.outline.labels))
        if shots and plan.short_step and not (stage or tape.shots.has_partitioned_shots):
            budgets = _shared(shots, design.shares(), options)
        if caller.spends_shots and "design" not in checked_skips(options.get("skip_checks", False)):
            for message in warnings_before_the_run(design, stage):
                warn_user(message)
    else:
        route, depths = problem.plain_route, depths or range(1, problem.scales.depth + 1)
        step = time_step or problem.scales.time_step(route.speed)
        plan = EnergyPlan.of(route, problem.scales, problem.constant, step)
    measurements = [qml.expval(qml.X([route.probe])), qml.expval(qml.Y([route.probe]))]
    tapes = [
        DesignedTape(
            circuit_of(route, *size, is_bare),
            measurements,
            budgets[number],
            depths,
            qubits,
            plan,
            number,
            others,
        )
        for number, size in enumerate(plan.steps)
    ]
    return plan, tapes


def circuit_of(route: Route, step: float, count: int, is_bare: bool = False) -> list[Operator]:
    """Return the experiment in which a repetition has so many steps."""
    parts = route.parts(step, count)
    if is_bare:  # with the gates of the twirled run, and so its noise
        parts = [to_cycles(QuantumScript(part))[0][0].operations for part in parts]
    return [*parts[0], repeat(lambda: list(map(qml.apply, parts[1]))), *parts[2]]


def _for_stage(
    problem: Problem, built: Built, given_step: float | None, stage: StageDesign, shots: int | None
) -> Design:
    """The plan must not depend on the stage's depths, so that all stages of one step share it."""
    design = designed(problem, built, given_step or stage.time_step, None, shots)
    return replace(design, plan=replace(design.plan, is_step_given=given_step is not None))


def _noise(tape: QuantumScript, options: Mapping[str, Any], caller: Caller) -> Noise:
    own, skipped = phase_estimation.tape_transform, checked_skips(options.get("skip_checks", False))
    routing = RoutingOptions.checked(options.get("layout"), options.get("coupling_map"))
    twirl = TwirlOptions.checked(
        entangler=options.get("entangler"), keep_native=options.get("keep_native", False)
    )
    models = noise_models_of(caller.device, caller.after(own))
    return Noise(target_for(caller, own, tape, routing, skipped), models, twirl)


def _wires_on_offer(
    problem: Problem, caller: Caller, target: Target | None
) -> Sequence[Hashable] | None:
    """Return the wires of which a control qubit may be one, those beside the state's first."""
    declared = problem.declared if caller.device is None else caller.device.wires
    if target is None or (target.options.chooses_qubits and target.is_physical):
        return declared
    wiring, couplers = target.wiring, target.machine.working_couplers
    used = set(map(wiring.qubit, problem.state.wires))
    beside = {qubit for pair in couplers if not used.isdisjoint(pair) for qubit in pair}
    return sorted(declared or wiring.named, key=lambda wire: wiring.qubit(wire) not in beside)


def _shared(shots: int, shares: Sequence[float], options: Mapping[str, Any]) -> list[Any]:
    """Move whole shots of an instance from one sweep to the other, so that the total stays."""
    instances = options.get("num_instances", _USUAL_INSTANCES) or 2
    moved = int((1 - shares[0]) * shots / instances) * instances
    return [shots - moved, shots + moved]
