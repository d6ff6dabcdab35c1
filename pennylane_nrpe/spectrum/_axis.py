"""A real axis, such as times in seconds, counted in steps so that the fit can treat it as depths.

The step is chosen so that phases within ±π for each step have no aliases.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._diagnostics import Diagnostics
from ._options import FitOptions
from ._signal import Signal

_MOST_STEPS = 2**14 - 1  # of an uneven axis, whose whole spectrum the search holds at once
_FINEST_DIVISION = 8  # of the smallest gap, in the search for a step that all gaps share
_REPEATED = 20  # gaps that are so many times smaller than all others lie between repeats
_NEAR_ALIAS = 0.9  # the mean cosine of the turns over the gaps
_FARTHEST_ZERO = 10  # spans; weights cannot be carried back farther
_LARGEST_EXPONENT = 700.0  # of a float
_PHASES = ("unresolved", "insignificant", "ambiguous", "not_positive", "too_fast")


@dataclass(frozen=True)
class Axis:
    """A point of the axis lies at ``origin + step * depth``. The weights refer to the origin."""

    origin: float
    step: float

    @classmethod
    def of(cls, runs: Sequence[Any]) -> "Axis | None":
        """The axis that these runs share, or None if their depths are whole numbers."""
        points = np.unique(np.concatenate([getattr(run, "plain", run).depths for run in runs]))
        if points.dtype.kind != "f":
            return None
        span = float(np.ptp(points))
        origin = 0.0 if 0 <= points[0] <= _FARTHEST_ZERO * span else float(points[0])
        rounding = 1e-10 * span + 4 * np.spacing(np.abs(points).max())
        points = points[np.diff(points, prepend=-np.inf) > rounding]
        points = _without_repeats(points)
        if len(points) == 1:  # too few for a fit, which will say so
            return cls(origin, 1.0)
        return cls(origin, _common_step(points, rounding) or _usual_step(np.diff(points)))

    def in_steps(self, runs: Sequence[Any]) -> list[Signal]:
        """These signals at their depths, which are integers if all lie on whole steps."""
        each = [(run.depths - self.origin) / self.step for run in runs]
        rounding = 1e-6 + 8 * np.spacing(abs(self.origin)) / self.step
        if all(np.abs(depths - np.rint(depths)).max() < rounding for depths in each):
            each = [np.rint(depths).astype(np.int64) for depths in each]
        return [replace(run, depths=depths) for run, depths in zip(runs, each, strict=True)]

    def options_in_steps(self, options: FitOptions) -> FitOptions:
        """The options with a known damping for one step."""
        if options.real_weights and self.origin:
            raise ValueError(
                "real_weights=True ties the weights to the point 0 of the axis, but the depths "
                f"begin at {self.origin:g}. Shift them so that they begin at or just after 0, or "
                "leave out real_weights."
            )
        if not isinstance(options.damping, float):
            return options
        return replace(options, damping=float(dampings_of(-np.log(options.damping) * self.step)))


def dampings_of(rates: np.ndarray) -> np.ndarray:
    """The factors for one unit of the axis, which stay finite and above 0 for any rate."""
    return np.exp(-np.clip(rates, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))


def stretched(checks: Diagnostics, factor: float) -> Diagnostics:
    """The phases and depths of these diagnostics, for an axis that is multiplied by ``factor``."""
    per_unit = (*_PHASES, "extra_phases", "candidate_phases")
    lengths = ("gaussian_depths", "extra_gaussian_depths")
    changed: dict[str, Any] = {name: getattr(checks, name) / factor for name in per_unit}
    changed |= {name: getattr(checks, name) * factor for name in lengths}
    useful = checks.useful_depth and checks.useful_depth * factor
    return replace(checks, useful_depth=useful, **changed)


def _without_repeats(points: np.ndarray) -> np.ndarray:
    """Keep one of each group of points that nearly coincide, if there are many such groups."""
    gaps = np.sort(np.diff(points))
    jumps = np.flatnonzero(gaps[1:] > _REPEATED * gaps[:-1])
    jumps = jumps[jumps + 1 < 0.9 * len(gaps) - 2]
    return points[np.diff(points, prepend=-np.inf) > gaps[jumps[-1]]] if jumps.size else points


def _common_step(points: np.ndarray, rounding: float) -> float | None:
    gaps = np.diff(points)
    for division in range(1, _FINEST_DIVISION + 1):
        counts = np.cumsum(np.rint(gaps / gaps.min() * division))
        step = np.ptp(points) / counts[-1]
        if np.abs(points[0] + step * counts - points[1:]).max() <= rounding < step / 100:
            return float(step)
    return None


def _usual_step(gaps: np.ndarray) -> float:
    short = max(float(np.quantile(gaps, 0.1)), gaps.sum() / _MOST_STEPS)
    return nearly_common_step(gaps, short) or short


def nearly_common_step(gaps: np.ndarray, shortest: float) -> float | None:
    """The longest spacing that nearly all gaps are nearly multiples of, if there is one."""
    steps = np.geomspace(2 * max(np.median(gaps), shortest), shortest, 500)
    matches = np.array([np.mean(np.cos(2 * np.pi * gaps / step)) for step in steps])
    if not (matches > _NEAR_ALIAS).any():
        return None
    counts = np.rint(gaps / steps[(matches > _NEAR_ALIAS).argmax()])
    return float(gaps.sum() / counts.sum()) if counts.any() else None
