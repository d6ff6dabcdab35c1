"""The checks that a fit failed, in words."""

from collections.abc import Iterator

import numpy as np

from .._arrays import circular_distances
from .._diagnostics import Diagnostics
from .._signal import Signal
from ..fitting._errors import FALSE_ALARM
from ..fitting._phases import PhaseTable

USEFUL_DECAY = 4.0  # e-foldings, beyond which depth adds no precision (Eq. S29)
WASTED_SHOTS = 0.9  # the twirls' share of the variance above which advice becomes a warning


def crowded(table: PhaseTable, matters: np.ndarray, blurred: np.ndarray, span: int) -> np.ndarray:
    """Which rows have a neighbour that ``matters`` to them, and that the fit cannot tell apart."""
    gaps = circular_distances(table.phases, table.phases)
    np.fill_diagonal(gaps, np.inf)
    overlapping = gaps < 4 * np.hypot.outer(table.phase_errors, table.phase_errors)
    return np.any((gaps < 2 * np.pi / span) & matters & (overlapping | blurred[:, None]), axis=1)


def useful_depth(table: PhaseTable) -> float | None:
    """The limit of Eq. S29 for the longest-lived mode, unless its decay might be zero."""
    rates = -np.log(table.dampings)
    if not len(rates) or np.any(rates <= 3 * table.damping_errors / table.dampings):
        return None
    return float(USEFUL_DECAY / rates.min())


def wastes_shots(checks: Diagnostics, signal: Signal) -> bool:
    return signal.has_shots and (checks.twirl_share or 0) > WASTED_SHOTS


def messages(checks: Diagnostics, signal: Signal) -> Iterator[str]:
    """A warning for each check that failed."""
    if checks.poor_fit:
        yield (
            f"Poor fit: χ²/dof is {checks.reduced_chi_square:.3g}, and the error bars were widened "
            "to match. The signal has more modes than were fitted, it drifted, or its errors are "
            "understated; the phases may be biased."
        )
    if checks.insignificant.size:
        yield (
            f"Not significant: noise alone could give the phases at {listed(checks.insignificant)}"
            ", so their error bars are π. Ask for fewer phases, or take more shots or depths."
        )
    if checks.unresolved.size:
        yield (
            f"Unresolved: the phases at {listed(checks.unresolved)} have or may hide a neighbour "
            "too close to separate, so their error bars may be too small. Go deeper, or take "
            "more shots."
        )
    if checks.ambiguous.size:
        yield (
            f"Ambiguous: values far from the phases at {listed(checks.ambiguous)} may fit as "
            "well. The error bars reach those that were found. Add depths in the gaps, or take "
            "more shots."
        )
    if checks.not_positive.size:
        yield (
            f"Weights not positive at {listed(checks.not_positive)}: some phases may be "
            "differences of the true ones, or have the wrong sign. Check that the observables "
            "are X and then Y on the prepared wire, that the reference is an eigenstate of U, and "
            "that the shots are verified if gates undo the preparation."
        )
    if checks.alias_period is not None:
        stride = round(2 * np.pi / checks.alias_period)
        yield (
            f"Aliasing: the depths lie {stride} apart, so each phase is known only modulo "
            f"2π/{stride} = {checks.alias_period:.4g}. Add depths in between to settle it."
        )
    if checks.useful_depth is not None and signal.depths.max() > checks.useful_depth:
        yield (
            f"Past the useful depth: the signal has decayed by depth {checks.useful_depth:.0f}, "
            f"but the depths go to {signal.depths.max()}. Those shots would do more at smaller "
            "depths."
        )
    if wastes_shots(checks, signal):
        yield (
            f"Too few instances: the finite set of twirls causes {checks.twirl_share:.0%} of the "
            "variance. More instances would help, at the same total shots; more shots would not."
        )
    if checks.drift_p_value is not None and checks.drift_p_value < FALSE_ALARM:
        yield (
            f"Drift: early and late circuits disagree (p = {checks.drift_p_value:.1g}). The "
            "phases are averages over the run."
        )


def listed(phases: np.ndarray) -> str:
    shown = ", ".join(f"{phase:.4f}" for phase in phases[:6])
    return shown + (f" and {len(phases) - 6} more" if len(phases) > 6 else "")
