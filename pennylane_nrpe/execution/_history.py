"""The stages in a checkpoint of ``run_until``, and the fit of all of them together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..hamiltonians import EnergyEstimate, EnergyPlan, error_of_energies
from ..planning import FEWEST_DEPTHS, error_of_phases
from ..spectrum import (
    Cost,
    PhaseEstimate,
    Signal,
    Stage,
    Stages,
    Verification,
    encode,
    estimate_from_stages,
    lines_of_all,
    warn_and_go_on,
)
from ._checkpoint import Contents
from ._experiment import StoredExperiment, by_sweep
from ._spending import Spending
from ._stage_records import StageRecord
from ._stored_sweeps import restored_evaluation


class MeasuredSweep(NamedTuple):
    """One sweep of one stage: its signal, its settings, and the options of its fit."""

    signal: Signal | Verification
    settings: dict[str, Any]
    fit: dict[str, Any]

    @property
    def depths(self) -> list[int]:
        return getattr(self.signal, "plain", self.signal).depths.tolist()  # type: ignore[union-attr]


@dataclass(frozen=True)
class MeasuredStage:
    """One stage, as far as it has run."""

    record: StageRecord
    contents: Contents
    sweeps: Sequence[MeasuredSweep]
    plan: EnergyPlan | None
    spending: Spending

    @classmethod
    def of(cls, contents: Contents) -> "MeasuredStage":
        stored = StoredExperiment(**contents.notes["experiment"])
        record = StageRecord.restored(stored.stage or {})
        evaluations = list(map(restored_evaluation, stored.sweeps))
        results = contents.by_circuit([parts for parts, _ in stored.sent])
        sweeps = [
            MeasuredSweep(
                evaluation.signals(own.results, own.run_order),
                evaluation.settings_after(own.results, own.sent),
                evaluation.fit,
            )
            for evaluation, own in by_sweep(evaluations, results, stored.sent, stored.run_id)
        ]
        plan = stored.energy_plan and EnergyPlan(**stored.energy_plan)
        return cls(
            record, contents, sweeps, plan or None, Spending.of(record, stored.sent, contents)
        )

    @property
    def can_be_fitted(self) -> bool:
        """A stage that has barely begun could not even show its own contrast and decay."""
        depths = (sweep.depths for sweep in self.sweeps if sweep.settings["spent"]["circuits"])
        return self.contents.is_finished or sum(len(d) >= FEWEST_DEPTHS for d in depths) == len(
            self.sweeps
        )

    def is_scored_like(self, other: "MeasuredStage") -> bool:
        """Tell whether both have the same scores, or for energies the same mean energy."""
        if self.plan and other.plan:
            gap = (self.plan.mean or 0) - (other.plan.mean or 0)
            return abs(gap) < 1e-7 * self.plan.frequency
        own, theirs = (s.contents.notes["experiment"]["sweeps"][0] for s in (self, other))
        first, second = (restored_evaluation(sweep).scoring.scores for sweep in (own, theirs))
        return len(first) == len(second) and all(map(_are_close, first, second))

    def listed(self, error: float, slowness: float) -> Stage:
        """Return the stage as a result lists it."""
        record, each = self.record, [sweep.settings["spent"] for sweep in self.sweeps]
        spent = Cost(
            len(self.contents.results),
            self.spending.shots,
            max(own["max_entanglers"] for own in each),
            record.jobs if self.contents.is_finished else None,
            None if record.seconds is None else self.spending.seconds(slowness),
            self.contents.header["experiment"]["qubits"],
            record.price_of_a_shot and record.price_of_a_shot * self.spending.shots,
        )
        depths = tuple(sorted({depth for own in record.design.depths for depth in own}))
        instances = self.sweeps[0].settings["num_instances"]
        return Stage(depths, instances, spent, error, self.plan.time_step if self.plan else None)


@dataclass(frozen=True)
class History:
    """All stages of a run."""

    stages: Sequence[MeasuredStage]

    @classmethod
    def of(cls, contents: Sequence[Contents]) -> "History":
        return cls(list(map(MeasuredStage.of, contents)))

    @property
    def stop(self) -> dict[str, Any] | None:
        """The ``goal``, the ``reason`` and the ``explanation`` with which the run has stopped."""
        return self.stages[-1].contents.notes.get("stop")

    @property
    def slowness(self) -> float:
        return Spending.slowness([stage.spending for stage in self.stages])

    @property
    def is_scored_alike(self) -> bool:
        """Whether all stages have the same observables, and the same constant in a Hamiltonian."""
        return all(stage.is_scored_like(self.stages[-1]) for stage in self.stages)

    def fit(self) -> "Fitted":
        """Fit all stages that have the same U together. Only an energy may have several."""
        groups: dict[str, list[MeasuredStage]] = {}
        for stage in [s for s in self.stages if s.can_be_fitted] or self.stages:
            # A group moves to the end with each new stage, so that the last is the present one.
            groups[stage.record.unitary] = [*groups.pop(stage.record.unitary, []), stage]
        options = self.stages[-1].sweeps[0].fit
        return Fitted(self, [_fitted(group, options) for group in groups.values()])


def _are_close(first: np.ndarray, second: np.ndarray) -> bool:
    return (
        first.shape == second.shape and np.abs(first - second).max() <= 1e-9 * np.abs(first).max()
    )


def _fitted(stages: Sequence[MeasuredStage], options: dict[str, Any]) -> Any:
    last, estimates = stages[-1], []
    for number in range(len(last.sweeps)):
        signals, settings, _ = zip(*(stage.sweeps[number] for stage in stages), strict=True)
        start = (
            last.record.start_lines[number] if len(stages) > 1 and last.record.start_lines else []
        )
        estimates.append(estimate_from_stages(signals, settings, start, **options))
    return (
        EnergyEstimate._from_phases(estimates, last.plan, warns=False)
        if last.plan
        else estimates[0]
    )


@dataclass(frozen=True)
class Fitted:
    """A run's history, and the estimate of each of its designs, with the present one last."""

    history: History
    designs: Sequence[Any]

    @property
    def sweeps(self) -> Sequence[PhaseEstimate]:
        """The fits of the present design."""
        return getattr(self.designs[-1], "phase_estimates", self.designs)

    @property
    def lines(self) -> list[list[list[float]]]:
        """The phases and dampings of each of those, from which the next fit can start."""
        return [lines_of_all([sweep]) for sweep in self.sweeps]

    @property
    def errors(self) -> list[float]:
        """The largest error of a strong level after each stage."""
        estimate = self._with(Stages())
        has_energies = isinstance(estimate, EnergyEstimate)
        earlier = (math.inf if e is None else e for e in self.history.stages[-1].record.errors)
        return [*earlier, (error_of_energies if has_energies else error_of_phases)(estimate)]

    def noted_in(self, record: StageRecord) -> StageRecord:
        """Return the record of the next stage, with what this fit has shown."""
        errors = [error if math.isfinite(error) else None for error in self.errors]
        return replace(record, errors=errors, start_lines=self.lines)

    def result(self, stop: dict[str, Any] | None) -> Any:
        """Return the estimate with the list of its stages, and issue its warnings."""
        history, last = self.history, self.history.stages[-1]
        pairs = zip(history.stages, self.errors, strict=True)
        listed = tuple(stage.listed(error, history.slowness) for stage, error in pairs)
        if stop is None:
            state = (
                f"{len(last.contents.results):,} of the last stage's "
                f"{last.contents.header['circuits']:,} circuits were measured, and the error bars "
                "allow for that"
            )
            state = (
                "the run has not gone on after this stage" if last.contents.is_finished else state
            )
            explanation = (
                f"Unfinished: {state}. Advice: To continue, repeat the call of nrpe.run_until."
            )
            stages = Stages(listed, last.record.goal.precision, None, explanation)
        else:
            stages = Stages(listed, stop["goal"]["precision"], stop["reason"], stop["explanation"])
        estimate = self._with(stages)
        warn_and_go_on(getattr(estimate, "diagnostics", estimate).warnings)
        return estimate

    def _with(self, stages: Stages) -> Any:
        if isinstance(last := self.designs[-1], PhaseEstimate):
            return replace(last, settings=last.settings | {"stages": encode(stages)})
        return EnergyEstimate._from_stages(self.designs, stages)
