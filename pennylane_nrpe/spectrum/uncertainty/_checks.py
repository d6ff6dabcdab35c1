"""Which of a fit's diagnostics call for a warning."""

from collections.abc import Iterator

import numpy as np

from .. import thresholds
from .._diagnostics import Diagnostics
from .._findings import Finding, Kind
from .._signal import Signal
from ..fitting._phases import PhaseTable


def useful_depth(table: PhaseTable) -> float | None:
    """The limit of Eq. S29 for the longest-lived mode, unless its decay might be zero."""
    rates, decay = -np.log(table.dampings), thresholds.USEFUL_DECAY
    may_be_zero = rates <= thresholds.INCOMPATIBLE * table.damping_errors / table.dampings
    if not len(rates) or np.any(may_be_zero & (table.gaussian_rates == 0)):
        return None
    depth = float(2 * decay / np.min(rates + np.sqrt(rates**2 + 4 * decay * table.gaussian_rates)))
    return depth if np.isfinite(depth) else None


def is_past_useful_depth(checks: Diagnostics, signal: Signal) -> bool:
    """Whether the signal has decayed before the greatest depth, so that more depth cannot help."""
    reach = signal.depths.max() - (checks.axis_origin or 0)
    return checks.useful_depth is not None and reach > checks.useful_depth


def is_weak_signal(checks: Diagnostics, table: PhaseTable, strongest_weight: float) -> bool:
    """Whether a phase that is nearly as strong as the strongest could have been missed."""
    limit = checks.detection_limit or 0
    # The weights of a state's eigenstates sum to 1, which leaves little room for another. But
    # lines that barely count are those that noise has enlarged.
    is_complete = table.weights.shape[1] == 1 and abs(1 - table.weights.real.sum()) < limit / 3
    share = thresholds.WEAK_COMPLETE_SIGNAL if is_complete else thresholds.WEAK_SIGNAL
    return limit > share * strongest_weight > 0


def about_phases(phases_by_kind: dict[Kind, np.ndarray]) -> list[Finding]:
    """A finding for each kind that has any phases."""
    return [Finding(kind, {"phases": p}) for kind, p in phases_by_kind.items() if p.size]


def about_the_data(checks: Diagnostics, bad_depths: np.ndarray) -> Iterator[Finding]:
    """Points and residuals that the modes do not explain."""
    if bad_depths.size:
        yield Finding(Kind.BAD_POINTS, {"depths": bad_depths, "s": "s" * (bad_depths.size > 1)})
    if checks.poor_fit:
        yield Finding(Kind.POOR_FIT, {"reduced_chi_square": checks.reduced_chi_square})


def about_the_run(checks: Diagnostics) -> Iterator[Finding]:
    """What makes the meaning of the phases doubtful: a common stride of the depths, or drift."""
    if (period := checks.alias_period) is not None:
        yield Finding(Kind.ALIASING, {"stride": round(2 * np.pi / period), "period": period})
    if checks.drift_p_value is not None and checks.drift_p_value < thresholds.FALSE_ALARM:
        yield Finding(Kind.DRIFT, {"p_value": checks.drift_p_value})


def about_the_design(checks: Diagnostics, deepest: int, has_shots: bool) -> Iterator[Finding]:
    """Where other depths or more instances would make better use of the shots."""
    if checks.useful_depth is not None and deepest > thresholds.TOO_DEEP * checks.useful_depth + 1:
        useful = round(checks.useful_depth)
        yield Finding(Kind.PAST_USEFUL_DEPTH, {"useful": useful, "deepest": deepest})
    if has_shots and (checks.twirl_share or 0) > thresholds.WASTED_SHOTS:
        yield Finding(Kind.TOO_FEW_INSTANCES, {"share": checks.twirl_share})
