"""How uncertain each point is: stated errors, shot noise, and the scatter of finite twirls."""

from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from .._arrays import diagonal_matrices, to_quadratures
from .._signal import Signal
from ._correlations import Correlations
from ._few_shots import CountedVariances, RoughVariances, noisy_variances
from ._projection import Fit
from ._scatter import Remainders, Scatter, largest_scatter, smooth_scatter, traces

ROUNDING = 1e-11  # relative to the largest value; nothing smaller counts as signal
FALSE_ALARM = 1e-3  # how often each test may fire on a signal that has nothing to show


@dataclass(frozen=True)
class PointErrors:
    """The covariance of each point, in the forms that the fit needs.

    Attributes:
        weighting: Smooth and positive, to weight by. Raw sample variances would bias the fit.
        unbiased: Noisy but right on average, to propagate into the error bars.
        shots: The part that is known in advance, below which no error bar may fall.
        sample_dof: The degrees of freedom of each point's ``unbiased - shots``.
        correlations: What the points of several signals have in common.
    """

    weighting: np.ndarray
    unbiased: np.ndarray
    shots: np.ndarray
    sample_dof: float = np.inf
    correlations: Correlations | None = None


class KnownErrors:
    """Errors that owe nothing to the fit, and can therefore judge it."""

    judges_fit = True
    reweights = False
    strengths = np.ones(1)  # of the noise, in each direction among the signals

    def __init__(self, errors: PointErrors) -> None:
        self.initial = errors
        self._excesses: WeakKeyDictionary[Fit, float] = WeakKeyDictionary()

    def deviance(self, fit: Fit, dof: int) -> float:
        """−2 log likelihood, up to a constant, with ``dof`` residuals left to learn errors from."""
        return fit.chi_square

    def share_deviance(self, share: Fit, dof: int) -> float:
        """The same for one of several signals, whose weights in the fit may be others."""
        if type(self).deviance is not KnownErrors.deviance:
            return self.deviance(share, dof)
        return float(np.einsum("pq,pqr,pr", share.residual, self._precision, share.residual))

    @cached_property
    def _precision(self) -> np.ndarray:
        return np.linalg.inv(self.initial.weighting)

    def learn(self, fit: Fit) -> PointErrors:
        """The errors in the light of a fit's residuals."""
        return self.initial

    def excess(self, fit: Fit) -> float:
        """Reduced χ² where the errors cannot explain the residuals, and otherwise 1."""
        if fit not in self._excesses:
            self._excesses[fit] = self._excess(fit, self.initial)
        return self._excesses[fit]

    def _excess(self, fit: Fit, errors: PointErrors) -> float:
        whitened = np.linalg.solve(errors.weighting, fit.residual[..., None])[..., 0]
        reduced = float(np.sum(fit.residual * whitened)) / fit.dof
        # Scatter is only roughly known at each point, which widens the spread of χ².
        share = np.mean(1 - traces(errors.shots) / traces(errors.weighting))
        dof = fit.dof / (1 + share**2 * (1 + 2 / errors.sample_dof))
        dof /= np.mean(self.strengths**2)
        return reduced if special.chdtrc(dof, reduced * dof) < FALSE_ALARM else 1.0


class UnknownErrors(KnownErrors):
    """Equal errors of a size that only the residuals tell."""

    judges_fit = False

    def __init__(self, shape: tuple[int, ...], floor: float) -> None:
        covariance = diagonal_matrices(np.full(shape, floor))
        super().__init__(PointErrors(covariance, covariance, covariance))
        self._floor = floor

    def deviance(self, fit: Fit, dof: int) -> float:
        variance = self._variance(fit, dof)
        return float(np.sum(fit.residual**2) / variance + dof * np.log(variance))

    def learn(self, fit: Fit) -> PointErrors:
        covariance = self.initial.weighting * (self._variance(fit, fit.dof) / self._floor)
        return PointErrors(covariance, covariance, covariance)

    def excess(self, fit: Fit) -> float:
        return 1.0

    def _variance(self, fit: Fit, dof: int) -> float:
        return max(float(np.sum(fit.residual**2)) / dof, self._floor)


class BalancedErrors(KnownErrors):
    """Shot noise, plus what a balanced design leaves of the scatter, learnt from the residuals."""

    reweights = True

    def __init__(self, errors: PointErrors, signal: Signal, scatter: Scatter) -> None:
        super().__init__(errors)
        self._remainders = Remainders(signal, errors.shots, scatter)
        self._chi_squares: WeakKeyDictionary[Fit, np.ndarray] = WeakKeyDictionary()

    def _deviances(self, fit: Fit, dof: int) -> np.ndarray:
        """−2 log likelihood of each candidate, allowing for the residuals that the fit used up."""
        if fit not in self._chi_squares:
            self._chi_squares[fit] = self._remainders.chi_squares(fit.residual)
        return self._chi_squares[fit] + self._remainders.log_determinants * dof / fit.residual.size

    def deviance(self, fit: Fit, dof: int) -> float:
        return float(self._deviances(fit, dof).min())

    def learn(self, fit: Fit) -> PointErrors:
        # The posterior mean, unlike the best fit, widens the bars when residuals are few.
        posterior = special.softmax(-self._deviances(fit, fit.dof) / 2)
        coefficients = posterior @ self._remainders.coefficients
        weighting = self._remainders.covariance(coefficients)
        errors = self.initial
        unbiased = weighting + coefficients[0] * (errors.unbiased - errors.weighting)
        return PointErrors(weighting, unbiased, errors.shots)


class EstimatedErrors(KnownErrors):
    """Stated errors that are themselves noisy, so that the smallest would rule the fit."""

    reweights = True

    def __init__(self, estimates: CountedVariances | RoughVariances) -> None:
        self._estimates = estimates
        super().__init__(_diagonal(estimates.initial, estimates.initial))

    def learn(self, fit: Fit) -> PointErrors:
        return _diagonal(*self._estimates.given(fit.curve, fit.residual))

    def _excess(self, fit: Fit, errors: PointErrors) -> float:
        # A poor fit must not be judged by variances that follow it.
        learnt = self.learn(fit).weighting
        return super()._excess(fit, replace(errors, weighting=np.maximum(errors.weighting, learnt)))


def _diagonal(weighting: np.ndarray, unbiased: np.ndarray) -> PointErrors:
    matrices = diagonal_matrices(unbiased)
    return PointErrors(diagonal_matrices(weighting), matrices, matrices)


def is_exact(fit: Fit) -> bool:
    """Whether the residuals are no more than rounding."""
    return bool(np.abs(fit.residual).max() <= ROUNDING * np.abs(fit.problem.data).max())


def error_model(signal: Signal, scale: float) -> KnownErrors:
    """What one signal says about its errors. ``scale`` is the largest value of any."""
    floor = (ROUNDING * (scale or 1.0)) ** 2
    count = signal.num_instances
    if signal.shot_variances is None:
        variances = to_quadratures(signal.errors) ** 2
        if (estimates := noisy_variances(signal)) is not None:
            return EstimatedErrors(estimates)
    else:
        variances = signal.shot_variances.mean(axis=1) / count
    # A sample variance of zero means that all shots agreed, not that the value is exact.
    stated = variances > max(1e-10 * np.median(variances), 1e-8 * floor)
    variances = np.where(stated, variances, variances[stated].min() if stated.any() else 0.0)
    shots = diagonal_matrices(np.maximum(variances, floor))
    if signal.instance_values is not None and count > 1:
        deviations = to_quadratures(signal.instance_values - signal.values[:, None])
        sample = deviations.transpose(0, 2, 1) @ deviations / (count * (count - 1))
        if stated.any() or sample.max() > floor:
            scatter = smooth_scatter(signal, sample - shots)
            # Where some depths have next to no error, they must not rule the fit.
            shots = np.maximum(shots, 1e-9 * sample.max() * np.eye(shots.shape[-1]))
            errors = PointErrors(shots + scatter.covariance, sample, shots, count - 1)
            return (
                BalancedErrors(errors, signal, scatter) if signal.balanced else KnownErrors(errors)
            )
    if not stated.any():
        return UnknownErrors(variances.shape, floor)
    if signal.balanced:
        scatter = largest_scatter(signal)
        largest = shots + scatter.covariance
        return BalancedErrors(PointErrors(largest, largest, shots), signal, scatter)
    return KnownErrors(PointErrors(shots, shots, shots))
