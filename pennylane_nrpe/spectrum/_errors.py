"""How uncertain each point is: stated errors, shot noise, and the scatter of finite twirls."""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.ndimage import convolve1d

from ._arrays import diagonal_matrices, to_quadratures
from ._model import Fit
from ._signal import Signal

ROUNDING = 1e-11  # relative to the largest value; nothing smaller counts as signal
FALSE_ALARM = 1e-3  # how often each test may fire on a signal that has nothing to show
POOLED_DOF = 60  # neighbouring depths pool their instances until a variance has this many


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


class KnownErrors:
    """Errors that owe nothing to the fit, and can therefore judge it."""

    judges_fit = True
    reweights = False

    def __init__(self, errors: PointErrors) -> None:
        self.initial = errors

    def deviance(self, fit: Fit, dof: int) -> float:
        """−2 log likelihood, up to a constant, with ``dof`` residuals left to learn errors from."""
        return fit.chi_square

    def learn(self, fit: Fit) -> PointErrors:
        """The errors in the light of a fit's residuals."""
        return self.initial

    def excess(self, fit: Fit) -> float:
        """Reduced χ² where the errors cannot explain the residuals, and otherwise 1."""
        errors = self.initial
        # Estimated variances, and scatter along one direction only, both widen χ²'s spread.
        dof = fit.dof if np.isinf(errors.sample_dof) else fit.dof / self._spread()
        reduced = self._least_chi_square(fit) / fit.dof
        return reduced if special.chdtrc(dof, reduced * dof) < FALSE_ALARM else 1.0

    def _least_chi_square(self, fit: Fit) -> float:
        return float(_chi_squares(self.initial.weighting, fit.residual))

    def _spread(self) -> float:
        errors = self.initial
        share = np.mean(1 - _traces(errors.shots) / _traces(errors.weighting))
        return 1 + share**2 * (1 + 2 / errors.sample_dof)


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
    """Shot noise, plus the part of the instances' scatter that a balanced design leaves.

    That part is a fraction of the scatter itself (first order: errors that the design does not
    balance) plus a fraction that grows with depth (second order: pairs of errors). Both are
    learnt from the residuals, on a grid that ends at the scatter of independent instances.
    """

    reweights = True

    def __init__(self, errors: PointErrors, depths: np.ndarray, num_instances: int) -> None:
        super().__init__(errors)
        scatter = errors.weighting - errors.shots
        growing = _isotropic(scatter) * (depths / depths.max())[:, None, None]
        # Sampling without replacement: the instances beyond a multiple of 16 do not cancel.
        rest = num_instances % 16
        least = max(rest * (16 - rest) / (15 * num_instances), 1e-6)
        first, second = np.meshgrid(np.geomspace(least, 1, 13), np.geomspace(1e-6, 1, 37))
        self._first = first.ravel()
        second = np.minimum(second.ravel(), 1 - self._first)
        self._grid = (
            errors.shots
            + np.multiply.outer(self._first, scatter)
            + np.multiply.outer(second, growing)
        )
        self._precisions = np.linalg.inv(self._grid)
        self._log_determinants = np.linalg.slogdet(self._grid)[1].sum(axis=1)

    def deviance(self, fit: Fit, dof: int) -> float:
        return float(self._deviances(fit, dof).min())

    def learn(self, fit: Fit) -> PointErrors:
        # The posterior mean, unlike the best fit, widens the bars when residuals are few.
        deviances = self._deviances(fit, fit.dof)
        posterior = special.softmax(-deviances / 2)
        weighting = np.tensordot(posterior, self._grid, 1)
        errors = self.initial
        unbiased = weighting + (posterior @ self._first) * (errors.unbiased - errors.weighting)
        return PointErrors(weighting, unbiased, errors.shots)

    def _deviances(self, fit: Fit, dof: int) -> np.ndarray:
        products = fit.residual[:, :, None] * fit.residual[:, None, :]
        chi_squares = np.tensordot(self._precisions, products, 3)
        return chi_squares + self._log_determinants * dof / fit.residual.size


def error_model(signal: Signal) -> KnownErrors:
    """What the signal itself says about its errors."""
    floor = (ROUNDING * (np.abs(signal.values).max() or 1.0)) ** 2
    count = signal.num_instances
    if signal.shot_variances is None:
        variances = to_quadratures(signal.errors) ** 2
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
            scatter = _smooth(sample - shots, signal.depths, count - 1)
            if not stated.any():  # where some depths have no scatter, they must not rule the fit
                shots = shots + 1e-8 * _isotropic(scatter).mean(axis=0)
            errors = PointErrors(shots + scatter, sample, shots, count - 1)
            if signal.balanced:
                return BalancedErrors(errors, signal.depths, count)
            return KnownErrors(errors)
    if stated.any():
        return KnownErrors(PointErrors(shots, shots, shots))
    return UnknownErrors(variances.shape, floor)


def _smooth(scatter: np.ndarray, depths: np.ndarray, dof: int) -> np.ndarray:
    """Positive matrices that follow the trend of noisy ones, which is a growth with depth."""
    order = np.argsort(depths, kind="stable")
    growth = depths[order, None, None] + 1.0
    window = np.ones(max(5, 2 * (POOLED_DOF // (2 * dof)) + 1))
    pooled = convolve1d(scatter[order], window, axis=0, mode="constant")
    trend = np.empty_like(scatter)
    trend[order] = growth * pooled / convolve1d(growth, window, axis=0, mode="constant")
    sizes, axes = np.linalg.eigh(trend)
    trend = (axes * np.maximum(sizes, 0)[:, None, :]) @ axes.transpose(0, 2, 1)
    # The direction of the scatter turns with the signal, so no direction is trusted fully.
    return 0.8 * trend + 0.2 * _isotropic(trend)


def _traces(matrices: np.ndarray) -> np.ndarray:
    return np.trace(matrices, axis1=-2, axis2=-1)


def _isotropic(matrices: np.ndarray) -> np.ndarray:
    size = matrices.shape[-1]
    return _traces(matrices)[:, None, None] * np.eye(size) / size


def _chi_squares(covariance: np.ndarray, residual: np.ndarray) -> float:
    return float(np.sum(residual * np.linalg.solve(covariance, residual[..., None])[..., 0]))
