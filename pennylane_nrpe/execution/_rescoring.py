"""The stages of a checkpoint, scored as the present call of ``run_until`` would score them.

Nothing here writes to the file, so a call that is refused leaves it as it was.
"""

import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ..spectrum import naming_damage
from ._checkpoint import Contents, as_pairs
from ._encoding import differ, encode
from ._experiment import StoredExperiment
from ._history import History
from ._stage_building import Build, check_is_one_experiment
from ._stage_records import StageRecord
from ._workload import Workload


def rebuilt(build: Build, contents: Contents, path: Path) -> Workload:
    """Return what the present call makes of a stored stage. It may have other circuits."""
    with naming_damage(path):
        stored = StoredExperiment(**contents.header["experiment"])
        # The design is that of the header. What the fits have shown may have been renewed since.
        design = StageRecord.restored(stored.stage or {}).design
        record = StageRecord.restored(contents.notes["experiment"]["stage"])
    work = build(stored=stored, stage=replace(record, design=design), is_resumed=True)
    check_is_one_experiment(work)
    if design.time_step and stored.energy_plan and work.measures_energies:
        unit = work.experiments[0].plan.frequency / stored.energy_plan["frequency"]
        if not math.isclose(unit, 1) and not _has_circuits_of(work, contents):
            # The Hamiltonian may be the same in another unit, which the stored step must follow.
            design = replace(design, time_step=float(f"{design.time_step / unit:.13g}"))
            return build(stored=stored, stage=replace(record, design=design), is_resumed=True)
    return work


def rescore(build: Build, work: Workload, stored: list[Contents], path: Path) -> dict[str, Any]:
    """Return what the file must record beside the experiment of ``work``, its last stage.

    If the earlier stages give other fits now, ``work.stage`` gets their errors and lines.
    """
    if not _has_circuits_of(work, stored[-1]):
        return {}  # opening the checkpoint will refuse it, and name the differences
    *earlier, last = *stored[:-1], _scored_by(work, stored[-1])
    # A transform that acts on the results may show no change in the few that this stage has.
    is_in_doubt = not last.is_finished and (work.later or any(each.merged for each in earlier))
    if is_in_doubt or _is_changed(stored[-1], last) or not History.of(stored).is_scored_alike:
        earlier = [_scored_again(build, contents, path) for contents in earlier]
    stages = [*earlier, last]
    if not any(map(_is_changed, stored, stages)):
        old, new = (_evaluations(contents)[0]["fit"] for contents in (stored[-1], last))
        return {"stop": None} if differ(old, new) else {}
    for number in range(1, len(stages)):
        _renew_record(stages[number], History.of(stages[:number]))
    work.stage = StageRecord.restored(last.notes["experiment"]["stage"])
    entries = [{"experiment": c.notes["experiment"], "merged": as_pairs(c.merged)} for c in earlier]
    return {"stop": None, "earlier": entries}


def _has_circuits_of(work: Workload, contents: Contents) -> bool:
    if work.fingerprint != contents.header["fingerprint"]:
        return False
    work.split_all()
    return len(work.parts.all_keys()) == contents.header["circuits"]


def _scored_again(build: Build, contents: Contents, path: Path) -> Contents:
    work = rebuilt(build, contents, path)
    if _has_circuits_of(work, contents):
        return _scored_by(work, contents)
    design = contents.header["experiment"]["stage"]["design"]
    plan = contents.notes["experiment"]["energy_plan"]
    raise ValueError(
        f"This call scores the results in the checkpoint {str(path)!r} in another way, but it "
        f"builds other circuits for stage {design['number'] + 1}"
        + (f", which was measured with time_step={plan['time_step']:g}" if plan else "")
        + ". Repeat the original call, or choose another path."
    )


def _scored_by(work: Workload, contents: Contents) -> Contents:
    keys, run_id = work.parts.all_keys(), contents.notes["experiment"]["run_id"]
    results = {keys[number]: result for number, result in contents.results.items()}
    experiment = replace(work.as_stored().for_reading(), run_id=run_id)
    merged = work.parts.completed(results, results, always=contents.merged)
    for number, result in merged.items():
        if result is None and contents.merged.get(number, "plain") is not None:
            work.parts.merged(number, results)  # a new transform has failed, and now shows why
    return replace(contents, notes={"experiment": vars(experiment)}, merged=merged)


def _evaluations(contents: Contents) -> list[dict[str, Any]]:
    return [sweep["evaluation"] for sweep in contents.notes["experiment"]["sweeps"]]


def _is_changed(old: Contents, new: Contents) -> bool:
    """Tell whether the same results give other signals, or the same phases other energies."""

    def scoring(contents: Contents) -> list[Any]:
        plan = contents.notes["experiment"]["energy_plan"]
        return [
            [[own["scoring"], own["flips"]] for own in _evaluations(contents)],
            plan and plan | {"is_step_given": None},
            {number: encode(result) for number, result in contents.merged.items()},
        ]

    return differ(scoring(old), scoring(new))


def _renew_record(contents: Contents, before: History) -> None:
    """The stored lines would start the fit at phases that the signal no longer has."""
    fitted, experiment = before.fit(), contents.notes["experiment"]
    if any((sweep.failure or "").startswith("KeyboardInterrupt") for sweep in fitted.sweeps):
        raise KeyboardInterrupt  # a fit takes it for its own end, but it is meant for the call
    experiment["stage"] = asdict(fitted.noted_in(StageRecord.restored(experiment["stage"])))
