"""The checks that a fit failed, in words."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._arrays import circular_distances, sizes_of
from .._diagnostics import Diagnostics
from .._signal import Signal
from ..fitting._errors import FALSE_ALARM
from ..fitting._phases import PhaseTable
from ..fitting._starts import MAX_SEARCHED_STEPS

USEFUL_DECAY = 4.0  # e-foldings, beyond which depth adds no precision (Eq. S29)
WASTED_SHOTS = 0.9  # the twirls' share of the variance above which advice becomes a warning
# If this share of the strongest weight could be missed, a note becomes a warning.
STRONG_MISS = {False: 0.5, True: 0.67}
STRONG_CANDIDATE = 0.15
TOO_DEEP = 1.25  # times the useful depth, which is itself an estimate
CHECK_SET_UP = (
    "Check that the circuit prepares a superposition on the measured wire, and with verify=True "
    "that all other wires end in 0. "
)


@dataclass(frozen=True)
class Context:
    """What the wording needs beyond the diagnostics."""

    is_experiment: bool
    split: np.ndarray  # the phases that come from splitting a line on request
    guessed: np.ndarray  # those of them of which the data shows no sign
    candidate_strength: float
    strongest_weight: float
    is_too_deep: bool
    asked_for: int | None = None


def crowded(table: PhaseTable, matters: np.ndarray, blurred: np.ndarray, span: int) -> np.ndarray:
    """Which rows have a neighbour that ``matters`` to them, and that the fit cannot tell apart."""
    gaps = circular_distances(table.phases, table.phases)
    np.fill_diagonal(gaps, np.inf)
    overlapping = gaps < 4 * np.hypot.outer(table.phase_errors, table.phase_errors)
    return np.any((gaps < 2 * np.pi / span) & matters & (overlapping | blurred[:, None]), axis=1)


def useful_depth(table: PhaseTable) -> float | None:
    """The limit of Eq. S29 for the longest-lived mode, unless its decay might be zero."""
    rates = -np.log(table.dampings)
    is_doubtful = (rates <= 3 * table.damping_errors / table.dampings) & (table.bends == 0)
    if not len(rates) or is_doubtful.any():
        return None
    roots = np.sqrt(rates**2 + 4 * USEFUL_DECAY * table.bends)
    depth = float(2 * USEFUL_DECAY / np.min(rates + roots))
    return depth if np.isfinite(depth) else None


def is_past_useful_depth(checks: Diagnostics, signal: Signal) -> bool:
    """Whether the signal has decayed before the greatest depth, so that more depth cannot help."""
    return checks.useful_depth is not None and signal.depths.max() > checks.useful_depth


def _for_sharper_lines(is_deep_enough: bool) -> str:
    if is_deep_enough:
        return "Take more shots; greater depths will not help, because the signal has decayed."
    return "Go deeper, or take more shots; depth_to_resolve(splitting) says how deep."


def wastes_shots(checks: Diagnostics, signal: Signal) -> bool:
    return signal.has_shots and (checks.twirl_share or 0) > WASTED_SHOTS


def near_miss(checks: Diagnostics) -> str:
    """How strong a phase could have been missed, and the one that nearly counted."""
    text = f"A phase of weight under {checks.detection_limit:.2g} could have been missed"
    if not checks.candidate_phases.size:
        return f"{text}."
    return (
        f"{text}; a candidate at {listed(checks.candidate_phases)}, of weight "
        f"{sizes_of(checks.candidate_weights)[0]:.2g}, fell just short."
    )


def messages(
    checks: Diagnostics, table: PhaseTable, signal: Signal, context: Context
) -> Iterator[str]:
    """A warning for each check that failed."""
    yield from _of_the_count(checks, table, signal, context)
    yield from _of_the_lines(checks, signal, context)
    yield from _of_the_run(checks, signal)


def _of_the_count(
    checks: Diagnostics, table: PhaseTable, signal: Signal, context: Context
) -> Iterator[str]:
    count, is_deep_enough = len(table.phases), is_past_useful_depth(checks, signal)
    take_more = "Take more shots." if is_deep_enough else "Take more shots or more depths."
    if context.is_too_deep:
        yield (
            f"Too deep to search: most depths lie over {MAX_SEARCHED_STEPS:,} strides beyond the "
            "first, so phases may be missed. Add shallower depths."
        )
    if not count:
        set_up = CHECK_SET_UP * context.is_experiment
        yield (f"No phase stands out from the noise. {near_miss(checks)} {set_up}{take_more}")
        return
    if count < (context.asked_for or 0):
        yield f"Only {count} of {context.asked_for} phases were found."
    limit = checks.detection_limit or 0
    # The weights of a state's eigenstates sum to 1, which leaves little room for another. But
    # lines that barely count are those that noise has enlarged.
    is_complete = table.ratios.shape[1] == 1 and abs(1 - table.weights.real.sum()) < limit / 3
    could_be_strong = limit > STRONG_MISS[bool(is_complete)] * context.strongest_weight > 0
    if context.asked_for is None and (
        could_be_strong or context.candidate_strength > STRONG_CANDIDATE
    ):
        yield f"Weak signal: {near_miss(checks)} {take_more}"
    if (peaks := np.setdiff1d(checks.insignificant, context.guessed)).size:
        yield (
            f"Not significant: noise alone could give the phases at {listed(peaks)}, so their "
            f"error bars are π. {take_more}"
        )
    if context.guessed.size:
        yield (
            f"Not significant: the data shows no further peak, so the phases at "
            f"{listed(context.guessed)} are guesses, with error bars of π. Unresolved levels may "
            f"hide under any line, within its resolution. {_for_sharper_lines(is_deep_enough)}"
        )


def _of_the_lines(checks: Diagnostics, signal: Signal, context: Context) -> Iterator[str]:
    remedy = _for_sharper_lines(is_past_useful_depth(checks, signal))
    if checks.bad_points:
        depths = [str(depth) for depth in signal.depths[list(checks.bad_points)]]
        many = len(depths) > 1
        yield (
            f"Bad point{'s' * many}: the fit leaves out the value{'s' * many} at "
            f"depth{'s' * many} {_shortened(depths)}, which no lasting mode explains. Check or "
            f"repeat {'those measurements' if many else 'that measurement'}."
        )
    if checks.poor_fit:
        yield (
            f"Poor fit: χ²/dof is {checks.reduced_chi_square:.3g}, and the error bars were widened "
            "to match. The signal has more modes than were fitted, it drifted, or its errors are "
            "understated; the phases may be biased."
        )
    # A line that was only asked to split has had its warning.
    unresolved = np.setdiff1d(checks.unresolved, context.split if context.guessed.size else [])
    if unresolved.size:
        yield (
            f"Unresolved: the phases at {listed(unresolved)} have or may hide a neighbour too "
            f"close to separate, so their error bars may be too small. {remedy}"
        )
    if checks.too_fast.size:
        yield (
            f"Fast decay: the phases at {listed(checks.too_fast)} fade faster than the others, or "
            "than noise explains. Unresolved levels beat in this way, so trust their resolutions, "
            f"and not their error bars. {remedy} If the levels decay alike, refit with "
            'damping="shared", or with the known damping.'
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


def _of_the_run(checks: Diagnostics, signal: Signal) -> Iterator[str]:
    if checks.alias_period is not None:
        stride = round(2 * np.pi / checks.alias_period)
        yield (
            f"Aliasing: the depths lie {stride} apart, so each phase is known only modulo "
            f"2π/{stride} = {checks.alias_period:.4g}. Add depths in between to settle it."
        )
    if checks.useful_depth is not None and signal.depths.max() > TOO_DEEP * checks.useful_depth + 1:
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
    return _shortened([f"{phase:z.4f}" for phase in phases])


def _shortened(items: list[str]) -> str:
    return ", ".join(items[:6]) + (f" and {len(items) - 6} more" if len(items) > 6 else "")
