"""How uncertain the points of one signal are: stated errors, shot noise, and scatter of twirls."""

from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from .. import thresholds
from .._arrays import diagonal_matrices, to_quadratures
from .._signal import Signal
from ._few_shots import CountedVariances, RoughVariances, noisy_variances
from ._scatter import Remainders, largest_scatter, smooth_scatter
from ._unfinished import scatter_of_unfinished


@dataclass(frozen=True)
class PointErrors:
    """The covariance of each point, in the forms that the fit needs.

    Attributes:
        weighting: Smooth and positive, to weight by. Raw sample variances would bias the fit.
        unbiased: Noisy but right on average, to propagate into the error bars.
        shots: The part that is known in advance, below which no error bar may fall.
        sample_dof: The degrees of freedom of each point's ``unbiased - shots``.
    """

    weighting: np.ndarray
    unbiased: np.ndarray
    shots: np.ndarray
    sample_dof: float = np.inf

    @classmethod
    def joined(cls, parts: Sequence["PointErrors"]) -> "PointErrors":
        return cls(
            np.concatenate([part.weighting for part in parts]),
            np.concatenate([part.unbiased for part in parts]),
            np.concatenate([part.shots for part in parts]),
            min(part.sample_dof for part in parts),
        )


@dataclass(frozen=True, eq=False)
class Residuals:
    """What a fit leaves of one signal. ``free_share`` of these numbers are degrees of freedom."""

    values: np.ndarray
    whitened: np.ndarray
    curve: np.ndarray
    free_share: float


class KnownErrors:
    """Errors that owe nothing to the fit. :class:`ErrorModel` describes the methods."""

    judges_fit = True
    reweights = False

    def __init__(self, errors: PointErrors) -> None:
        self.initial = errors

    def deviance(self, residuals: Residuals, free_share: float) -> float:
        return float(np.vdot(residuals.whitened, residuals.whitened))

    def learn(self, residuals: Residuals) -> PointErrors:
        return self.initial

    def largest(self, residuals: Residuals) -> np.ndarray:
        """The covariances by which a fit is called poor."""
        return self.initial.weighting


class UnknownErrors(KnownErrors):
    """Equal errors of a size that only the residuals tell."""

    judges_fit = False

    def __init__(self, shape: tuple[int, ...], floor: float) -> None:
        covariance = diagonal_matrices(np.full(shape, floor))
        super().__init__(PointErrors(covariance, covariance, covariance))
        self._floor = floor

    def deviance(self, residuals: Residuals, free_share: float) -> float:
        variance, dof = self._variance(residuals, free_share), free_share * residuals.values.size
        return float(np.sum(residuals.values**2) / variance + dof * np.log(variance))

    def learn(self, residuals: Residuals) -> PointErrors:
        variance = self._variance(residuals, residuals.free_share)
        covariance = self.initial.weighting * (variance / self._floor)
        return PointErrors(covariance, covariance, covariance)

    def _variance(self, residuals: Residuals, free_share: float) -> float:
        return max(float(np.mean(residuals.values**2)) / free_share, self._floor)


class BalancedErrors(KnownErrors):
    """Known errors, plus what a balanced design leaves of the scatter, learnt from residuals."""

    reweights = True

    def __init__(self, errors: PointErrors, remainders: Remainders) -> None:
        super().__init__(errors)
        self._remainders = remainders
        self._chi_squares: WeakKeyDictionary[Residuals, np.ndarray] = WeakKeyDictionary()

    def deviance(self, residuals: Residuals, free_share: float) -> float:
        return float(self._deviances(residuals, free_share).min())

    def learn(self, residuals: Residuals) -> PointErrors:
        # The posterior mean, unlike the best fit, widens the bars when residuals are few.
        posterior = special.softmax(-self._deviances(residuals, residuals.free_share) / 2)
        coefficients = posterior @ self._remainders.coefficients
        weighting = self._remainders.covariance(coefficients)
        errors = self.initial
        unbiased = weighting + coefficients[0] * (errors.unbiased - errors.weighting)
        return PointErrors(weighting, unbiased, errors.shots)

    def _deviances(self, residuals: Residuals, free_share: float) -> np.ndarray:
        """−2 log likelihood of each candidate, allowing for the residuals that the fit used up."""
        if residuals not in self._chi_squares:
            self._chi_squares[residuals] = self._remainders.chi_squares(residuals.values)
        return self._chi_squares[residuals] + self._remainders.log_determinants * free_share


class EstimatedErrors(KnownErrors):
    """Stated errors that are themselves noisy, so that the smallest would rule the fit."""

    reweights = True

    def __init__(self, estimates: CountedVariances | RoughVariances) -> None:
        self._estimates = estimates
        super().__init__(_diagonal(estimates.initial, estimates.initial))

    def learn(self, residuals: Residuals) -> PointErrors:
        return _diagonal(*self._estimates.given(residuals.curve, residuals.values))

    def largest(self, residuals: Residuals) -> np.ndarray:
        # A poor fit must not be judged by variances that follow it.
        return np.maximum(self.initial.weighting, self.learn(residuals).weighting)


def _diagonal(weighting: np.ndarray, unbiased: np.ndarray) -> PointErrors:
    matrices = diagonal_matrices(unbiased)
    return PointErrors(diagonal_matrices(weighting), matrices, matrices)


def errors_of(signal: Signal, scale: float) -> KnownErrors:
    """What one column says about its errors. ``scale`` is the largest value of any column."""
    floor = (thresholds.ROUNDING * scale) ** 2
    if signal.is_from_circuits:
        variances = signal.shot_variances_of_means()
    elif (estimates := noisy_variances(signal)) is not None:
        return EstimatedErrors(estimates)
    else:
        variances = to_quadratures(signal.errors) ** 2
    # A sample variance of zero means that all shots agreed, not that the value is exact.
    stated = variances > max(1e-10 * np.median(variances), 1e-8 * floor)
    variances = np.where(stated, variances, variances[stated].min() if stated.any() else 0.0)
    shots = diagonal_matrices(np.maximum(variances, floor))
    if signal.num_instances > 1:
        largest = np.sum(signal.deviations() ** 2, axis=1).max() / signal.num_instances**2
        if stated.any() or largest > floor:
            # Where some depths have next to no error, they must not rule the fit.
            return _of_instances(signal, np.maximum(shots, 1e-9 * largest * np.eye(len(shots[0]))))
    if not stated.any():
        return UnknownErrors(variances.shape, floor)
    if signal.balanced:
        return _of_unseen_scatter(signal, shots)
    return KnownErrors(PointErrors(shots, shots, shots))


def _of_instances(signal: Signal, shots: np.ndarray) -> KnownErrors:
    count = signal.num_instances
    if signal.is_finished:
        deviations = signal.deviations()
        sample = deviations.swapaxes(1, 2) @ deviations / (count * (count - 1))
        scatter, known = smooth_scatter(signal, sample - shots, count - 1), shots
        errors = PointErrors(shots + scatter.covariance, sample, shots, count - 1)
    elif (found := scatter_of_unfinished(signal, shots)) is not None:
        scatter, known = found[0], shots + found[1]
        errors = PointErrors(known + scatter.covariance, known + scatter.covariance, shots)
    else:
        return _of_unseen_scatter(signal, shots)
    if signal.balanced:
        return BalancedErrors(errors, Remainders(signal, known, scatter))
    return KnownErrors(errors)


def _of_unseen_scatter(signal: Signal, shots: np.ndarray) -> KnownErrors:
    """With one instance at a depth, only the residuals can show how much the twirls scatter."""
    scatter = largest_scatter(signal)
    largest = shots + scatter.covariance
    return BalancedErrors(PointErrors(largest, largest, shots), Remainders(signal, shots, scatter))
