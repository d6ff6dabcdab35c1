"""Variable projection: the best amplitudes of given modes, and the derivatives of what is left."""

from functools import cached_property

import numpy as np

from .._arrays import circular_distances
from .._stacked import Stacked
from ._linear import Blocks, leverages, solve
from ._model import Modes, Problem

CONTRAST_STEPS = 8
MAX_CONTRAST = 3.0  # e-foldings between two runs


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
        self._coefficients = np.zeros((problem.num_signals, 0))
        if problem.signals is None:
            basis = problem.whiten(problem.amplitude_columns(modes, waves))
            self._range, solution = solve(basis, problem.target)
            self.by_signal, self._waves = self._complex(solution[None]), waves
            self.terms = waves * self.by_signal
            self.whitened_residual = problem.target - basis @ solution
        else:
            self._fit_each_signal(waves, near, tolerance)
        self.chi_square = float(self.whitened_residual @ self.whitened_residual)

    def _complex(self, solutions: np.ndarray) -> np.ndarray:
        count, free = len(self.modes), ~self.modes.pinned
        amplitudes = solutions[:, :count].astype(complex)
        if not self.problem.real_weights:
            amplitudes[:, free] += 1j * solutions[:, count : count + free.sum()]
        return amplitudes

    def _fit_each_signal(self, waves: np.ndarray, near: "Fit | None", tolerance: float) -> None:
        """Solve for the amplitudes, and by Gauss-Newton steps for the contrasts of later runs."""
        problem, nuisance = self.problem, self.problem.nuisance
        assert nuisance is not None
        self._coefficients = np.zeros((problem.num_signals, nuisance.shape[1]))
        if near is not None:
            self._coefficients = near._coefficients
        for steps_left in reversed(range(CONTRAST_STEPS)):
            self._waves = waves * self.contrasts(problem)[:, None] if nuisance.size else waves
            basis = problem.whiten(problem.amplitude_columns(self.modes, self._waves))
            self.blocks = Blocks(basis, problem.target, problem.rows)
            self.by_signal = self._complex(self.blocks.solutions)
            self.terms = self._waves * self.by_signal[problem.signals]
            curve = self.terms.sum(axis=1, keepdims=True)
            self.whitened_residual = left = problem.target - problem.whiten(curve)[:, 0]
            if not nuisance.size:
                return
            columns = np.hstack([basis, problem.whiten(curve * nuisance)])
            self.blocks = Blocks(columns, left, problem.rows)
            if not steps_left or left @ self.blocks.project(left) <= tolerance * (left @ left):
                return
            step = np.clip(self.blocks.solutions[:, basis.shape[1] :], -0.7, 0.7)
            self._coefficients = np.clip(self._coefficients + step, -MAX_CONTRAST, MAX_CONTRAST)

    def contrasts(self, points: Problem | Stacked) -> np.ndarray:
        """The factor that its run gives each of these points, or of the fitted ones."""
        if points.nuisance is None:
            return np.ones(1)
        return np.exp(np.sum(points.nuisance * self._coefficients[points.signals], axis=1))

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """Each mode's amplitude in the signal where it is largest."""
        return self.by_signal[np.abs(self.by_signal).argmax(axis=0), np.arange(len(self.modes))]

    def extended_to(self, whole: Problem, kept: np.ndarray) -> np.ndarray:
        """The terms at all points of a problem, of which this fit has seen those at ``kept``."""
        waves, first = whole.waves(self.modes), int(self.problem.elapsed.argmin())
        waves *= self.problem.waves(self.modes)[first] / waves[kept[first]]
        signals = slice(None) if whole.signals is None else whole.signals
        return waves * self.by_signal[signals] * self.contrasts(whole)[:, None]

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
    def information(self) -> np.ndarray:
        """How much each point (rows) shows of each mode (columns), in units of the noise."""
        precisions = np.sum(self.problem.whitener**2, axis=(1, 2)) / 2
        return precisions[:, None] * np.abs(self.terms) ** 2

    @cached_property
    def derivatives(self) -> np.ndarray:
        """Complex columns: by free rates, angles and bends, real and free imaginary amplitudes."""
        shapes = self.problem.shape_columns(self.modes, self.terms)
        return np.hstack([shapes, self.problem.amplitude_columns(self.modes, self._waves)])

    @cached_property
    def _tangents(self) -> np.ndarray:
        """An orthonormal basis of what the parameters can change, but for the signals' own."""
        if self.problem.signals is None:
            return solve(self.problem.whiten(self.derivatives), self.problem.target)[0]
        return solve(self.projected_jacobian(), self.problem.target)[0]

    def unexplained(self, columns: np.ndarray) -> np.ndarray:
        """The part of whitened columns that no change of the parameters can imitate."""
        if self.problem.signals is not None:
            columns = columns - self.blocks.project(columns)
        return columns - self._tangents @ (self._tangents.T @ columns)

    def leverages(self) -> np.ndarray:
        """How far the fit follows each point, as a matrix for each."""
        size = self.problem.data.shape[1]
        found = leverages(self._tangents, size)
        if self.problem.signals is not None:
            found += np.concatenate([leverages(basis, size) for basis in self.blocks.bases])
        return found

    def shifts(self, other: "Fit") -> np.ndarray:
        """How far each mode lies from the nearest of another fit."""
        angles = other.modes.angles
        if self.problem.is_real:
            angles = np.concatenate([angles, -angles])
        return circular_distances(self.modes.angles, angles).min(axis=1, initial=np.pi)

    def projected_jacobian(self) -> np.ndarray:
        """Kaufman's Jacobian of the residual, whose gradient of χ² is exact."""
        columns = self.problem.whiten(self.problem.shape_columns(self.modes, self.terms))
        if self.problem.signals is not None:
            return self.blocks.project(columns) - columns
        return self._range @ (self._range.T @ columns) - columns
