"""What a checkpoint says of its experiment, and how results become the experiment's estimates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..hamiltonians import EnergyEstimate, EnergyPlan
from ..qpe import Evaluation
from ..spectrum import PhaseEstimate


@dataclass(frozen=True)
class StoredExperiment:
    """The entry ``experiment`` of a checkpoint, which is plain data.

    Attributes:
        run_id: A random name, by which ``combine`` knows two results of one run.
        seeds: The seeds of twirls that the call left to chance.
        sent: For each circuit, in how many parts it is sent, and the shots of all parts.
        request: What the user asked for, if the run is of sweeps.
        sweeps: Their circuits, and how their results become phases.
        energy_plan: How phases become energies, if they do.
        qubits: The physical qubits, if they are known.
        routes: The qubits and SWAPs that were chosen, for circuits that have to be built again.
        stage: The fields of a ``StageRecord``, if this is a stage of ``run_until``.
    """

    run_id: str
    seeds: list[int]
    sent: list[list[int]]
    request: dict[str, Any] | None = None
    sweeps: list[dict[str, Any]] = field(default_factory=list)
    energy_plan: dict[str, Any] | None = None
    qubits: Sequence[int] | None = None
    routes: dict[str, Any] = field(default_factory=dict)
    stage: dict[str, Any] | None = None

    def for_reading(self) -> "StoredExperiment":
        """Return the part that ``load`` needs."""
        sweeps = [sweep | {"circuits": None} for sweep in self.sweeps]
        return replace(self, seeds=[], request=None, sweeps=sweeps, routes={})

    def energies(self, estimates: Sequence[PhaseEstimate]) -> EnergyEstimate | None:
        """Return the energies of these phases, if the experiment is one of energies."""
        if self.energy_plan is None:
            return None
        return EnergyEstimate._from_phases(estimates, EnergyPlan(**self.energy_plan))


class SweepResults(NamedTuple):
    """What the circuits of one sweep gave, as the arguments of its evaluation's methods."""

    results: list[Any]
    run_order: np.ndarray
    sent: np.ndarray


def by_sweep(
    evaluations: Sequence[Evaluation],
    results: Mapping[int, Any],
    sent: Sequence[Sequence[int]],
    run_id: str | None,
) -> Iterator[tuple[Evaluation, SweepResults]]:
    """``results`` are of the circuits that have run, in the order that they did."""
    times, start = np.full(len(sent), len(sent)), 0
    times[list(results)] = np.arange(len(results))
    for evaluation in evaluations:
        own = range(start, start := start + len(evaluation))
        if run_id is not None:
            evaluation = replace(evaluation, settings=evaluation.settings | {"run_id": run_id})
        order = times[own].argsort().argsort()
        yield evaluation, SweepResults([results.get(n) for n in own], order, np.array(sent)[own])


def estimates_of(
    evaluations: Sequence[Evaluation],
    results: Mapping[int, Any],
    sent: Sequence[Sequence[int]],
    run_id: str | None,
) -> list[PhaseEstimate]:
    """Fit each sweep."""
    return [sweep.estimate(*own) for sweep, own in by_sweep(evaluations, results, sent, run_id)]
