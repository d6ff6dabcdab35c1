"""What a checkpoint says of its experiment, and how results become the experiment's estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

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
    """

    run_id: str
    seeds: list[int]
    sent: list[list[int]]
    request: dict[str, Any] | None = None
    sweeps: list[dict[str, Any]] = field(default_factory=list)
    energy_plan: dict[str, Any] | None = None
    qubits: Sequence[int] | None = None
    routes: dict[str, Any] = field(default_factory=dict)

    def for_reading(self) -> "StoredExperiment":
        """Return the part that ``load`` needs."""
        sweeps = [sweep | {"circuits": None} for sweep in self.sweeps]
        return replace(self, seeds=[], request=None, sweeps=sweeps, routes={})

    def energies(self, estimates: Sequence[PhaseEstimate]) -> EnergyEstimate | None:
        """Return the energies of these phases, if the experiment is one of energies."""
        if self.energy_plan is None:
            return None
        return EnergyEstimate._from_phases(estimates, EnergyPlan(**self.energy_plan))


def estimates_of(
    evaluations: Sequence[Evaluation],
    results: Mapping[int, Any],
    sent: Sequence[Sequence[int]],
    run_id: str | None,
) -> list[PhaseEstimate]:
    """Fit each sweep. ``results`` are of the circuits that have run, in the order that they did."""
    times = np.full(len(sent), len(sent))
    times[list(results)] = np.arange(len(results))
    estimates, start = [], 0
    for evaluation in evaluations:
        own = range(start, start := start + len(evaluation))
        if run_id is not None:
            evaluation = replace(evaluation, settings=evaluation.settings | {"run_id": run_id})
        order = times[own].argsort().argsort()
        values = [results.get(number) for number in own]
        estimates.append(evaluation.estimate(values, order, np.array(sent)[own]))
    return estimates
