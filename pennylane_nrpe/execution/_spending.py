"""What the stages of ``run_until`` have spent, and what is left of the budget."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..planning import Budget, Goal
from ._checkpoint import Contents
from ._ledger import Ledger
from ._stage_records import StageRecord
from ._workers import Job
from ._workload import Workload

MARGIN = 0.1  # of the time that is left, since a job's time is only an estimate until it has run


@dataclass(frozen=True)
class Spending:
    """What one stage has spent.

    Attributes:
        record: The stage, with the estimate of its time.
        planned_shots: The shots of the whole stage.
        shots: Those that have run.
        usage: The ``shots`` of each job and the ``seconds`` that the provider has reported for it.
    """

    record: StageRecord
    planned_shots: int
    shots: int
    usage: Sequence[Mapping[str, Any]]

    @classmethod
    def of(
        cls, record: StageRecord, sent: Sequence[Sequence[int]], contents: Contents
    ) -> "Spending":
        of_part = [-(-shots // parts) for parts, shots in sent for _ in range(parts)]
        return cls(record, sum(of_part), sum(of_part[n] for n in contents.results), contents.usage)

    def seconds(self, slowness: float) -> float:
        """Return the reported time, and the estimated time of the shots that have no report."""
        unreported = max(self.shots - sum(job["shots"] for job in self.usage), 0)
        estimate = unreported / self.planned_shots * slowed(self.record, slowness)
        return sum(job["seconds"] for job in self.usage) + estimate

    @staticmethod
    def slowness(stages: Iterable["Spending"]) -> float:
        """Return how many times longer than estimated the shots take, and at least 1.

        The overhead of a job is not known exactly either. Two jobs of different sizes tell the two
        apart. Until then, all time is put down to the shots, which is cautious for a larger job.
        """
        jobs = sorted(
            (job["shots"] / stage.planned_shots * _seconds_of_shots(stage.record), job["seconds"])
            for stage in stages
            for job in stage.usage
            if job["is_whole"] and stage.record.seconds
        )
        if not jobs:
            return 1.0
        (least_estimate, its_time), (estimate, time) = jobs[0], jobs[-1]
        if estimate < 2 * least_estimate:
            return max(time / estimate, 1.0)
        return max((time - its_time) / (estimate - least_estimate), 1.0)


def slowed(record: StageRecord, slowness: float) -> float:
    """Return the time of a whole stage, if its shots take so much longer than estimated."""
    return (record.seconds or 0.0) + (slowness - 1) * _seconds_of_shots(record)


def _seconds_of_shots(record: StageRecord) -> float:
    return (record.seconds or 0.0) - (record.jobs or 0) * record.seconds_per_job


def total_spent(stages: Sequence[Spending]) -> Budget:
    slowness = Spending.slowness(stages)
    return Budget(sum(s.shots for s in stages), sum(s.seconds(slowness) for s in stages))


def left_after(stages: Sequence[Spending], goal: Goal) -> Budget:
    """Return what a further stage may take."""
    spent, budget = total_spent(stages), goal.budget
    return Budget(budget.shots - spent.shots, (1 - MARGIN) * (budget.seconds - spent.seconds))


class Account:
    """Follows the spending while a stage runs."""

    def __init__(self, earlier: Sequence[Spending], work: Workload, ledger: Ledger) -> None:
        assert work.stage is not None
        self._earlier, self._work, self._ledger = earlier, work, ledger
        planned = work.parts.total_shots
        self._own = Spending(work.stage, planned, work.parts.shots_of(ledger.results), ())

    def add(self, shots: int) -> None:
        """Count shots that have come back."""
        self._own = replace(self._own, shots=self._own.shots + shots)

    def spent(self, own_shots: int | None = None) -> Budget:
        """Return what the run has spent, or will have once this stage has run so many shots."""
        own = replace(self._own, shots=own_shots or self._own.shots, usage=self._ledger.usage)
        return total_spent([*self._earlier, own])

    def within(self, jobs: Iterable[Job], budget: Budget) -> Iterator[Job]:
        """Yield the jobs up to the first that could exceed the budget.

        The stage was designed to fit. But the machine may be slower than was thought, or the
        budget may be smaller than that of the call which began the stage.
        """
        sent = self._own.shots  # with those of the jobs that an earlier call left under way
        for job in jobs:
            sent += self._work.parts.shots_of(job.keys)
            after = self.spent(sent)
            if after.shots > budget.shots or after.seconds > budget.seconds:
                return
            yield job
