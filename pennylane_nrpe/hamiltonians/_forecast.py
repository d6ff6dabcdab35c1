"""The errors that a design would have, from the sketch and the losses."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..spectrum import SURELY_FOUND, Lines, hidden_pulls, systematic_errors
from ._sketch import Sketch

_SHOT_VARIANCE = 0.7  # of one shot's score: 1 for a plain signal, and less for a verified one
DEPTHS_FOR_A_FIT = 3


@dataclass(frozen=True)
class Forecast:
    """One sweep, before it runs.

    Attributes:
        sketch: The levels.
        time: The phase that a unit of energy gains in a repetition.
        depths: Those of the sweep.
        shots: Those of one depth and quadrature.
        rate: The loss of a repetition.
        other_loss: The loss that does not depend on the depth.
    """

    sketch: Sketch
    time: float
    depths: NDArray[np.intp]
    shots: float
    rate: float
    other_loss: float

    @property
    def _sizes(self) -> np.ndarray:
        """The signal of a level of weight 1 at each depth, in standard errors."""
        losses = np.minimum(self.other_loss + self.rate * self.depths, 100)
        return np.exp(-losses) * np.sqrt(self.shots / _SHOT_VARIANCE)

    def statistical_errors(self) -> NDArray[np.float64]:
        """Return the Cramér–Rao bound of each strong level, in energy."""
        energies, weights = (
            a[self.sketch.is_strong] for a in (self.sketch.energies, self.sketch.weights)
        )
        waves = self._waves(energies)
        slopes = np.hstack([waves, waves * self.depths[:, None] * weights])
        information = slopes.conj().T @ slopes
        information += np.diag(1e-10 * information.diagonal() + 1e-12)
        return np.sqrt(np.linalg.inv(information).diagonal().real[len(weights) :]) / self.time

    def biases(self, *, is_verified: bool) -> NDArray[np.float64]:
        """Return what the result will allow for noise, for each strong level, in energy."""
        energies, weights = (
            a[self.sketch.is_strong] for a in (self.sketch.energies, self.sketch.weights)
        )
        errors, rates = self.statistical_errors() * self.time, np.full(len(weights), self.rate)
        lines = Lines(energies * self.time, errors, rates, weights * np.exp(-self.other_loss))
        kind = "verified" if is_verified else "gaps"
        return systematic_errors(lines, kind=kind, twirled=True) / self.time

    def crowding(self) -> float:
        """Return by how much the nearness of the strong levels widens their errors, at most."""
        alone = replace(self, sketch=Sketch(np.zeros(1), np.ones(1), np.zeros(1)))
        errors = self.statistical_errors() * self.sketch.weights[self.sketch.is_strong]
        return float(errors.max() / alone.statistical_errors()[0])

    def hidden_pulls(self) -> NDArray[np.float64]:
        """Return by how many standard errors each level (row) is moved by another (column)."""
        weights, waves = self.sketch.weights, self._waves(self.sketch.energies)
        if len(set(self.depths.tolist())) < DEPTHS_FOR_A_FIT:
            return np.zeros((len(weights),) * 2)
        return hidden_pulls(waves, weights[:, None], self.depths)

    def lasts_until(self) -> float:
        """Return the depth at which the strongest level sinks into the shot noise."""
        size = self.sketch.weights.max() * np.sqrt(self.shots / _SHOT_VARIANCE) / SURELY_FOUND
        return max(float(np.log(size) - self.other_loss) / max(self.rate, 1e-12), 0.0)

    def _waves(self, energies: np.ndarray) -> np.ndarray:
        return self._sizes[:, None] * np.exp(1j * self.time * np.outer(self.depths, energies))
