"""Variable projection: the best amplitudes of given modes, and the derivatives of what is left."""

from functools import cached_property

import numpy as np

from .. import thresholds
from .._arrays import circular_distances, wrap
from ._linear import Blocks, inverse_of, leverages, solve
from ._model import Modes, Problem
from ._points import Points

CONTRAST_STEPS = 8


class Fit:
    """The best amplitudes for given modes, and what they leave unexplained.

    The contrasts of several runs are found by iteration: from those of a fit that is ``near``, and
    to a relative ``tolerance`` in χ².
    """

    def __init__(
        self, problem: Problem, modes: Modes, near: "Fit | None" = None, tolerance: float = 1e-8
    ) -> None:
        self.problem, self.modes = problem, (modes := problem.constrained(modes))
        waves = problem.waves(modes)
        self._log_contrasts: np.ndarray = (
            near._log_contrasts
            if near
            else np.zeros((problem.num_signals, problem.nuisance.shape[1]))
        )
        if problem.nuisance.size:
            self._fit_contrasts(waves, tolerance)
        else:
            self._fit_amplitudes(waves)
        self.chi_square = float(self.whitened_residual @ self.whitened_residual)

    def _fit_amplitudes(self, waves: np.ndarray) -> None:
        problem, count, free = self.problem, len(self.modes), ~self.modes.pinned
        columns = problem.whiten(problem.amplitude_columns(self.modes, waves))
        self.blocks = Blocks(columns, problem.target, problem.rows)
        self.whitened_residual = self.blocks.residual
        self.by_signal = self.blocks.solutions[:, :count].astype(complex)
        if not problem.real_weights:
            self.by_signal[:, free] += 1j * self.blocks.solutions[:, count:]
        self.terms = waves * self.by_signal.take(problem.signals, axis=0)

    def _fit_contrasts(self, waves: np.ndarray, tolerance: float) -> None:
        """Gauss-Newton steps for the contrasts of later runs, with the best amplitudes for each."""
        problem, most = self.problem, thresholds.MAX_CONTRAST
        for steps_left in reversed(range(CONTRAST_STEPS)):
            self._fit_amplitudes(waves * self.contrasts(problem)[:, None])
            left, amplitudes = self.whitened_residual, self.blocks.columns
            contrasts = problem.whiten(self.terms.sum(axis=1, keepdims=True) * problem.nuisance)
            self.blocks = Blocks(np.hstack([amplitudes, contrasts]), left, problem.rows)
            if not steps_left or left @ (left - self.blocks.residual) <= tolerance * (left @ left):
                return
            step = np.clip(self.blocks.solutions[:, amplitudes.shape[1] :], -0.7, 0.7)
            self._log_contrasts = np.clip(self._log_contrasts + step, -most, most)

    def contrasts(self, points: Problem | Points) -> np.ndarray:
        """The factor that its run gives each of these points."""
        return np.exp(np.sum(points.nuisance * self._log_contrasts[points.signals], axis=1))

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """Each mode's amplitude in the signal where it is largest."""
        return self.by_signal[np.abs(self.by_signal).argmax(axis=0), np.arange(len(self.modes))]

    def extended_to(self, whole: Problem, kept: np.ndarray) -> np.ndarray:
        """The terms at all points of a problem, of which this fit has seen those at ``kept``."""
        waves, first = whole.waves(self.modes), int(self.problem.elapsed.argmin())
        waves *= self.problem.waves(self.modes)[first] / waves[kept[first]]
        return waves * self.by_signal[whole.signals] * self.contrasts(whole)[:, None]

    @cached_property
    def order(self) -> int:
        return self.problem.order(self.modes)

    @cached_property
    def dof(self) -> int:
        return self.problem.data.size - self.problem.num_parameters(self.modes)

    @cached_property
    def curve(self) -> np.ndarray:
        return self.problem.observe(self.terms).sum(axis=2)

    @cached_property
    def residual(self) -> np.ndarray:
        return self.problem.data - self.curve

    @cached_property
    def strengths(self) -> np.ndarray:
        """Each phase's root-mean-square amplitude over the measured depths.

        Weights would rank badly: they extrapolate to depth 0, where a mode that dies at once
        can be huge. So can two modes that cancel, which is why none counts for more than
        the whole curve.
        """
        power = np.mean(np.abs(self.terms) ** 2, axis=0)
        sizes = np.sqrt(power) / self.problem.multiplicities(self.modes)
        most = np.sqrt(np.mean(np.sum(self.curve**2, axis=1)))
        return np.minimum(sizes, most + 1e-9 * sizes)  # still in their order

    @cached_property
    def is_strong(self) -> np.ndarray:
        """Which modes are too strong to have been created by gate noise."""
        return self.strengths >= thresholds.WEAK * self.strengths.max(initial=0)

    @cached_property
    def oscillates(self) -> np.ndarray:
        """Which modes turn visibly over the depths. The others are a background."""
        return np.abs(wrap(self.modes.angles)) * self.problem.span > thresholds.VISIBLE_TURN

    @cached_property
    def information(self) -> np.ndarray:
        """How much each point (rows) shows of each mode (columns), in units of the noise."""
        precisions = np.sum(self.problem.whitener**2, axis=(1, 2)) / 2
        return precisions[:, None] * np.abs(self.terms) ** 2

    @cached_property
    def _tangents(self) -> np.ndarray:
        """An orthonormal basis of what the shared parameters can change, beyond the amplitudes."""
        return solve(self.projected_jacobian(), self.problem.target)[0]

    @cached_property
    def responses(self) -> np.ndarray:
        """How each free rate, angle and Gaussian rate (rows) follows each whitened number."""
        return inverse_of(-self.projected_jacobian())

    def unexplained(self, columns: np.ndarray) -> np.ndarray:
        """The part of whitened columns that no change of the parameters can imitate."""
        columns = columns - self.blocks.project(columns)
        return columns - self._tangents @ (self._tangents.T @ columns)

    def leverages(self) -> np.ndarray:
        """How far the fit follows each point, as a matrix for each."""
        size = self.problem.data.shape[1]
        own = np.concatenate([leverages(basis, size) for basis in self.blocks.bases])
        return own + leverages(self._tangents, size)

    def shifts(self, other: "Fit") -> np.ndarray:
        """How far each mode lies from the nearest of another fit."""
        angles = other.modes.angles
        if self.problem.is_real:
            angles = np.concatenate([angles, -angles])
        return circular_distances(self.modes.angles, angles).min(axis=1, initial=np.pi)

    def projected_jacobian(self) -> np.ndarray:
        """Kaufman's Jacobian of the residual, whose gradient of χ² is exact."""
        columns = self.problem.whiten(self.problem.shape_columns(self.modes, self.terms))
        return self.blocks.project(columns) - columns
