"""The one way in which tests and benchmarks grade a result: level by level, against the truth."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.optimize import linear_sum_assignment

STRONG = 0.1  # a true level with this share of the largest weight must be found
VISIBLE = 1e-4  # a true level with less cannot account for a reported one
INTERVAL = 1.96  # the half width of the 95% interval, in bars
REACH = 4.0  # in bars; a reported level that lies farther from a true one is not that level

COLUMNS = ("Inside the interval", "Missed", "Invented", "Median bar", "rms error / bar")


@dataclass(frozen=True)
class Score:
    """The grade of one result. Scores add up, which pools them.

    Attributes:
        errors: For each strong true level, the distance to its partner; infinite if it has none.
        pulls: The same, in units of the partner's bar.
        missed: The strong true levels that have no partner.
        invented: The reported levels that have no partner.
        bars: The bars of all reported levels.
    """

    errors: np.ndarray
    pulls: np.ndarray
    missed: np.ndarray
    invented: np.ndarray
    bars: np.ndarray

    def __add__(self, other):
        return pooled([self, other])

    @property
    def inside(self):
        """How many strong true levels lie inside their partner's 95% interval."""
        return int(np.sum(self.pulls <= INTERVAL))

    @property
    def coverage(self):
        """The same as a share of all strong true levels, so that a missed level counts against."""
        return self.inside / len(self.pulls)

    @property
    def is_right(self):
        """Whether no strong level is missed, and no level is invented."""
        return not self.missed.size and not self.invented.size

    @property
    def rms_error(self):
        """The rms error of the strong levels that were found."""
        return _summary(lambda errors: np.sqrt(np.mean(errors**2)), self.errors)

    @property
    def median_pull(self):
        """The median error / bar of the strong levels that were found; 0.67 for exact bars."""
        return _summary(np.median, self.pulls)

    @property
    def rms_pull(self):
        """The rms error / bar of the strong levels that were found; 1 for exact bars."""
        return _summary(lambda pulls: np.sqrt(np.mean(pulls**2)), self.pulls)

    def cells(self):
        """The entries of a table under ``COLUMNS``."""
        return (
            f"{self.coverage:.0%} of {len(self.pulls)}",
            len(self.missed),
            len(self.invented),
            f"{_summary(np.median, self.bars):.1e}",
            f"{self.rms_pull:.2f}",
        )


def pooled(scores):
    """Several scores as one."""
    scores = list(scores)
    return Score(*(np.concatenate([getattr(s, f.name) for s in scores]) for f in fields(Score)))


def score(true, reported, bars, *, weights=1.0, on_circle=True, strong=STRONG, reach=REACH):
    """Match true and reported levels one to one, and grade the result.

    Two levels can be partners if they lie within ``reach`` bars. As many strong levels as possible
    get a partner, then as many weak ones, and then the pairs are as close as possible.
    """
    true, reported = np.atleast_1d(true).astype(float), np.atleast_1d(reported).astype(float)
    bars = np.broadcast_to(bars, reported.shape).astype(float)
    shares = np.broadcast_to(np.abs(weights) / np.max(np.abs(weights)), true.shape)
    true, is_strong = true[shares >= VISIBLE], shares[shares >= VISIBLE] >= strong

    gaps = distances(true, reported, on_circle=on_circle)
    pulls = gaps / np.maximum(bars, 1e-100)
    is_near = pulls <= reach
    misfits = np.where(is_near, pulls**2, 0)
    misfits /= (1 + misfits.max(initial=0)) * (len(true) + 1)  # so that all together stay below 1
    rewards = np.where(is_strong, len(true) + 1.0, 1.0)[:, None] * is_near
    rows, columns = linear_sum_assignment(misfits - rewards)
    rows, columns = rows[is_near[rows, columns]], columns[is_near[rows, columns]]

    errors, own_pulls = np.full((2, len(true)), np.inf)
    errors[rows], own_pulls[rows] = gaps[rows, columns], pulls[rows, columns]
    missed = true[is_strong & np.isinf(errors)]
    return Score(
        errors[is_strong], own_pulls[is_strong], missed, np.delete(reported, columns), bars
    )


def score_phases(estimate, true, weights=1.0, **options):
    """Grade a PhaseEstimate by its total errors."""
    return score(true, estimate.phases, estimate.total_errors, weights=weights, **options)


def score_energies(estimate, true, weights=1.0, **options):
    """Grade an EnergyEstimate. Even without noise, its energies are only as good as rounding."""
    bars = estimate.energy_errors + 1e-9 * estimate.plan.half_window
    return score(true, estimate.energies, bars, weights=weights, on_circle=False, **options)


def check_phases(estimate, true, within=REACH, *, statistical=False):
    """Assert that the phases are the true ones, each within so many bars, and no others."""
    bars = estimate.phase_errors if statistical else estimate.total_errors
    grade = score(true, estimate.phases, bars, reach=within)
    assert grade.is_right, f"missed {grade.missed}, invented {grade.invented}:\n{estimate}"


def deviations(estimate, true):
    """How many statistical bars each true phase lies from its partner, however far that is."""
    return score(true, estimate.phases, estimate.phase_errors, reach=np.inf).pulls


def errors_of(phases, true):
    """The distance from each true phase to its partner, however far that is."""
    return score(true, phases, 1.0, reach=np.inf).errors


def distances(first, second, *, on_circle=True):
    """From each of the first levels (rows) to each of the second."""
    gaps = np.subtract.outer(first, second)
    return np.abs(np.angle(np.exp(1j * gaps)) if on_circle else gaps)


def _summary(statistic, values):
    finite = values[np.isfinite(values)]
    return float(statistic(finite)) if finite.size else np.nan
