"""From a start to the nearest minimum of χ²."""

from functools import lru_cache

import numpy as np
from scipy.optimize import leastsq

from ._model import Modes, Problem
from ._projection import Fit

MAX_EVALUATIONS = 60
LARGE_JACOBIAN = 10_000  # entries, above which MINPACK's own factorisation is most of the time


def refine(problem: Problem, start: Modes, tolerance: float = 1e-5) -> Fit:
    """Move the modes to the nearest minimum of χ², to a relative ``tolerance`` in χ²."""
    start = problem.constrained(start)
    shape = _Shape(problem, start)
    if not shape.initial.size:
        return Fit(problem, start)
    is_large = problem.data.size * shape.initial.size > LARGE_JACOBIAN
    best: Fit | None = None

    # The variables are shifts from the start, in units of the Fourier resolution and counted
    # from 1: MINPACK sizes its first step by them, and this keeps it within the start's valley.
    @lru_cache(maxsize=2)
    def evaluate(key: bytes) -> tuple[Fit, np.ndarray]:
        nonlocal best
        values = shape.initial + (np.frombuffer(key) - 1) * shape.units
        values = np.minimum(np.maximum(values, shape.low), shape.high)
        fit = Fit(problem, shape.modes(values), best, tolerance / 10)
        if best is None or fit.chi_square < best.chi_square:
            best = fit
        return fit, values

    def residual(variables: np.ndarray) -> np.ndarray:
        fit, _ = evaluate(variables.tobytes())
        if is_large:
            return np.append(np.sqrt(fit.chi_square), np.zeros(len(variables)))
        return fit.whitened_residual

    def jacobian(variables: np.ndarray) -> np.ndarray:
        fit, values = evaluate(variables.tobytes())
        columns = fit.projected_jacobian() * shape.units
        slopes = fit.whitened_residual @ columns
        is_held = ((values <= shape.low) & (slopes > 0)) | ((values >= shape.high) & (slopes < 0))
        columns[:, is_held] = 0
        return _compressed(columns, fit) if is_large else columns

    solution = leastsq(
        residual,
        np.ones(len(shape.initial)),
        Dfun=jacobian,
        ftol=tolerance,
        xtol=1e-13,
        maxfev=MAX_EVALUATIONS,
        factor=1.0,
        diag=np.ones(len(shape.initial)),
        full_output=True,  # running out of evaluations is no reason for SciPy to warn
    )[0]
    return evaluate(solution.tobytes())[0]


class _Shape:
    """The free rates, angles and Gaussian rates as one vector, with their limits and units."""

    def __init__(self, problem: Problem, start: Modes) -> None:
        self._start, self._free = start, ~start.pinned
        self._rates, self._gaussians = problem.rate_ties(start), problem.gaussian_ties(start)
        sizes = [self._rates.shape[1], int(self._free.sum()), self._gaussians.shape[1]]
        self._ends = sizes[0], sizes[0] + sizes[1]
        # A Gaussian rate of zero would drop its parameter.
        least = 1e-300 if problem.envelope == "some" else 0
        widest = np.inf if problem.is_on_a_grid else np.pi
        limits = [problem.rate_limits, (-widest, widest), (least, problem.max_gaussian_rate)]
        self.low, self.high = np.repeat(limits, sizes, axis=0).T
        self.units = np.repeat([1 / problem.reach] * 2 + [1 / problem.squares.max()], sizes)
        parts = (
            start.rates @ self._rates / self._rates.sum(axis=0),
            start.angles[self._free],
            start.gaussian_rates @ self._gaussians / self._gaussians.sum(axis=0),
        )
        self.initial = np.clip(np.concatenate(parts), self.low, self.high)

    def modes(self, values: np.ndarray) -> Modes:
        start, (first, second) = self._start, self._ends
        angles = start.angles.copy()
        angles[self._free] = values[first:second]
        rates = self._rates @ values[:first] if first else start.rates
        own = values[second:]
        gaussian = self._gaussians @ own if own.size else start.gaussian_rates
        return Modes(rates, angles, start.pinned, gaussian)


def _compressed(jacobian: np.ndarray, fit: Fit) -> np.ndarray:
    """The same Jacobian in a small basis whose first axis is the residual."""
    along = fit.whitened_residual @ jacobian / (np.sqrt(fit.chi_square) or 1.0)
    gram = jacobian.T @ jacobian - np.outer(along, along)
    scales = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    sizes, axes = np.linalg.eigh(gram / scales / scales[:, None])
    return np.vstack([along, np.sqrt(np.maximum(sizes, 0))[:, None] * axes.T * scales])


def distinct_fits(fits: list[Fit], count: int) -> list[Fit]:
    """The best fit of each valley of χ², for the ``count`` deepest valleys."""
    kept: list[Fit] = []
    for fit in sorted(fits, key=lambda fit: fit.chi_square):
        if all(fit.shifts(better).max() > np.pi / (2 * fit.problem.reach) for better in kept):
            kept.append(fit)
    return kept[:count]
