"""The lines that runs found alone: whether they agree, and which lines there are in all."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from . import thresholds
from ._arrays import circular_distances, sizes_of, to_quadratures, wrap
from ._findings import Finding, Kind
from .result._record import Record, all_modes, fitted_terms


class _Lines(NamedTuple):
    """The strong phases that one run reports.

    Attributes:
        phases: In radians.
        errors: Their total errors, or their resolutions where those errors may be too small.
        widths: The half widths of their peaks. Levels within that distance can look like one.
        sizes: The sizes of their weights.
        detection_limit: The weight below which this run could have missed a phase.
    """

    phases: np.ndarray
    errors: np.ndarray
    widths: np.ndarray
    sizes: np.ndarray
    detection_limit: float

    @classmethod
    def of(cls, run: Record) -> "_Lines":
        checks, count = run.diagnostics, len(run.phases)
        is_doubtful = np.isin(run.phases, [*checks.unresolved, *checks.too_fast])
        # A fit with more parameters than residuals cannot tell whether its errors were understated.
        numbers = np.isfinite(to_quadratures(run.signal.values)).sum()
        is_doubtful |= 2 * (checks.degrees_of_freedom or 0) < numbers
        errors = np.fmax(run.total_errors, run.resolutions * is_doubtful)
        arrays = (run.phases, errors, _half_widths(run)[:count], sizes_of(run.weights))
        strengths = _strengths(run)[:count]
        is_strong = strengths >= thresholds.WEAK * strengths.max()
        phases, errors, widths, sizes = (array[is_strong] for array in arrays)
        return cls(phases, errors, widths, sizes, checks.detection_limit or 0.0)


def disagreements(runs: Sequence[Record]) -> Iterator[Finding]:
    """Yield a finding for each way in which the runs differ by more than their errors allow."""
    pairs = list(itertools.combinations([_Lines.of(r) for r in runs if len(r.phases)], 2))
    comparisons = sum(len(first.phases) for first, _ in pairs)
    most = -special.ndtri(thresholds.FALSE_ALARM / 2 / max(comparisons, 1))
    if any(_share_no_line(first, second, most) for first, second in pairs):
        yield Finding(Kind.NO_COMMON_PHASE)
    shifts = [shift for first, second in pairs for shift in _shifts(first, second)]
    if large := [(phase, pull) for phase, pull in shifts if pull > most]:
        phases, pulls = np.array(large).T
        yield Finding(Kind.OTHER_PHASES, {"phases": np.unique(phases), "distance": pulls.max()})


def lines_of_all(runs: Sequence[Record]) -> list[list[float]]:
    """Return the phase and the damping of each mode that any run found, the strongest first.

    Where the peaks of two runs overlap, the run that found more modes gives its own.
    """
    found: list[tuple[float, float, float]] = []
    for run in sorted(runs, key=lambda run: -len(all_modes(run)[0])):
        phases, rates, _, _ = all_modes(run)
        gaps = circular_distances(phases, np.array([phase for _, phase, _ in found]))
        is_new = gaps.min(axis=1, initial=np.inf) > _half_widths(run)
        lines = (_strengths(run), phases, np.exp(-rates))
        found += zip(*(array[is_new] for array in lines), strict=True)
    return [[float(phase), float(damping)] for _, phase, damping in sorted(found, reverse=True)]


def _strengths(run: Record) -> np.ndarray:
    """The rms amplitude of each mode over the run's depths."""
    powers = np.abs(fitted_terms(run, run.signal.depths)) ** 2
    return np.sqrt(powers.mean(axis=(0, 2)))


def _half_widths(run: Record) -> np.ndarray:
    """A peak is widened both by the end of the depths and by its own decay."""
    _, rates, gaussian_rates, _ = all_modes(run)
    return (
        np.pi / max(np.ptp(run.signal.depths), 1) + np.maximum(rates, 0) + np.sqrt(gaussian_rates)
    )


def _share_no_line(first: _Lines, second: _Lines, most: float) -> bool:
    """Whether no peaks overlap, although one run should have seen a phase of the other."""
    reach = np.maximum.outer(first.widths, second.widths)
    reach += most * np.hypot.outer(first.errors, second.errors)
    should_see = (
        first.sizes.max() > second.detection_limit and second.sizes.max() > first.detection_limit
    )
    return should_see and bool(np.all(circular_distances(first.phases, second.phases) > reach))


def _shifts(first: _Lines, second: _Lines) -> Iterator[tuple[float, float]]:
    """Yield each phase that both runs see, with the distance between them in standard errors."""
    offsets = wrap(np.subtract.outer(first.phases, second.phases))
    gaps = np.abs(offsets)
    overlap = gaps < np.maximum.outer(first.widths, second.widths)
    # The lines of one run that have this line of the other as their nearest.
    under_row = overlap & (gaps == gaps.min(axis=0))
    under_column = overlap & (gaps == gaps.min(axis=1, keepdims=True))
    for row, column in np.argwhere(under_row & under_column):
        near = [*offsets[row, under_row[row]], *offsets[under_column[:, column], column]]
        # A line that lies between two of the other run is their mean, and has not moved.
        if not min(near) < 0 < max(near):
            error = max(np.hypot(first.errors[row], second.errors[column]), 1e-9)
            yield first.phases[row], gaps[row, column] / error
