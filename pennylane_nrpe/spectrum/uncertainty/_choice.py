"""Which of an experiment's two signals to report, and why.

The verified fit has the smaller bias, so it is reported unless it fails a test. It must show the
same phases as the plain fit, fit its signal as well, and be about as precise.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from .. import thresholds
from .._arrays import circular_distances
from .._signal import Signal
from .._verification import SetUp, Verification
from .._wording import listed
from ._analysis import Analysis

LESS_BIAS = "that removes most of the bias from noise"
NOT_WHOLE = "even without noise, verification would change this experiment's signal"


def surely_gains(measured: Verification, set_up: SetUp) -> bool:
    """Tell with no fit that the verified signal holds every phase, and at least as clearly."""
    if not set_up.only_noise_fails or not measured.plain.has_shots:
        return set_up.only_noise_fails

    def signal_to_noise(signal: Signal) -> float:
        """The power of the signal over that of its noise, where deeper points say more."""
        noise = np.abs(signal.errors.T) ** 2
        power = np.abs(signal.values.T) ** 2 - noise
        return float(np.nansum(power * signal.depths**2) / np.nansum(noise))

    return signal_to_noise(measured.verified) >= signal_to_noise(measured.plain) > 0


def choose(
    plain: Analysis, verified: Analysis, biases: tuple[np.ndarray, np.ndarray], set_up: SetUp
) -> tuple[bool, str]:
    """Return whether to report the verified fit, and why. ``biases`` are those of both fits."""
    if plain.diagnostics.not_positive.size and _is_sound(verified):
        return True, "the plain signal holds false phases"
    pairs = _paired(plain, verified)
    objection = (
        (set_up.verifies_whole_signal is False and NOT_WHOLE)
        or _other_phases(plain, verified, pairs, set_up)
        or _worse_fit(plain, verified, set_up)
        or _wider_bars(plain, verified, pairs, biases)
    )
    return not objection, objection or LESS_BIAS


def _is_sound(fit: Analysis) -> bool:
    checks = fit.diagnostics
    return bool(len(fit.table.phases)) and not checks.poor_fit and not checks.not_positive.size


def _paired(plain: Analysis, verified: Analysis) -> np.ndarray:
    """The rows of the significant phases that both fits have: those of the plain fit first."""
    rows, columns = (np.flatnonzero(fit.table.phase_errors < np.pi) for fit in (plain, verified))
    first, second = plain.table[rows], verified.table[columns]
    gaps = circular_distances(first.phases, second.phases)
    width = np.pi / np.ptp(plain.signal.depths) - np.log(first.dampings[:, None])
    errors = np.hypot.outer(first.phase_errors, second.phase_errors)
    near = gaps < width + thresholds.INCOMPATIBLE * errors
    here, there = linear_sum_assignment(np.where(near, gaps, 100.0))
    return np.array([rows[here], columns[there]])[:, near[here, there]]


def _other_phases(
    plain: Analysis, verified: Analysis, pairs: np.ndarray, set_up: SetUp
) -> str | None:
    """If the verified signal is known to be whole, each fit's detection limit judges the other.

    A plain phase that the verified fit would have seen is a false one, and no loss. A verified
    phase that the plain fit could not have seen is no addition.
    """
    lost, added = (
        np.setdiff1d(np.flatnonzero(fit.table.phase_errors < np.pi), paired)
        for fit, paired in zip((plain, verified), pairs, strict=True)
    )
    if set_up.verifies_whole_signal and len(verified.table.phases):
        lost = lost[_is_strong(plain)[lost] & ~_would_see(verified, plain)[lost]]
        added = added[_is_strong(verified)[added] & _would_see(plain, verified)[added]]
    if lost.size:
        return f"verification loses the phases at {listed(plain.table.phases[lost])}"
    if added.size and pairs.size and not set_up.only_noise_fails:
        return f"verification adds phases at {listed(verified.table.phases[added])}"
    return None


def _is_strong(fit: Analysis) -> np.ndarray:
    return fit.table.sizes > thresholds.WEAK * fit.table.sizes.max(initial=0)


def _would_see(fit: Analysis, other: Analysis) -> np.ndarray:
    """Which phases of the other fit lie above this one's detection limit, within their errors."""
    errors = np.linalg.norm(other.table.weight_errors, axis=1)
    least = other.table.sizes - thresholds.COMPATIBLE * errors
    return least > (fit.diagnostics.detection_limit or 0)


def _worse_fit(plain: Analysis, verified: Analysis, set_up: SetUp) -> str | None:
    is_worse = _is_sound(plain) and not _is_sound(verified) and not set_up.only_noise_fails
    return "the verified signal fits worse" if is_worse else None


def _wider_bars(
    plain: Analysis, verified: Analysis, pairs: np.ndarray, biases: tuple[np.ndarray, np.ndarray]
) -> str | None:
    """Compare the rms errors of the common phases, with their biases."""
    if not pairs.size:
        return None
    first, second = plain.table[pairs[0]], verified.table[pairs[1]]
    plain_bias, verified_bias = (np.mean(b[r] ** 2) for b, r in zip(biases, pairs, strict=True))
    before, after = (np.mean(table.phase_errors**2) for table in (first, second))
    if plain.signal.has_shots:
        # The distance between the fits shows the plain one's bias, and may be under its estimate.
        gaps = circular_distances(first.phases, second.phases).diagonal()
        plain_bias = min(plain_bias, max(np.mean(gaps**2) - after, 0) + verified_bias)
    widening = np.sqrt((after + verified_bias) / max(before + plain_bias, 1e-18))
    if widening > thresholds.TOLERATED_WIDENING:
        return f"verification would widen the error bars {widening:.1f} times"
    return None
