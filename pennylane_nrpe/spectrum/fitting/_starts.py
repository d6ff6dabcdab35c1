"""Estimates that need no iteration: Fourier peaks and the matrix pencil."""

from dataclasses import replace
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .. import thresholds
from .._arrays import from_quadratures, wrap
from ._model import Modes, Problem
from ._projection import Fit

OVERSAMPLING = 8
MAX_FFT_STEPS = 2**14  # up to here, the whole spectrum is held at once
MAX_SEARCHED_STEPS = 10**7  # time grows with the span, to tens of seconds here
FEW_DEEP_POINTS = 12  # as doubling depths have, whose spectrum is a forest of equal peaks
LARGEST_FFT = 2**17
LONG_OVERSAMPLING = 3
MAX_PENCIL_WIDTH = 200


def fourier_spectrum(depths: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ascending phases in (−π, π], and ``|mean(values * exp(-1j * phase * depths))|`` at each."""
    size = int(np.clip(2 * OVERSAMPLING * np.ptp(depths), 1024, 2**17))
    phases = wrap(2 * np.pi * np.arange(size) / size)
    order = np.argsort(phases)
    return phases[order], np.abs(_transform(depths, values, size))[order] / len(depths)


def fourier_modes(problem: Problem, order: int) -> Modes:
    """The highest peaks of the discrete Fourier transform, each located between its bins."""
    values = from_quadratures(problem.data)
    bins = problem.span + 1
    if bins > 64 * MAX_FFT_STEPS:
        raise ValueError(
            f"method='fourier' would need {bins} bins for these depths; use 'least_squares'."
        )
    # Peaks are picked among whole bins, where a strong mode has no side lobes to mislead.
    zoom = 2 * OVERSAMPLING
    fine = _heights(problem.steps, values, zoom * bins, problem.spans)
    peaks = _local_maxima(fine[::zoom])
    if problem.is_real:
        peaks = peaks[2 * peaks <= bins + 1]
    around = (zoom * peaks[:, None] + np.arange(1 - zoom, zoom)) % len(fine)
    tops = around[np.arange(len(peaks)), fine[around].argmax(axis=1)]
    if problem.is_real:
        tops = np.minimum(tops, len(fine) - tops)
    tops = np.unique(tops)
    tops = tops[np.argsort(-fine[tops], kind="stable")]
    pinned = problem.is_real & (2 * tops % len(fine) == 0)
    modes = Modes.of(np.zeros(len(tops)), 2 * np.pi * tops / len(fine), pinned)
    sizes = problem.multiplicities(modes)
    return modes[np.cumsum(sizes) - sizes < order]


def residual_peaks(fit: Fit, count: int) -> list[Modes]:
    """The ``count`` single damped modes that best match what a fit leaves, best first."""
    problem = fit.problem
    precision = problem.whitener.transpose(0, 2, 1) @ problem.whitener
    weights = np.trace(precision, axis1=1, axis2=2)
    weighted = from_quadratures((precision @ fit.residual[..., None])[..., 0])
    reach = searched_span(problem)
    near = problem.elapsed <= reach
    ladder = 3.0 ** np.arange(1 + int(np.log(reach) / np.log(3))) / reach
    rates = np.array([0.0, *ladder[ladder < problem.rate_limits[1]]])
    if isinstance(problem.damping, float):
        rates = problem.constrained(Modes.single(0, 0)).rates
    envelopes = np.exp(-np.outer(rates, problem.elapsed[near]))
    matched = envelopes * weighted[near]
    ends = np.append(0, np.cumsum(near))
    spans = [slice(ends[span.start], ends[span.stop]) for span in problem.spans]
    for span in spans:
        matched[:, span] /= np.sqrt(envelopes[:, span] ** 2 @ weights[near][span] + 1e-300)[:, None]
    if reach > MAX_FFT_STEPS:  # where there is time for the strongest signal only
        span = max(spans, key=lambda span: np.linalg.norm(matched[0, span]))
        steps = problem.elapsed[near][span]
        return _long_range_peaks(steps, matched[:, span], rates, count, problem.is_real)
    size = fft.next_fast_len(OVERSAMPLING * (reach + 1))
    matches = np.array([_heights(problem.steps[near], row, size, spans) for row in matched])
    peaks = _local_maxima(matches.max(axis=0))
    if problem.is_real:
        # A pair that starts exactly on the axis would stay there, by symmetry.
        peaks = np.clip(peaks[2 * peaks <= size], 1, size // 2 - 1)
    return [
        Modes.single(rates[matches[:, peak].argmax()], 2 * np.pi * peak / size)
        for peak in peaks[:count]
    ]


def searched_span(problem: Problem) -> int:
    """How far the Fourier search for new modes reaches. Deeper points are taken in by stages."""
    deep = problem.distinct[problem.distinct <= MAX_SEARCHED_STEPS]
    if np.sum(deep > MAX_FFT_STEPS) > FEW_DEEP_POINTS:
        return int(deep[-1])
    return min(problem.span, MAX_FFT_STEPS)


def _long_range_peaks(
    steps: np.ndarray, rows: np.ndarray, rates: np.ndarray, count: int, is_real: bool
) -> list[Modes]:
    """The same search over a grid too fine to hold, as many coarse grids that interleave."""
    found = []
    for row, rate in zip(rows, rates, strict=True):
        # A mode that decays is a wide peak, which a coarser grid finds.
        reach = int(min(steps.max(), 3 / rate if rate else np.inf)) + 1
        size = fft.next_fast_len(min(reach, LARGEST_FFT))
        grids = -(-LONG_OVERSAMPLING * reach // size)
        for shift in np.arange(grids) / grids:
            turned = row * np.exp(-2j * np.pi * (shift * steps / size))
            heights = np.abs(_transform(steps, turned.astype(np.complex64), size))
            heights = heights[: size // 2] if is_real else heights
            for _ in range(count):
                top = int(heights.argmax())
                found.append((heights[top], rate, 2 * np.pi * (top + shift) / size, reach))
                heights[top] = 0
    peaks: list[Modes] = []
    for _, rate, angle, reach in sorted(found, reverse=True):
        if all(abs(wrap(angle - peak.angles[0])) > 2 * np.pi / reach for peak in peaks):
            peaks.append(Modes.single(rate, angle or 0.5 / reach))
            if len(peaks) == count:
                break
    return peaks


class Pencil:
    """The matrix pencil of each signal's longest run of evenly spaced depths, at any order."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._steps = np.rint(problem.elapsed).astype(np.int64)  # near enough for a start
        self._spacing = int(np.diff(np.unique(self._steps)).min())
        runs = [self._longest_run(span) for span in problem.spans if span.stop > span.start]
        length = max(map(len, runs))
        # More signals give more rows, so that the matrix can be wider.
        count = min(sum(len(run) == length for run in runs), 2)
        self.max_order = min(length * count // (count + 1), MAX_PENCIL_WIDTH)
        width = self.max_order + 1
        hankel = np.vstack([sliding_window_view(run, width) for run in runs if len(run) >= width])
        self._aspect = min(hankel.shape) / max(hankel.shape)
        _, self._singular_values, self._rows = np.linalg.svd(hankel, full_matrices=False)

    def _longest_run(self, span: slice) -> np.ndarray:
        problem = self._problem
        distinct, index = np.unique(self._steps[span], return_inverse=True)
        sums = np.zeros((len(distinct), problem.data.shape[1]))
        np.add.at(sums, index, problem.data[span])
        means = from_quadratures(sums / np.bincount(index)[:, None])
        means = means * np.sqrt(np.mean(problem.whitener[span] ** 2))
        return max(np.split(means, np.flatnonzero(np.diff(distinct) != self._spacing) + 1), key=len)

    def suggested_order(self) -> int:
        """The order after which the singular values drop most, if they drop clearly."""
        values = self._singular_values
        values = np.maximum(values, 1e-12 * values[0] + np.finfo(float).tiny)
        drops = values[:-1] / values[1:]
        if drops.size and drops[-1] < 1e3:  # the least of a square noise matrix is often small
            drops = drops[: 4 * len(drops) // 5]
        return int(drops.argmax()) + 1 if drops.size and drops.max() > 2 else 0

    def order_above_noise(self) -> int:
        """How many singular values stand clear of the noise, by Gavish and Donoho's threshold."""
        values = self._singular_values
        noise = np.polyval([0.56, -0.95, 1.82, 1.43], self._aspect) * np.median(values)
        return int(np.sum(values > max(noise, thresholds.ROUNDING * values[0])))

    def modes(self, order: int) -> Modes:
        """The modes of the best approximation of rank ``order``."""
        space = self._rows[:order].T
        roots = np.linalg.eigvals(np.linalg.lstsq(space[:-1], space[1:], rcond=None)[0])
        if self._problem.is_real:
            roots = roots[roots.imag >= 0]
        rates = -np.log(np.maximum(np.abs(roots), np.finfo(float).tiny)) / self._spacing
        modes = Modes.of(
            np.clip(rates, *self._problem.rate_limits),
            np.angle(roots) / self._spacing,
            self._problem.is_real & (roots.imag == 0),
        )
        axes = (0, np.pi) if self._problem.is_on_a_grid else (0,)
        return replace(modes, pinned=modes.pinned & np.isin(modes.angles, axes))


def _transform(steps: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """Σ values·exp(−2πi·k·steps/size) for each k below ``size``, for any integer steps.

    Other steps are rounded on a finer grid, and the upper half of the k stand for negative ones.
    """
    if steps.dtype.kind == "f":
        fine = np.rint(OVERSAMPLING * steps).astype(np.int64)
        whole = _transform(fine, values, OVERSAMPLING * size)
        return np.append(whole[: size // 2 + 1], whole[size // 2 + 1 - size :])
    grid = np.zeros(size, np.result_type(values, np.complex64))
    np.add.at(grid, steps % size, values)
    return fft.fft(grid)


def _heights(steps: np.ndarray, values: np.ndarray, size: int, spans: list[slice]) -> np.ndarray:
    """The size of the transform, over all signals."""
    return reduce(np.hypot, (np.abs(_transform(steps[s], values[s], size)) for s in spans))


def _local_maxima(heights: np.ndarray) -> np.ndarray:
    """The indices of the peaks on a circle, highest first; a flat circle has one."""
    is_peak = (heights > np.roll(heights, 1)) & (heights >= np.roll(heights, -1))
    is_peak[heights.argmax()] = True
    peaks = np.flatnonzero(is_peak)
    return peaks[np.argsort(-heights[peaks], kind="stable")]
