"""The scatter of twirled instances: its trend with depth, and what a balanced design leaves.

Each point has a 2×2 covariance (1×1 for a real signal), because both quadratures of an instance
share one twirl.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from .. import thresholds
from .._signal import Signal


@dataclass(frozen=True)
class Scatter:
    """A positive, smooth covariance for each point, and the axes in which it is steadiest."""

    covariance: np.ndarray
    axes: np.ndarray


def smooth_scatter(
    signal: Signal, sample: np.ndarray, dof: float, *, grows: bool = True
) -> Scatter:
    """The trend of sample covariances with ``dof`` degrees of freedom each.

    One mode scatters along its own circle, so the direction turns with the signal; the scatter of
    several may keep to Re or to Im. The axes in which pooling blurs it less are taken.
    """
    trends = [
        (_trend(signal.depths, _transposed(axes) @ sample @ axes, dof, grows), axes)
        for axes in _candidate_axes(signal)
    ]
    trend, axes = max(trends, key=lambda pair: np.sum(pair[0] ** 2))
    sizes, directions = np.linalg.eigh(trend)
    sizes = np.maximum(sizes, 0)
    sizes = 0.9 * sizes + 0.1 * sizes.mean(axis=1, keepdims=True)  # no direction is fully trusted
    directions = axes @ directions
    return Scatter((directions * sizes[:, None, :]) @ _transposed(directions), axes)


def largest_scatter(signal: Signal) -> Scatter:
    """An upper limit for a single instance, which cannot show its own scatter."""
    axes = _candidate_axes(signal)[-1]
    growth = (signal.depths + 1) / (signal.depths.max() + 1)
    variances = growth * np.abs(signal.values).max() ** 2 / 4
    return Scatter(variances[:, None, None] * np.eye(axes.shape[-1]), axes)


class Remainders:
    """Candidates for the covariance of the mean of balanced instances, spread over a prior.

    It is a known part, plus a fraction of the scatter itself (first order: errors that the design
    does not balance), plus a part that grows faster with depth and has directions of its own
    (second order: pairs of errors). Together they stay below the scatter of independent instances.
    """

    def __init__(self, signal: Signal, known: np.ndarray, scatter: Scatter) -> None:
        points, size, _ = known.shape
        count = signal.num_instances if signal.is_finished else 1
        # A wire has four Paulis, so the instances beyond a multiple of four cannot cancel.
        unpaired = (count % 4) * (4 - count % 4) / (3 * count) if count > 1 else 0
        draws = _even_draws(int(np.clip(200_000 // points, 512, 4096)))
        first = max(unpaired, thresholds.LEAST_REMAINDER) ** draws[0]
        second = np.minimum(thresholds.LEAST_REMAINDER ** draws[1], 1 - first)
        # Mostly even between the axes, with tails where nearly all lies along one.
        lean = 1 / (1 + (draws[2] / (1 - draws[2])) ** 1.5) if size == 2 else np.ones_like(first)
        self.coefficients = np.stack([first, second * lean, second * (1 - lean)][: 1 + size], 1)

        growth = traces(scatter.covariance) * signal.depths / signal.depths.max()
        along = np.einsum("d,dqa,dra->adqr", growth, scatter.axes, scatter.axes)
        self._components = np.concatenate([scatter.covariance[None], along])
        self._known = known
        candidates = self.covariance(self.coefficients)
        self._precisions, determinants = _inverses(candidates)
        self.log_determinants = np.log(determinants).sum(axis=1)

    def covariance(self, coefficients: np.ndarray) -> np.ndarray:
        return self._known + np.tensordot(coefficients, self._components, 1)

    def chi_squares(self, residual: np.ndarray) -> np.ndarray:
        return np.tensordot(self._precisions, residual[:, :, None] * residual[:, None], 3)


def traces(matrices: np.ndarray) -> np.ndarray:
    return np.trace(matrices, axis1=-2, axis2=-1)


def _candidate_axes(signal: Signal) -> list[np.ndarray]:
    """Fixed axes, and for a complex signal those along and across each value."""
    if signal.is_real:
        return [np.ones((len(signal.values), 1, 1))]
    angles = np.angle(signal.values) * np.array([[0], [1]])
    cos, sin = np.cos(angles), np.sin(angles)
    return list(np.array([[cos, -sin], [sin, cos]]).transpose(2, 3, 0, 1))


def _trend(depths: np.ndarray, matrices: np.ndarray, dof: float, grows: bool) -> np.ndarray:
    """A moving average over neighbouring depths, of matrices that may grow in step with depth."""
    order = np.argsort(depths, kind="stable")
    growth = grows * depths[order, None, None] + 1.0
    window = np.ones(max(5, 2 * int(thresholds.POOLED_DOF / (2 * dof)) + 1))
    pooled = convolve1d(matrices[order], window, axis=0, mode="constant")
    trend = np.empty_like(matrices)
    trend[order] = growth * pooled / convolve1d(growth, window, axis=0, mode="constant")
    return trend


def _even_draws(count: int) -> np.ndarray:
    """Points that fill the unit cube evenly (a Kronecker sequence), as three rows."""
    return (0.5 + np.outer(1.2207440846 ** -np.arange(1.0, 4), np.arange(count))) % 1


def _inverses(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Inverses and determinants of symmetric 1×1 or 2×2 matrices; LAPACK is slow on so many."""
    if matrices.shape[-1] == 1:
        return 1 / matrices, matrices[..., 0, 0]
    determinants = matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] ** 2
    adjugates = matrices[..., ::-1, ::-1] * np.array([[1, -1], [-1, 1]])
    return adjugates / determinants[..., None, None], determinants


def _transposed(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(-1, -2)
