"""What an estimate of energies holds, for the modules that show and store it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..spectrum import Cost, PhaseEstimate, ReadOnlyArrays, Stages, total_cost
from ._plan import EnergyPlan


@dataclass(frozen=True, eq=False, repr=False)
class EnergyRecord(ReadOnlyArrays):
    """The fields of :class:`EnergyEstimate`. New ones go last: pickles hold them by position."""

    energies: np.ndarray
    weights: np.ndarray
    statistical_errors: np.ndarray
    noise_errors: np.ndarray
    trotter_errors: np.ndarray
    resolutions: np.ndarray
    unconfirmed: np.ndarray
    warnings: tuple[str, ...]
    plan: EnergyPlan
    phase_estimates: tuple[PhaseEstimate, ...]
    designs: tuple[Any, ...] = ()
    stages: Stages = field(default_factory=Stages)

    @property
    def energy_errors(self) -> np.ndarray:
        """The three errors in quadrature: the bars to publish."""
        parts = (self.statistical_errors, self.noise_errors, self.trotter_errors)
        totals = np.linalg.norm(parts, axis=0)
        totals.flags.writeable = False
        return totals

    @property
    def spent(self) -> Cost | None:
        """The circuits and shots of all step sizes, or None where they are not known."""
        parts = self.designs or self.phase_estimates
        return self.stages.spent or total_cost([estimate.spent for estimate in parts])
