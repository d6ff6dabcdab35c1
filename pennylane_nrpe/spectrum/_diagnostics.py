"""What the user should know before trusting or repeating a fit."""

import inspect
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ._arrays import ReadOnlyArrays, circular_distances
from ._errors import FALSE_ALARM
from ._phases import PhaseTable
from ._signal import Signal

USEFUL_DECAY = 4.0  # e-foldings, beyond which depth adds no precision (Eq. S29)
WASTED_SHOTS = 0.9  # the twirls' share of the variance above which advice becomes a warning


class FitWarning(UserWarning):
    """The category of the warnings about a fit; ``estimate.diagnostics.warnings`` keeps them.

    **Example**

    >>> import warnings
    >>> depths = np.arange(3, 61, 3)
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", nrpe.FitWarning)
    ...     estimate = nrpe.fit_phases(depths, np.cos(0.4 * depths))
    >>> estimate.diagnostics.warnings[0]
    'Aliasing: the depths lie 3 apart, so each phase is known only modulo 2π/3 = 2.094. ...'
    """


def warn_user(message: str) -> None:
    """Issue a FitWarning that points at the user's line, however deep in libraries this is."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pennylane"):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, FitWarning, stacklevel=level)


def _empty() -> np.ndarray:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Diagnostics(ReadOnlyArrays):
    """The checks of a fit. What does not apply is ``None``.

    Attributes:
        reduced_chi_square: χ² per degree of freedom, if the errors were known.
        degrees_of_freedom: Measured numbers less fitted parameters.
        poor_fit: Whether the errors cannot explain the residuals. The bars are then widened.
        unresolved: The reported phases that have, or may hide, a close neighbour.
        insignificant: The reported phases that noise alone could have produced.
        ambiguous: The reported phases for which a distant value may fit as well.
        not_positive: The reported phases of an experiment whose weights are not positive.
        alias_period: Phases are known modulo this, if the depths have a common stride.
        useful_depth: 4 / log(1 / g) of the longest-lived mode, if its decay is measurable.
        twirl_share: The share of the phases' variance that comes from the finite set of twirls.
        limited_by: ``"shots"`` or ``"instances"``, whichever would help more.
        drift_p_value: The chance that a steady device shows as strong a trend in time.
        damping_errors: The standard errors of the dampings.
        weight_errors: The standard errors of the weights' magnitudes.
        extra_phases: The phases of the modes that were fitted but not reported.
        extra_dampings: Their dampings.
        extra_weights: Their weights.
        warnings: The text of each :class:`~.FitWarning`.
    """

    reduced_chi_square: float | None = None
    degrees_of_freedom: int | None = None
    poor_fit: bool = False
    unresolved: np.ndarray = field(default_factory=_empty)
    insignificant: np.ndarray = field(default_factory=_empty)
    ambiguous: np.ndarray = field(default_factory=_empty)
    not_positive: np.ndarray = field(default_factory=_empty)
    alias_period: float | None = None
    useful_depth: float | None = None
    twirl_share: float | None = None
    limited_by: str | None = None
    drift_p_value: float | None = None
    damping_errors: np.ndarray = field(default_factory=_empty)
    weight_errors: np.ndarray = field(default_factory=_empty)
    extra_phases: np.ndarray = field(default_factory=_empty)
    extra_dampings: np.ndarray = field(default_factory=_empty)
    extra_weights: np.ndarray = field(default_factory=_empty)
    warnings: tuple[str, ...] = ()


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
            "that verify=True if gates undo the preparation."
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
