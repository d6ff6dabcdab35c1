"""What is known after some stages: the present error, its doubts, and how it would change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..spectrum import Kind, PhaseEstimate, Signal, fitted_signals, sizes_of
from ._outlook import STRONG, Outlook

_SIGNS_OF_A_NEIGHBOUR = {Kind.UNRESOLVED, Kind.FAST_DECAY, Kind.GUESSED, Kind.TOO_FEW_PHASES}
_SIGNS_OF_TOO_FEW_SHOTS = {Kind.WEAK_SIGNAL, Kind.NOT_SIGNIFICANT, Kind.AMBIGUOUS}
_DOUBT = 2.5  # standard errors of a weight, within which a level may be strong
_CLEAR_POWER = 4.0  # standard errors


def largest_error(errors: np.ndarray, sizes: np.ndarray) -> float:
    """Return the largest error of a strong level, which is infinite if there is no level."""
    return float(errors[sizes >= STRONG * sizes.max()].max()) if len(errors) else math.inf


def error_of_phases(estimate: PhaseEstimate) -> float:
    """Return the largest total error of a strong phase."""
    return largest_error(estimate.total_errors, sizes_of(estimate.weights))


@dataclass(frozen=True)
class Prospect:
    """An experiment's sweeps, and how their errors add up to that of its result.

    Attributes:
        fits: That of each sweep.
        outlooks: One for each sweep; or none, unless every sweep has found a level.
        factors: By how much each sweep's error in radians moves the result.
        error: The largest total error of a strong level, as the result reports it.
        shots: All that have been spent.
        deepest: The greatest depth so far.
        useful_depth: The depth by which the signal has decayed, or infinity if that is unknown.
        detection_limit: The weight below which a level could have been missed.
        may_hide_levels: Whether some line looks like several levels.
        is_weak: Whether the levels barely stand out from the noise.
        trotter_error: What no number of shots removes.
        time_step: The longer Trotter step, if there is one.
        alternatives: The same experiment at other time steps.
    """

    fits: Sequence[PhaseEstimate]
    outlooks: Sequence[Outlook]
    factors: Sequence[float]
    error: float
    shots: int
    deepest: int
    useful_depth: float
    detection_limit: float
    may_hide_levels: bool
    is_weak: bool
    trotter_error: float = 0.0
    time_step: float | None = None
    alternatives: Sequence["Prospect"] = ()

    @classmethod
    def of(
        cls, sweeps: Sequence[PhaseEstimate], factors: Sequence[float], error: float
    ) -> "Prospect":
        """Return the prospect of the fits of each sweep's stages."""
        with np.errstate(all="ignore"):
            outlooks = [outlook for outlook in map(Outlook.of, sweeps) if outlook is not None]
        kinds = {kind for sweep in sweeps for kind in sweep.diagnostics.warning_kinds}
        is_gaussian = any(np.isfinite(sweep.diagnostics.gaussian_depths).any() for sweep in sweeps)
        return cls(
            sweeps,
            outlooks if len(outlooks) == len(sweeps) else [],
            factors,
            error,
            shots=sum(run["spent"]["shots"] for sweep in sweeps for run in sweep.settings["runs"]),
            deepest=max(int(sweep.signal.depths.max()) for sweep in sweeps),
            useful_depth=min(map(_useful_depth, sweeps)),
            detection_limit=max(sweep.diagnostics.detection_limit or 0 for sweep in sweeps),
            may_hide_levels=is_gaussian or not kinds.isdisjoint(_SIGNS_OF_A_NEIGHBOUR),
            is_weak=not kinds.isdisjoint(_SIGNS_OF_TOO_FEW_SHOTS),
        )

    def with_doubtful_levels(self) -> "Prospect | None":
        """Count every level that may yet turn out strong. Return None if that adds no level."""
        wider = [outlook for fit in self.fits if (outlook := Outlook.of(fit, _DOUBT))]
        if all(len(a.strong) == len(b.strong) for a, b in zip(wider, self.outlooks, strict=True)):
            return None
        return replace(self, outlooks=wider, alternatives=())

    @property
    def lasts(self) -> bool:
        """Whether the signal lasts well beyond the greatest depth so far."""
        return self.deepest < 0.75 * self.useful_depth

    @property
    def may_miss_a_level(self) -> bool:
        """Whether a level that would count as strong could have gone unnoticed."""
        strongest = min(sizes_of(outlook.weights).max() for outlook in self.outlooks)
        return self.is_weak or self.detection_limit > STRONG * strongest

    @classmethod
    def of_phases(cls, estimate: PhaseEstimate) -> "Prospect":
        return cls.of([estimate], [1.0], error_of_phases(estimate))


def _useful_depth(sweep: PhaseEstimate) -> float:
    """Judge by the fitted decay. With no level, the signal's power at the greater depths tells."""
    if len(sweep.phases):
        return sweep.diagnostics.useful_depth or math.inf
    deepest = sweep.signal.depths.max()
    deep = (signal.only(2 * signal.depths > deepest) for signal in fitted_signals(sweep))
    return math.inf if any(map(_has_power, deep)) else deepest / 2


def _has_power(signal: Signal) -> bool:
    squares = (np.abs(signal.values) ** 2 / np.maximum(np.abs(signal.errors) ** 2, 1e-30)).ravel()
    return bool(np.sum(squares - 1) > _CLEAR_POWER * math.sqrt(2 * len(squares)))
