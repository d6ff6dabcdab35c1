"""Points that belong to no sum of modes, and for which the fit would invent some."""

from dataclasses import replace

import numpy as np

from ._errors import FALSE_ALARM, is_exact
from ._projection import Fit
from ._refinement import refine
from ._search import BASE_THRESHOLD, Search
from ._selection import WEAK
from ._starts import residual_peaks

POINTS_PER_OUTLIER = 10  # with more of them, it is the model or the errors that are wrong
LEAST_DOF = 6
SMALLEST = 1e-3  # of the largest value; less is the trace of a faint mode, and moves nothing
SMALLEST_AMONG_MODES = 0.03


def bad_points(search: Search) -> list[int]:
    """The positions of the points that it is cheaper to leave out than to explain."""
    chosen, points = search.supported(), len(search.problem.data)
    if is_exact(chosen) and 2 * chosen.dof > chosen.problem.data.size:
        return []
    price = 2 * np.log(points / FALSE_ALARM)
    best, found = 0.0, []
    for order in sorted(search.fits):
        fit = search.best(order)
        left_out: list[int] = []
        while len(left_out) < max(points // POINTS_PER_OUTLIER, 1):
            worst = _suspect(fit, price, is_chosen=order == chosen.order)
            if worst is None:
                break
            left_out.append(int(np.setdiff1d(np.arange(points), left_out)[worst]))
            kept = np.arange(len(fit.problem.data)) != worst
            if (trial := _without(search, fit, kept)) is None:
                break
            fit, filled = trial, _filled_in(search, trial, left_out)
            misses = np.abs(filled.problem.data - search.problem.data)[left_out].max(axis=1)
            if misses.min() < _least_miss(search, filled):
                break
            if not len(fit.modes) and _are_the_first(search, left_out):
                continue  # they may be all that there is of a fast decay
            numbers = len(left_out) * fit.problem.data.shape[1]
            if (gain := search.preference(chosen, filled, numbers) - price * len(left_out)) > best:
                best, found = gain, list(left_out)
    return sorted(found) or _held_by_a_mode(search, chosen)


def _least_miss(search: Search, fit: Fit) -> float:
    """Where there are weak modes, a point that misses by no more than they do is one of theirs."""
    weak = fit.strengths[fit.strengths < WEAK * fit.strengths.max(initial=0)]
    is_lacking = weak.size > 1 or search.errors.excess(fit) > 1
    return (SMALLEST_AMONG_MODES if is_lacking else SMALLEST) * np.abs(search.problem.data).max()


def _suspect(fit: Fit, price: float, *, is_chosen: bool) -> int | None:
    """The point whose removal would lower χ² most, if it stands out from the other residuals."""
    shape = fit.problem.data.shape
    residual = fit.whitened_residual.reshape(*shape, 1)
    unexplained = (1 + 1e-6) * np.eye(shape[1]) - fit.leverages()
    gains = np.sum(residual * np.linalg.solve(unexplained, residual), axis=(1, 2))
    # A fit that lacks modes is worth mending only if a few points hold most of its misfit.
    share = min(0.3, 0.5 * price / fit.dof if is_chosen else max(0.7 * price / fit.dof, 0.2))
    return int(gains.argmax()) if gains.max() > share * fit.chi_square else None


def _without(search: Search, fit: Fit, kept: np.ndarray) -> Fit | None:
    """Fit again without a point, and with any mode that the point had outshone."""
    problem = fit.problem.only(kept)
    if problem.spare(fit.modes) < LEAST_DOF:
        return None
    trial = refine(problem, fit.modes, 1e-4)
    if trial.chi_square > fit.chi_square / 2:
        return trial
    while trial.order < search.supported().order and trial.dof >= LEAST_DOF + 4:
        richer = refine(problem, trial.modes + residual_peaks(trial, 1)[0], 1e-4)
        if richer.dof * np.log(trial.chi_square / richer.chi_square) < search.mode_cost + 5:
            break
        trial = richer
    return trial


def _filled_in(search: Search, fit: Fit, left_out: list[int]) -> Fit:
    """The fit on all points, with those left out moved onto its curve, for a fair comparison."""
    whole, kept = search.problem, np.setdiff1d(np.arange(len(search.problem.data)), left_out)
    data = whole.data.copy()
    data[left_out] = whole.observe(fit.extended_to(whole, kept)).sum(axis=2)[left_out]
    return Fit(replace(whole, data=data), fit.modes)


def _held_by_a_mode(search: Search, fit: Fit) -> list[int]:
    """The one or two points outside which a strong mode leaves no trace."""
    if len(fit.problem.distinct) < POINTS_PER_OUTLIER or fit.dof < LEAST_DOF:
        return []
    weighting = search.errors.learn(fit).weighting
    information = Fit(replace(fit.problem, covariance=weighting), fit.modes).information
    information = information / search.errors.excess(fit)
    for column in information.T[fit.strengths >= WEAK * fit.strengths.max(initial=0)]:
        *rest, second, first = np.argsort(column)
        if column[rest].sum() < min(BASE_THRESHOLD / 2, 0.1 * column.sum()):
            points = sorted(int(k) for k in (first, second) if column[k] > BASE_THRESHOLD / 2)
            return [] if len(fit.modes) == 1 and _are_the_first(search, points) else points
    return []


def _are_the_first(search: Search, points: list[int]) -> bool:
    elapsed = search.problem.elapsed
    return bool(elapsed[points].max(initial=0) <= np.delete(elapsed, points).min())
