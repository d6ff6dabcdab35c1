"""What may hide under one fitted line: pairs of levels, judged by how well each would fit."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .. import thresholds
from ..fitting._covariance import parameter_responses
from ..fitting._projection import Fit

NODES = 12  # a pair changes the line by a smooth factor, which so many values describe
SPREADS = np.geomspace(1 / 16, 1, 22)


class Pair(NamedTuple):
    """Two levels in place of a line: offsets from its angle, their errors, and their shares."""

    offsets: np.ndarray
    errors: np.ndarray
    shares: np.ndarray


@dataclass(frozen=True)
class PairScan:
    """Pairs of levels in place of a line, with positive weights and one damping.

    Arrays run over (rms spreads, splittings). Angles and rates are in the units of the fit.

    Attributes:
        spreads: The rms spread of each row, ascending.
        offsets: Where the stronger and the weaker level lie, along a third axis.
        shares: The weaker level's share of the weight.
        misfits: How much worse than the fit each pair does, in χ².
        rates: The decay rate that the pair's own levels would have.
        rate_error: Its standard error.
        gaussian_spread: The 95% limit on the spread, if the line is a Gaussian; else zero.
        middle: The mean depth at which the line is seen, in steps.
    """

    spreads: np.ndarray
    offsets: np.ndarray
    shares: np.ndarray
    misfits: np.ndarray
    rates: np.ndarray
    rate_error: float
    gaussian_spread: float
    middle: float

    @property
    def gain(self) -> float:
        """By how much the best pair beats the fit."""
        return -float(self.misfits.min())

    def limit(self, threshold: float) -> float:
        """The greatest spread that fits within ``threshold`` of the best, the fit included."""
        profile = self.misfits.min(axis=1) - min(self.misfits.min(), 0) - threshold
        allowed = np.flatnonzero(profile <= 0)
        if not allowed.size:
            return self.gaussian_spread or float(self.spreads[0])
        last = allowed[-1]
        around = slice(last, last + 2)
        return max(float(np.interp(0, profile[around], self.spreads[around])), self.gaussian_spread)

    def best_pair(self) -> Pair:
        """The likeliest pair, with errors that reach all pairs in its 95% region."""
        best = np.unravel_index(self.misfits.argmin(), self.misfits.shape)
        order = np.argsort(self.offsets[best])
        offsets = self.offsets[best][order]
        is_likely = self.misfits <= self.misfits.min() + thresholds.LIKELY_GAIN
        rivals = np.sort(self.offsets[is_likely], axis=1)
        errors = np.maximum(np.abs(rivals - offsets).max(axis=0) / 2, 0.1 * np.ptp(offsets))
        return Pair(offsets, errors, np.array([1 - self.shares[best], self.shares[best]])[order])


def scan_pairs(fit: Fit, indices: np.ndarray, noise: float) -> dict[int, PairScan]:
    """Scan the given modes of a fit whose χ² is ``noise`` for each degree of freedom.

    The rest of the fit follows each pair to first order, so that no pair needs a fit of its own.
    """
    if not len(indices):
        return {}
    # A pair takes the place of a line's Gaussian decay, and is not fitted on top of it.
    frozen = Fit(replace(fit.problem, envelope="fixed"), fit.modes)
    responses = parameter_responses(frozen)[0]
    return {int(index): _scan(frozen, index, responses[index], noise) for index in indices}


def _scan(fit: Fit, index: int, response: np.ndarray, noise: float) -> PairScan:
    problem, rate = fit.problem, fit.modes.rates[index]
    gaussian_rate = fit.modes.gaussian_rates[index]
    weights = fit.information[:, index] + 1e-300
    weights = weights / weights.sum()
    mean = weights @ problem.elapsed
    duration = max(np.sqrt(12 * weights @ (problem.elapsed - mean) ** 2), 1.0)
    end = max(min(problem.span, mean + 2.5 * duration), 1.0)
    nodes, to_coefficients = _nodes()
    places = np.minimum(2 * problem.elapsed / end - 1, 1)
    basis = chebyshev.chebvander(places, NODES - 1) @ to_coefficients * fit.terms[:, [index]]
    basis = np.hstack([basis, 1j * basis])
    columns = fit.unexplained(problem.whiten(basis))
    gram, pulls = columns.T @ columns / noise, fit.whitened_residual @ columns / noise
    rate_shifts = np.tensordot(response, problem.observe(basis), 2)
    rate_error = np.sqrt(noise * np.einsum("dq,dqr,dr", response, problem.covariance, response))

    elapsed = (nodes + 1) * end / 2
    squares = elapsed * (elapsed + 2 * problem.lead_in)
    curve = np.append(-((elapsed - mean) ** 2), np.zeros(NODES))
    gaussian_error = 1 / np.sqrt(max(curve @ gram @ curve, 1e-300))
    own_rate = max(gaussian_rate + pulls @ curve * gaussian_error**2, 0)
    gaussian = min(np.sqrt(2 * (own_rate + 1.645 * gaussian_error)), np.pi)

    spreads = min(3 * gaussian, thresholds.WIDEST_PAIR / duration) * SPREADS
    splittings = _splittings(spreads, duration)
    shares = (1 - np.sqrt(np.maximum(1 - (2 * spreads[:, None] / splittings) ** 2, 0))) / 2
    offsets = np.stack([-shares * splittings, (1 - shares) * splittings], axis=-1)
    # The levels are in step at depth 0. Long after, they might as well be so mid-window.
    depths = elapsed + (problem.lead_in if problem.lead_in < duration else -mean)
    waves = np.exp(1j * offsets[..., None] * depths)
    factors = waves[..., 0, :] + shares[..., None] * (waves[..., 1, :] - waves[..., 0, :])
    nearest = np.abs(places[:, None] - nodes).argmin(axis=1)
    changes, slopes = _aligned(
        factors * np.exp(np.minimum(gaussian_rate * squares, 50)),
        elapsed - mean,
        np.bincount(nearest, weights, NODES) + 1e-6,
        may_decay=problem.damping is None or problem.rate_ties(fit.modes).shape == (1, 1),
    )
    changes = np.concatenate([changes.real, changes.imag], axis=-1)
    misfits = np.sum(changes @ gram * changes, axis=-1) - 2 * changes @ pulls
    rates = rate - slopes.real - changes @ rate_shifts
    if rate_error > 0 and rate > -thresholds.INCOMPATIBLE * rate_error:
        # Levels cannot grow, so a pair may not fade faster than the line does.
        misfits += (np.minimum(rates, 0) ** 2 - min(rate, 0) ** 2) / rate_error**2
    return PairScan(
        spreads,
        offsets + slopes.imag[..., None],
        shares,
        np.nan_to_num(misfits, nan=1e100, posinf=1e100),
        rates,
        float(rate_error),
        float(gaussian) if gaussian_rate > gaussian_error else 0.0,
        float(mean + problem.lead_in),
    )


@cache
def _nodes() -> tuple[np.ndarray, np.ndarray]:
    nodes = chebyshev.chebpts2(NODES)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, NODES - 1))


def _splittings(spreads: np.ndarray, duration: float) -> np.ndarray:
    """For each spread, pairs from even ones to a weak level far out, on either side."""
    even = 2 * spreads[:, None]
    sizes = np.hstack(
        [even * [1, 1.04, 1.2, 1.5], np.maximum(even, np.divide([1, 2, np.pi], duration))]
    )
    sizes = np.minimum(sizes, 2 * thresholds.WIDEST_PAIR / duration)
    return np.hstack([sizes, -sizes])


def _aligned(
    factors: np.ndarray, times: np.ndarray, weights: np.ndarray, *, may_decay: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return factors·exp(a + b·times) − 1 at its least, and b. So small a change is linear."""
    slopes = np.zeros(factors.shape[:-1], complex)
    moments = weights * times ** np.arange(3)[:, None]
    for _ in range(2):
        total, first, second = np.moveaxis(np.abs(factors) ** 2 @ moments.T, -1, 0)
        level, tilt = np.moveaxis(factors.conj() * (1 - factors) @ moments[:2].T, -1, 0)
        step = (total * tilt - first * level) / (total * second - first**2)
        step = step if may_decay else 1j * step.imag
        shift = (level - first * step) / total
        factors = factors * np.exp(shift[..., None] + step[..., None] * times)
        slopes += step
    return factors - 1, slopes
