"""Decide which modes of which fit to report."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from .. import thresholds
from .._arrays import circular_distances
from .._options import FitOptions
from ._covariance import mode_errors, splitting_gains
from ._projection import Fit
from ._search import Search


@dataclass(frozen=True)
class Selection:
    """A fit, which of its modes were asked for, and how many of those to report as two."""

    fit: Fit
    reported: np.ndarray
    splits: int = 0
    dominant: Fit | None = None  # with ``num_phases``, the smaller fit whose modes these continue

    def after(self, search: Search, fit: Fit) -> "Selection":
        """The same choice in a refined fit, where modes may have changed places."""
        if self.dominant is None:
            return replace(self, fit=fit)
        reported = _matching_modes(search, self.dominant, fit)
        return self if reported is None else replace(self, fit=fit, reported=reported)


def select(search: Search, options: FitOptions) -> Selection:
    """Run the search, and pick the fit and the modes that the options ask for."""
    wanted = options.num_phases
    search.run(wanted or 0, beyond=options.extra_modes)
    supported = search.supported()
    if wanted is None:
        return Selection(supported, np.ones(len(supported.modes), bool))
    if options.extra_modes and options.method == "least_squares" and wanted > supported.order:
        fit, splits = _topped_up(search, supported, wanted)
        if splits:
            return Selection(fit, np.ones(len(fit.modes), bool), splits)
    dominant = _dominant(search, supported, wanted)
    if options.extra_modes:
        for order in range(supported.order, dominant.order, -1):
            for fit in search.fits.get(order, []):
                worthwhile = search.beats(dominant, fit)
                if worthwhile and (reported := _matching_modes(search, dominant, fit)) is not None:
                    return Selection(fit, reported, dominant=dominant)
    return Selection(dominant, np.ones(len(dominant.modes), bool))


def new_mode(simple: Fit, rich: Fit) -> int | None:
    """The mode that a richer fit adds, unless it comes from splitting one that was there."""
    shifts = rich.shifts(simple)
    index = int(shifts.argmax())
    return index if shifts[index] > np.pi / simple.problem.span else None


def _topped_up(search: Search, fit: Fit, wanted: int) -> tuple[Fit, int]:
    """Make up ``wanted`` phases: by peaks that nearly count, and then by splitting."""
    unit = 2 if search.problem.is_real else 1
    for order in range(fit.order + 1, wanted + 1):
        missing, lines = wanted - fit.order, int((~fit.modes.pinned).sum())
        for richer in search.fits.get(order, [])[:1]:
            gain = search.gain(fit, richer) - search.mode_cost
            nearly = thresholds.SIGNIFICANT_GAIN - thresholds.NEAR_MISS_GAIN
            is_peak = gain > max(nearly, splitting_gains(fit).max(initial=0))
            is_needed = missing % unit or missing > unit * lines
            if is_needed or (is_peak and new_mode(fit, richer) is not None):
                fit = richer
    splits, odd = divmod(wanted - fit.order, unit)
    return fit, 0 if odd or splits > (~fit.modes.pinned).sum() else splits


def line_strengths(fit: Fit) -> np.ndarray:
    """The modes' strengths, with those that differ only in their decay credited to one of them.

    Noise can give one level several decay rates, which are not several phases.
    """
    modes, strengths = fit.modes, fit.strengths.copy()
    gaps = circular_distances(modes.angles, modes.angles)
    is_same = gaps < thresholds.SAME_PHASE * np.abs(modes.rates[:, None] - modes.rates)
    is_same &= (gaps * fit.problem.span < 1) & ~modes.pinned & ~modes.pinned[:, None]
    for leader in np.argsort(-fit.strengths):
        if strengths[leader] and (others := is_same[leader] & (strengths > 0)).any():
            line = fit.terms[:, leader] + fit.terms[:, others].sum(axis=1)
            size = np.sqrt(np.mean(np.abs(line) ** 2)) / (1 + fit.problem.is_real)
            strengths[leader], strengths[others] = max(size, 1e-300), 0
    return strengths


def _dominant(search: Search, supported: Fit, wanted: int) -> Fit:
    """The best fit with just the wanted number of phases; a ± pair is never cut in two."""
    if supported.order > wanted:
        search.add(supported.modes[_strongest(supported, wanted)])
    fit = search.best(max(order for order in search.fits if order <= wanted))
    if search.problem.is_real:
        search.run(wanted + 1, beyond=False)
        richer = search.fits.get(wanted + 1, [fit])[0]
        if _strongest(richer, wanted).all() and search.beats(fit, richer):
            return richer
    return fit


def _strongest(fit: Fit, wanted: int) -> np.ndarray:
    """A mask of the strongest modes that make up ``wanted`` phases."""
    ranking = np.argsort(-line_strengths(fit))
    sizes = fit.problem.multiplicities(fit.modes)[ranking]
    return np.isin(np.arange(len(ranking)), ranking[np.cumsum(sizes) - sizes < wanted])


def _matching_modes(search: Search, dominant: Fit, rich: Fit) -> np.ndarray | None:
    """The modes of a richer fit that continue the dominant ones, or None if it lost any."""
    problem = search.problem
    strongest = _strongest(rich, dominant.order)
    strengths = line_strengths(rich)
    rest = strengths[~strongest].max(initial=0)
    sharp = mode_errors(rich, search.errors).amplitudes < thresholds.SHARP_AMPLITUDE
    if sharp[strongest].all() and (sharp.all() or strengths[strongest].min() > 2 * rest):
        return strongest
    before, after = problem.observe(dominant.terms), problem.observe(rich.terms)
    changes = np.linalg.norm(before[..., :, None] - after[..., None, :], axis=(0, 1))
    changes /= np.maximum(np.linalg.norm(before, axis=(0, 1)), 1e-100)[:, None]
    rows, columns = linear_sum_assignment(changes)
    is_same = changes[rows, columns] <= thresholds.SAME_MODE_CHANGE
    if is_same.sum() < len(dominant.modes):
        return None
    return np.isin(np.arange(len(rich.modes)), columns)
