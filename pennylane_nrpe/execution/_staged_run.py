"""The loop of ``run_until``: measure a stage, fit all stages, and decide on the next."""

from collections.abc import Collection
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ..hamiltonians import prospect_of_energies
from ..planning import MOST_STAGES, Budget, Goal, Meter, Prospect, Stop, next_stage, pilot
from ..plugins import draw_entropy
from ..spectrum import naming_damage
from ._batches import batches
from ._checkpoint import Contents, read_stages
from ._experiment import StoredExperiment
from ._history import Fitted, History
from ._ledger import Ledger
from ._options import RunOptions
from ._parts import Key
from ._progress import Progress
from ._rescoring import rebuilt, rescore
from ._sending import execute
from ._spending import MARGIN, Account, Spending, left_after
from ._stage_building import (
    Build,
    batch_size_for,
    built_within,
    check_budget,
    draft,
    first_record,
    meter_of,
)
from ._workload import Workload

_PACKED_BATCH = 512  # circuits; nrpe.mixed works out its noise anew for each batch


class StagedRun:
    """One call of ``run_until``. It knows the earlier stages from its checkpoint alone."""

    def __init__(self, build: Build, goal: Goal, options: RunOptions, path: Path) -> None:
        self._build, self._goal, self._options, self._path = build, goal, options, path
        self._ledger: Ledger | None = None
        self._earlier: list[Spending] = []
        self._rescored: dict[str, Any] = {}  # what the resumed stage has yet to record

    @property
    def has_data(self) -> bool:
        """Whether anything was measured or sent."""
        return bool(self._earlier or (self._ledger and self._ledger.has_data))

    def result(self) -> Any:
        """Run the stages that are missing, and return the estimate."""
        stored = read_stages(self._path)
        work = self._resumed(stored) if stored else self._pilot()
        tells_time, is_hidden = meter_of(work).tells_time, self._options.hides_bar
        with closing(Progress(self._goal, tells_time=tells_time, is_hidden=is_hidden)) as bar:
            while True:
                outcome = self._stage(work, bar, is_first=not stored and not self._earlier)
                if not isinstance(outcome, Workload):
                    return outcome
                work = outcome

    def _stage(self, work: Workload, bar: Progress, *, is_first: bool) -> Any:
        """Measure one stage. Return the workload of the next, or the result."""

        def as_resumed(own: StoredExperiment) -> Workload:
            return self._build(stored=own, stage=work.stage)

        with closing(Ledger(work, self._goal)) as ledger:
            try:
                ledger.open(self._path, as_resumed if is_first else None, **self._rescored)
            except BaseException as error:
                if self._earlier:
                    error.add_note(f"The earlier stages are kept in {str(self._path)!r}.")
                raise
            self._ledger, self._rescored = ledger, {}
            try:
                self._measure(work, ledger, bar)
                fitted = History.of(read_stages(self._path)).fit()
                bar.show_stage(len(fitted.errors), fitted.errors[-1])
                return self._after(fitted, work, ledger)
            except BaseException as error:
                if self.has_data:
                    error.add_note(ledger.how_to_resume(self._path))
                raise

    def _pilot(self) -> Workload:
        goal, usual = self._goal, draft(self._build, self._goal)
        meter, left = meter_of(usual), left_after([], goal)
        check_budget(goal, usual, meter)
        depths = [sweep.evaluation.depths for sweep in usual.sweeps]
        step = usual.experiments[0].plan.time_step if usual.measures_energies else None
        design = pilot(goal, meter, _for_shots(left, meter, 1.0), depths, step)
        routes, batch_size = usual.as_stored(with_sweeps=False).routes, self._options.batch_size
        work = design and built_within(
            self._build, first_record(usual, design), routes, left, 1.0, batch_size
        )
        if not work:
            raise ValueError(_too_small(goal, meter))
        return work

    def _resumed(self, stored: list[Contents]) -> Workload:
        if not stored[0].is_a_stage:
            raise ValueError(
                f"The checkpoint {str(self._path)!r} was written by nrpe.run. Choose another path "
                "for run_until. nrpe.combine can join the results of the two runs afterwards."
            )
        with naming_damage(self._path):
            self._earlier = [stage.spending for stage in History.of(stored).stages[:-1]]
        work = rebuilt(self._build, stored[-1], self._path)
        check_budget(self._goal, work, meter_of(work))
        self._rescored = rescore(self._build, work, stored, self._path)
        return work

    def _measure(self, work: Workload, ledger: Ledger, bar: Progress) -> None:
        assert work.stage is not None
        account, number = Account(self._earlier, work, ledger), work.stage.design.number

        def on_results(keys: Collection[Key]) -> None:
            account.add(work.parts.shots_of(keys))
            bar.show_spending(account.spent())

        ledger.on_results = on_results
        on_results(())
        bar.show_stage(number + 1, [None, *work.stage.errors][-1])
        # A simulator with a fixed seed must not give two stages the same shot noise.
        entropy = draw_entropy(work.adapter.device) + number
        batch_size = self._options.batch_size
        if work.adapter.writes_circuits:
            batch_size = batch_size_for(work, batch_size)
        elif work.stays_packed:
            batch_size = batch_size or _PACKED_BATCH
        jobs = batches(work, ledger.results, batch_size, self._options.order_seed, entropy)
        execute(work, account.within(jobs, self._goal.budget), ledger, self._options.executor)
        on_results(())

    def _after(self, fitted: Fitted, work: Workload, ledger: Ledger) -> Any:
        history, goal = fitted.history, self._goal
        if history.stop is not None and history.stop["goal"] == asdict(goal):
            return fitted.result(history.stop)
        decision = self._decided(fitted, work)
        if isinstance(decision, Workload):
            self._earlier = [stage.spending for stage in history.stages]
            return decision
        stop = {
            "goal": asdict(goal),
            "reason": decision.reason,
            "explanation": decision.explanation(goal),
        }
        if decision.reason != "failed_fit":  # which a later call should try again
            ledger.note(stop=stop)
        return fitted.result(stop)

    def _decided(self, fitted: Fitted, work: Workload) -> Workload | Stop:
        history, goal, last = fitted.history, self._goal, fitted.history.stages[-1]
        if not last.contents.is_finished:
            return Stop(
                "precision" if goal.is_reached_by(fitted.errors[-1]) else "budget",
                is_cut_short=True,
            )
        if any(sweep.failure for sweep in fitted.sweeps):
            return Stop("failed_fit")
        if work.measures_energies:
            prospect = prospect_of_energies(fitted.designs[-1], work.experiments[0].other_steps)
        else:
            prospect = Prospect.of_phases(fitted.designs[-1])
        prospect = replace(prospect, error=fitted.errors[-1])
        meter, left = meter_of(work), left_after([s.spending for s in history.stages], goal)
        stages_left = MOST_STAGES - sum(stage.record.goal == goal for stage in history.stages)
        for_shots = _for_shots(left, meter, history.slowness)
        design = next_stage(
            prospect, goal, meter, for_shots, len(history.stages), max(stages_left, 0)
        )
        if isinstance(design, Stop):
            return design
        record = fitted.noted_in(replace(last.record, design=design, goal=goal))
        routes = last.contents.header["experiment"]["routes"]
        built = built_within(
            self._build, record, routes, left, history.slowness, self._options.batch_size
        )
        return built or Stop(
            "precision" if goal.is_reached_by(prospect.error) else "budget", is_cut_short=True
        )


def _for_shots(left: Budget, meter: Meter, slowness: float) -> Budget:
    """Return what is left once a stage's jobs are paid for, in the meter's own seconds."""
    seconds = (left.seconds - meter.seconds_per_stage) / slowness
    return Budget(max(left.shots, 0), max(seconds, 0))


def _too_small(goal: Goal, meter: Meter) -> str:
    given = {"max_shots": goal.max_shots, "max_seconds": goal.max_seconds}
    budget = " and ".join(f"{name}={value:,g}" for name, value in given.items() if value)
    shots, seconds = meter.smallest_stage()
    return (
        f"The budget of {budget} is too small. On this device, the smallest stage that can be "
        f"fitted takes {shots:,.0f} shots"
        + f" and {seconds / (1 - MARGIN):,.1f} s, with its margin" * meter.tells_time
        + ". Raise the budget to several times that."
    )
