"""Stated errors that were computed from the same few shots as the values."""

import numpy as np
from scipy.ndimage import convolve1d

from .. import thresholds
from .._arrays import to_quadratures
from .._signal import Signal

NEIGHBOURS = 9


class CountedVariances:
    """Means of shots with two outcomes, whose variance follows from the mean itself."""

    def __init__(self, means: np.ndarray, centre: float, radius: float, shots: np.ndarray) -> None:
        self._centre, self._radius, self._shots = centre, radius, shots
        own = self._variances(means, 1.0)
        pooled = np.mean(own * shots * shots / np.maximum(shots - 1, 1)) / shots
        borrowed = thresholds.FEW_OUTCOMES
        self.initial = (shots * own + borrowed * pooled) / (shots + borrowed)

    def given(self, fitted: np.ndarray, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The variances to weight by, and those to propagate, at the fitted means."""
        # Near an extreme, one odd shot must not count as many standard deviations.
        shots = self._shots
        return self._variances(fitted, shots / (shots + 3)), self._variances(
            fitted, shots / (shots + 1)
        )

    def _variances(self, means: np.ndarray, trust: np.ndarray | float) -> np.ndarray:
        squares = np.minimum((means - self._centre) ** 2, self._radius**2)
        return (self._radius**2 - trust * squares) / self._shots


class RoughVariances:
    """Variances that jump from point to point: truly, or as sample variances of a few readings."""

    def __init__(self, variances: np.ndarray, order: np.ndarray) -> None:
        smooth, window = np.empty_like(variances), np.ones(NEIGHBOURS) / NEIGHBOURS
        smooth[order] = convolve1d(variances[order], window, axis=0, mode="mirror")
        shares = np.array([0, 0.3, 0.6, 0.9])[:, None, None]
        self._candidates = (1 - shares) * variances + shares * smooth
        self.initial = self._candidates[2]

    def given(self, fitted: np.ndarray, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mixture with the neighbours' variances that the residuals bear out, if any."""
        scales = np.mean(residual**2 / self._candidates, axis=(1, 2))
        misfits = np.log(np.maximum(scales, 1e-6)) + np.log(self._candidates).mean(axis=(1, 2))
        best = self._candidates[int(np.argmin(misfits * residual.size + [0, 1, 1, 1]))]
        return best, best


def noisy_variances(signal: Signal) -> CountedVariances | RoughVariances | None:
    """Recognise such errors, or return None for those that can be taken as they are."""
    means, variances = to_quadratures(signal.values), to_quadratures(signal.errors) ** 2
    stated = variances > 1e-12 * variances.max()
    if stated.sum() < 6 or np.ptp(variances) <= 1e-9 * variances.max():
        return None
    for centre, radius in [(0.0, 1.0), (0.5, 0.5), *_outcomes(means[stated], variances[stated])]:
        shots = _shots(means, variances, stated, centre, radius)
        if shots is not None:
            rarer = shots * (1 - np.abs(means - centre) / radius) / 2
            is_few = rarer.min() < thresholds.FEW_OUTCOMES
            return CountedVariances(means, centre, radius, shots) if is_few else None
    order = np.argsort(signal.depths, kind="stable")
    if not stated.all() or len(order) < 2 * NEIGHBOURS:
        return None
    # The median distance of two Gaussian draws is 0.954 of their standard deviation.
    roughness = np.median(np.abs(np.diff(np.log(variances[order]), axis=0))) / 0.954
    least, most = thresholds.SAMPLE_VARIANCE_SCATTER
    return RoughVariances(variances, order) if least < roughness < most else None


def _outcomes(means: np.ndarray, variances: np.ndarray) -> list[tuple[float, float]]:
    """The centre and half the distance of two outcomes that would give these variances."""
    scale = np.abs(means).max() or 1.0
    powers = np.vander(means / scale, 3)
    (square, linear, constant), _, rank, _ = np.linalg.lstsq(powers, variances, rcond=None)
    if rank < 3 or square >= 0 or linear**2 <= 4 * square * constant:
        return []
    return [
        (
            -scale * linear / square / 2,
            -scale * np.sqrt(linear**2 - 4 * square * constant) / square / 2,
        )
    ]


def _shots(
    means: np.ndarray, variances: np.ndarray, stated: np.ndarray, centre: float, radius: float
) -> np.ndarray | None:
    """The shots of each value, if the variances are binomial ones between these outcomes."""
    spreads = radius**2 - (means - centre) ** 2
    inside = stated & (spreads > 1e-6 * radius**2)  # users give unanimous shots errors of their own
    if spreads.min() < -0.02 * radius**2 or inside.sum() < 6:
        return None
    shots = spreads[inside] / variances[inside]
    typical = float(np.median(shots))
    is_equal = np.abs(shots / typical - 1).max() < 0.03 < np.ptp(spreads) / radius**2 / 3
    if typical < 0.9 or not (is_equal or np.abs(shots - shots.round()).max() < 1e-4):
        return None
    each = np.full(means.shape, typical)
    each[inside] = typical if is_equal else shots
    return each
