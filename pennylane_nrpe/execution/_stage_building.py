"""A QNode as the stages of ``run_until``: the circuits of each design, and what they cost."""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..machines import Size
from ..planning import GATES, Budget, Goal, Meter, StageDesign
from ..plugins import at_small_depths
from ._batches import jobs_in_outline
from ._cost import counted
from ._fingerprint import Describer
from ._spending import slowed
from ._stage_records import StageRecord, calibration_of
from ._workload import Workload

Build = Callable[..., Workload]  # Workload, for one call of a QNode

# A budget is shared by about so many depths and bases, and a second holds about so many shots.
_USUAL_POINTS, _USUAL_SHOTS_OF_A_SECOND = 64, 3000
_LEAST_USUAL_SHOTS = 1000


def draft(build: Build, goal: Goal) -> Workload:
    """Return the experiment at its usual depths, from which its costs can be read."""
    shots = min(goal.budget.shots, goal.budget.seconds * _USUAL_SHOTS_OF_A_SECOND)
    usual_shots = max(int(shots / _USUAL_POINTS), _LEAST_USUAL_SHOTS)
    work = build(stage=StageRecord(StageDesign(), goal, usual_shots))
    check_is_one_experiment(work)
    evaluation = work.sweeps[0].evaluation
    if evaluation.settings["set_up"]["is_noise_free"] and len(evaluation.scoring.groups) > 1:
        # With no bias for verification to remove, the probes gain by sharing their circuits.
        return build(stage=StageRecord(StageDesign(), goal, _LEAST_USUAL_SHOTS))
    return work


def check_is_one_experiment(work: Workload) -> None:
    """Refuse a QNode that has no sweep to design, or several that are unrelated."""
    if not work.sweeps or (len(work.sweeps) > 1 and not work.measures_energies):
        raise ValueError(
            "run_until takes a QNode with one experiment, from nrpe.phase_estimation or "
            f"nrpe.energy_estimation, but this one has {len(work.sweeps) or 'none'}. Use nrpe.run "
            "for any other QNode."
        )


def first_record(work: Workload, design: StageDesign) -> StageRecord:
    """Return the record of the pilot, from its draft."""
    assert work.stage is not None
    calibration = calibration_of(wiring.machine) if (wiring := work.wiring) else None
    return replace(work.stage, design=design, calibration=calibration)


def meter_of(work: Workload) -> Meter:
    """Return what this experiment's circuits take at any depth."""
    counter, sizes = work.counter, []
    for sweep in work.sweeps:
        templates = sweep.circuits.templates
        ending = max(range(len(templates.endings)), key=lambda e: templates.length(1, e))
        pair = map(counter.size, at_small_depths(sweep.packed(ending)))
        sizes.append(
            [
                Size({**size.fixed, GATES: templates.length(depth, ending)}, size.per_shot)
                for depth, size in enumerate(pair, start=1)
            ]
        )
    first = work.sweeps[0]
    is_twirled = first.evaluation.sampling is not None
    endings = len(first.circuits.templates.endings)
    return Meter(sizes, endings, is_twirled, counter.limits, counter.seconds_per_job)


def check_budget(goal: Goal, work: Workload, meter: Meter) -> None:
    """Refuse a limit on the time that could not be kept, and a device that measures nothing."""
    if work.adapter.is_dry_run:
        raise ValueError("run_until needs results, so leave dry_run=True out of the device.")
    if goal.max_seconds is None:
        return
    if obstacle := work.adapter.obstacle_to_timing:
        raise ValueError(f"max_seconds={goal.max_seconds:g} cannot be enforced. {obstacle}")
    if not meter.tells_time and (goal.max_shots is None or not work.adapter.is_simulator):
        raise ValueError(
            f"max_seconds={goal.max_seconds:g} cannot be enforced, because this device does not "
            "tell how long its circuits take. Give max_shots instead. To try a machine's time on "
            "a simulator, use nrpe.mixed with noise_model=nrpe.noise.from_backend(backend)."
        )


def batch_size_for(work: Workload, asked: int | None) -> int:
    """Return the circuits of a provider's job."""
    assert work.stage is not None
    return asked or meter_of(work).batch_size(work.stage.design.depths)


def built_within(
    build: Build,
    record: StageRecord,
    routes: Mapping[str, Any],
    left: Budget,
    slowness: float,
    batch_size: int | None,
) -> Workload | None:
    """Build a stage. If its exact cost is more than is left, it gets fewer shots, or is None."""
    while True:
        work = build(stage=record, routes=routes)
        work.split_all()
        record = replace(record, unitary=_digest(work))
        if work.counter.writes_circuits:
            cost = counted(work, jobs_in_outline(work, batch_size_for(work, batch_size)))
            per_job = work.counter.seconds_per_job
            record = replace(
                record, jobs=cost.jobs, seconds=cost.qpu_seconds, seconds_per_job=per_job
            )
        work.stage = record = replace(record, price_of_a_shot=work.adapter.price_of_a_shot)
        share = _share_that_fits(record, work.parts.total_shots, left, slowness)
        if share >= 1:
            return work
        record = replace(record, design=record.design.with_fewer_shots(share))
        if min(record.design.shots) < work.counter.limits.least_shots:
            return None


def _share_that_fits(record: StageRecord, shots: int, left: Budget, slowness: float) -> float:
    overhead = (record.jobs or 0) * record.seconds_per_job
    seconds = slowed(record, slowness) - overhead
    return min(left.shots / shots, (left.seconds - overhead) / seconds if seconds else math.inf)


def _digest(work: Workload) -> str:
    """The phases of an energy depend on how its Trotter step is built, and those of a U do not."""
    steps: Sequence[Any] = [tape.operations for tape in work.experiments] * work.measures_energies
    return hashlib.sha256(Describer()(steps).encode()).hexdigest()[:16]
