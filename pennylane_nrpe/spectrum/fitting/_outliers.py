"""Points that belong to no sum of modes, and for which the fit would invent some.

Leaving a point out is a model like any other. It is preferred if it gains more than the worst of
so many sound points would by chance.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy import special

from .. import thresholds
from ._errors import is_exact
from ._projection import Fit
from ._refinement import refine
from ._search import Search


def bad_points(search: Search) -> list[int]:
    """The positions of the points that it is cheaper to leave out than to explain."""
    chosen, (points, quadratures) = search.supported(), search.problem.data.shape
    if is_exact(chosen) and 2 * chosen.dof > chosen.problem.data.size:
        return []
    price = 2 * np.log(points / thresholds.FALSE_ALARM)
    best, found = 0.0, []
    for order in sorted(search.fits):
        most = max(points // thresholds.POINTS_PER_OUTLIER, 1)
        if order != chosen.order:
            most = _most_for_another_fit(search, search.best(order), most, price)
        for left_out, fit in islice(_without_worst_points(search, search.best(order)), most):
            gain = search.preference(chosen, fit, quadratures * len(left_out))
            gain -= price * len(left_out)
            if gain > best and not _are_the_whole_signal(search, left_out, len(fit.modes)):
                best, found = gain, left_out
    return sorted(found) or _points_that_make_a_mode(search, chosen)


def _without_worst_points(search: Search, fit: Fit) -> Iterator[tuple[list[int], Fit]]:
    """Leave out one point after another. Yield those left out, and the fit without them.

    For a fair comparison that fit has all points, with those left out moved onto its curve.
    """
    whole = search.problem
    kept = np.arange(len(whole.data))
    left_out: list[int] = []
    while (worst := _worst_point(fit)) is not None:
        problem = fit.problem.only(kept != kept[worst])
        if problem.spare(fit.modes) < thresholds.LEAST_DOF_FOR_OUTLIERS:
            return
        left_out, kept = [*left_out, int(kept[worst])], np.delete(kept, worst)
        fit, data = refine(problem, fit.modes, 1e-4), whole.data.copy()
        data[left_out] = whole.observe(fit.extended_to(whole, kept)).sum(axis=2)[left_out]
        filled = Fit(replace(whole, data=data), fit.modes)
        if np.abs(data - whole.data)[left_out].max(axis=1).min() < _least_miss(search, filled):
            return
        yield left_out, filled


def _gains_without_each(fit: Fit) -> np.ndarray:
    """How much χ² would fall if each point were left out."""
    points, quadratures = fit.problem.data.shape
    residual = fit.whitened_residual.reshape(points, quadratures, 1)
    unexplained = (1 + 1e-6) * np.eye(quadratures) - fit.leverages()
    return np.sum(residual * np.linalg.solve(unexplained, residual), axis=(1, 2))


def _most_for_another_fit(search: Search, fit: Fit, most: int, price: float) -> int:
    """How many points a fit of another order could leave out, and still beat the supported one."""
    if np.sort(_gains_without_each(fit))[-most:].sum() < fit.chi_square / 2:
        return 0  # its misfit is spread over too many points
    chosen = search.supported()
    if fit.order > chosen.order or not search.errors.judges_fit:
        return most
    # It saves the price of its missing modes, and the supported fit's misfit at those points.
    misfits = np.sort(_gains_without_each(chosen))[::-1][:most]
    saved = (chosen.order - fit.order) * search.needed_gain + np.cumsum(misfits)
    return int(np.sum(saved > price * np.arange(len(misfits))))


def _worst_point(fit: Fit) -> int | None:
    """Grubbs's test: the point with the largest studentised residual, if that stands out."""
    points, quadratures = fit.problem.data.shape
    if fit.dof <= quadratures or not fit.chi_square:
        return None
    gains = _gains_without_each(fit)
    share = min(gains.max() / fit.chi_square, 1)
    p_value = points * special.betaincc(quadratures / 2, (fit.dof - quadratures) / 2, share)
    return int(gains.argmax()) if p_value < thresholds.OUTLIER_SCREENING else None


def _least_miss(search: Search, fit: Fit) -> float:
    """Where there are weak modes, a point that misses by no more than they do is one of theirs."""
    share = thresholds.SMALLEST_OUTLIER
    if np.sum(~fit.is_strong) > 1 or search.errors.excess(fit) > 1:
        share = thresholds.SMALLEST_OUTLIER_AMONG_MODES
    return share * np.abs(search.problem.data).max()


def _points_that_make_a_mode(search: Search, fit: Fit) -> list[int]:
    """The one or two points without which a strong mode would not stand out from the noise."""
    is_short = len(fit.problem.distinct) < thresholds.POINTS_PER_OUTLIER
    if is_short or fit.dof < thresholds.LEAST_DOF_FOR_OUTLIERS:
        return []
    covariance = search.errors.learn(fit).weighting * search.errors.excess(fit)
    information = Fit(replace(fit.problem, covariance=covariance), fit.modes).information
    significant = thresholds.SIGNIFICANT_GAIN / 2
    for column in information.T[fit.is_strong]:
        *rest, second, first = np.argsort(column)
        if column[rest].sum() < min(significant, thresholds.WEAK * column.sum()):
            points = sorted(int(k) for k in (first, second) if column[k] > significant)
            return [] if _are_the_whole_signal(search, points, len(fit.modes) - 1) else points
    return []


def _are_the_whole_signal(search: Search, points: list[int], other_modes: int) -> bool:
    """With no mode in the others, the first points may be all that there is of a fast decay."""
    elapsed = search.problem.elapsed
    return not other_modes and elapsed[points].max(initial=0) <= np.delete(elapsed, points).min()
