"""Lines or levels in units of energy, with their errors."""

from dataclasses import dataclass, fields

import numpy as np

from ..spectrum import PhaseEstimate, sizes_of
from ._plan import EnergyPlan


@dataclass(frozen=True)
class Levels:
    """One entry for each level, in units of energy."""

    energies: np.ndarray
    weights: np.ndarray
    weight_errors: np.ndarray
    statistical_errors: np.ndarray
    noise_errors: np.ndarray
    trotter_errors: np.ndarray
    resolutions: np.ndarray
    is_unresolved: np.ndarray

    @classmethod
    def of(cls, estimate: PhaseEstimate, plan: EnergyPlan, step_size: int) -> "Levels":
        """Return the lines of the sweep at the longer (0) or the shorter (1) step."""
        time, checks = plan.times[step_size], estimate.diagnostics
        # Noise biases a weight about as much as its phase, in units of their statistical errors.
        widening = estimate.total_errors / np.maximum(estimate.phase_errors, 1e-15)
        lines = cls(
            plan.energies(estimate.phases, step_size),
            np.abs(estimate.weights).reshape(-1, estimate.signal.num_columns).mean(axis=1),
            sizes_of(checks.weight_errors) * widening,
            estimate.phase_errors / time,
            estimate.systematic_errors / time,
            np.zeros(len(estimate.phases)),
            estimate.resolutions / time,
            np.isin(estimate.phases, [*checks.unresolved, *checks.too_fast]),
        )
        return lines[np.argsort(lines.energies)]

    def __len__(self) -> int:
        return len(self.energies)

    def __getitem__(self, index: np.ndarray) -> "Levels":
        return Levels(*(getattr(self, field.name)[index] for field in fields(self)))
