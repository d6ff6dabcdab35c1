"""Which of an experiment's two signals to report, and why."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._arrays import circular_distances
from .._signal import Signal
from .._verification import SetUp, Verification
from ..fitting._selection import WEAK
from ._analysis import Analysis
from ._warnings import listed

TOLERATED_LOSS = 1.3  # in rms error; the verified bias is the better known, which is worth a little
SURELY_SEEN = 10.0  # standard errors of a weight, above which a true phase cannot be missed
LESS_BIAS = "that removes most of the bias from noise"
NOT_WHOLE = "even without noise, verification would change this experiment's signal"


class Pairs(NamedTuple):
    """The rows of the plain and of the verified table that are the same phase."""

    plain: np.ndarray
    verified: np.ndarray
    gaps: np.ndarray


def paired(plain: Analysis, verified: Analysis) -> Pairs:
    """Match the significant phases of the two fits one to one."""
    rows, columns = (np.flatnonzero(fit.table.phase_errors < np.pi) for fit in (plain, verified))
    first, second = plain.table[rows], verified.table[columns]
    gaps = circular_distances(first.phases, second.phases)
    reach = np.pi / np.ptp(plain.signal.depths) - np.log(first.dampings[:, None])
    near = gaps < reach + 3 * np.hypot.outer(first.phase_errors, second.phase_errors)
    here, there = linear_sum_assignment(np.where(near, gaps, 100.0))
    here, there = here[near[here, there]], there[near[here, there]]
    return Pairs(rows[here], columns[there], gaps[here, there])


def surely_gains(measured: Verification, set_up: SetUp) -> bool:
    """Tell with no fit that the verified signal holds every phase, and at least as clearly."""
    if not set_up.only_noise_fails or not measured.plain.has_shots:
        return set_up.only_noise_fails

    def clarity(signal: Signal) -> float:
        """The power of the signal over that of its noise, where deeper points say more."""
        noise = np.abs(signal.errors.T) ** 2
        power = np.abs(signal.values.T) ** 2 - noise
        return float(np.sum(power * signal.depths**2) / noise.sum())

    return clarity(measured.verified) >= clarity(measured.plain) > 0


def choose(
    plain: Analysis, verified: Analysis, biases: tuple[np.ndarray, np.ndarray], set_up: SetUp
) -> tuple[bool, str]:
    """Return whether to report the verified fit, and why. ``biases`` are those of both fits."""
    is_whole = set_up.verifies_whole_signal
    if plain.diagnostics.not_positive.size and _is_clean(verified):
        return True, "the plain signal holds false phases"
    if is_whole is False:
        return False, NOT_WHOLE
    if not len(verified.table.phases) and len(plain.table.phases):
        return False, "the verified signal shows no phase"
    pairs = paired(plain, verified)
    before = plain.table.phase_errors[pairs.plain]
    after = verified.table.phase_errors[pairs.verified]
    loss = float(np.median(after / before)) if len(before) else np.inf
    if (lost := _unmatched(plain, pairs.plain, is_whole, hides_at=loss)).size:
        return False, f"verification loses the phases at {listed(lost)}"
    added = _unmatched(verified, pairs.verified, is_whole, shows_at=1 / loss)
    if added.size and len(before) and not set_up.only_noise_fails:
        return False, f"verification adds phases at {listed(added)}"
    if not set_up.only_noise_fails and _is_clean(plain) and not _is_clean(verified):
        return False, "the verified signal fits worse"
    totals = [
        np.hypot(errors, bias[rows])
        for errors, bias, rows in zip((before, after), biases, pairs[:2], strict=True)
    ]
    growth = np.linalg.norm(totals[1]) / np.maximum(np.linalg.norm(totals[0]), 1e-9)
    if growth > TOLERATED_LOSS:
        return False, f"verification would widen the bars {growth:.1f} times"
    # The fits' distance is the plain one's bias, as far as their errors do not explain it.
    if len(before) and loss > TOLERATED_LOSS and plain.signal.has_shots:
        bias = max(np.mean(pairs.gaps**2 - after**2), 0)
        if np.mean(after**2) > TOLERATED_LOSS**2 * (np.mean(before**2) + bias):
            return False, f"verification would widen the bars {loss:.1f} times"
    return True, LESS_BIAS


def _is_clean(fit: Analysis) -> bool:
    checks = fit.diagnostics
    return bool(len(fit.table.phases)) and not checks.poor_fit and not checks.not_positive.size


def _unmatched(
    fit: Analysis,
    matched: np.ndarray,
    is_whole: bool | None,
    hides_at: float = 0,
    shows_at: float = 0,
) -> np.ndarray:
    """The phases that only this fit has, unless there is an innocent reason.

    Of a whole signal, the plain fit may hold false phases, which the verified one would have seen
    unless its bars are ``hides_at`` times wider. The verified fit may hold weak phases, which the
    plain one, with bars ``shows_at`` times wider, could not see.
    """
    table = fit.table
    missing = (table.phase_errors < np.pi) & ~np.isin(np.arange(len(table.phases)), matched)
    sizes = np.abs(table.weights)
    if is_whole:
        missing &= sizes > WEAK * sizes.max(initial=0)
        clarity = sizes / np.maximum(table.weight_errors, 1e-300) / SURELY_SEEN
        if hides_at:
            may_be_true = (table.weights.real > 0) | (table.ratios.shape[1] > 1)
            missing &= (hides_at > 1) & (clarity < hides_at) & may_be_true
        else:
            missing &= clarity > shows_at
    return table.phases[missing]
