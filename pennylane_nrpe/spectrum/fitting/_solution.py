"""The fit of a signal from start to end: its modes, their envelope, and the points to trust."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import thresholds
from .._options import FitOptions, minimum_depths
from ._envelopes import with_best_envelope, without_doubtful_gaussians
from ._errors import ErrorModel
from ._model import Problem
from ._offset import allowing_for_offsets
from ._outliers import bad_points
from ._points import Points
from ._refinement import refine
from ._search import Search
from ._selection import Selection, select
from ._sparse import ROUGH

FINAL_TOLERANCE = 1e-10

KnownLines = Sequence[Sequence[float]]  # a phase and a damping each, the strongest first


@dataclass(frozen=True)
class Solution:
    """A finished search of the ``kept`` points, and what to report of it.

    Any ``offsets`` were taken off the signals before the fit.
    """

    search: Search
    selection: Selection
    kept: np.ndarray
    offsets: np.ndarray | None = None
    offsets_may_be_a_line: bool = False


def depths_needed(points: Points, options: FitOptions) -> int:
    """The fewest distinct depths with which these options can be fitted."""
    return minimum_depths(
        options.num_phases,
        real_signal=points.is_real,
        real_weights=options.real_weights,
        signals=points.num_signals,
    )


def solve(
    points: Points, options: FitOptions, lines: KnownLines = (), start: KnownLines = ()
) -> Solution:
    """Search, and search again without any points that turn out to be bad.

    If there are ``lines``, the fit starts from them, and looks for no others. A ``start`` is
    only tried beside the search's own, and finds the right valley where the depths are sparse.
    """
    kept = np.ones(len(points.depths), bool)
    needed = depths_needed(points, options)
    while True:
        search, bad = _search(points.only(kept), options, lines, start)
        fewer = kept.copy()
        fewer[np.flatnonzero(kept)[bad]] = False
        is_too_many = (~fewer).sum() > max(len(kept) // thresholds.POINTS_PER_OUTLIER, 2)
        if not bad or is_too_many or len(np.unique(points.depths[fewer])) < needed:
            break
        kept = fewer
    return _finished(search, options, kept, FINAL_TOLERANCE)


def solve_without_search(points: Points, options: FitOptions, lines: KnownLines) -> Solution:
    """Fit these lines to all points. This is for runs that no common modes can fit well."""
    search = _exponential_search(points, options, lines)
    return _finished(search, options, np.ones(len(points.depths), bool), ROUGH)


def with_offsets(solution: Solution, options: FitOptions) -> Solution:
    """The solution for signals to which readout errors may have added a constant."""
    if (found := allowing_for_offsets(solution.search, solution.selection.fit)) is None:
        return solution
    search, offsets = found
    order = search.supported().order
    replaces_a_mode = offsets is not None and order < solution.selection.fit.order
    if replaces_a_mode and order < (options.num_phases or 0):  # the user has asked for that mode
        return solution
    other = _finished(search, options, solution.kept, FINAL_TOLERANCE)
    return replace(other, offsets=offsets, offsets_may_be_a_line=replaces_a_mode)


def _finished(search: Search, options: FitOptions, kept: np.ndarray, tolerance: float) -> Solution:
    selection = select(search, options)
    selection = replace(selection, fit=without_doubtful_gaussians(selection.fit, search.errors))
    problem = selection.fit.problem
    if search.errors.reweights:
        problem = replace(problem, covariance=search.errors.learn(selection.fit).weighting)
    fit = refine(problem, selection.fit.modes, tolerance)
    return Solution(search, selection.after(search, fit), kept)


def _exponential_search(
    points: Points, options: FitOptions, lines: KnownLines, start: KnownLines = ()
) -> Search:
    model, wanted = ErrorModel(points), options.num_phases or 0
    search = Search(Problem.of(points, model.initial, options, model.strengths), model)
    if len(lines):
        search.confine_to(search.problem.modes_of(*np.transpose(lines)))
    elif len(start):
        search.add(search.problem.modes_of(*np.transpose(start)))
    search.run(wanted, beyond=options.extra_modes)
    if model.reweights:  # the first residuals tell how the points should be weighted
        search = search.reweighted(model.learn(select(search, options).fit).weighting)
        search.run(wanted, beyond=options.extra_modes)
    return search


def _search(
    points: Points, options: FitOptions, lines: KnownLines, start: KnownLines
) -> tuple[Search, list[int]]:
    search = _exponential_search(points, options, lines, start)
    if not options.extra_modes:  # the user has named the model
        return search, []
    bad = bad_points(search)
    best = with_best_envelope(search, options.num_phases or 0)
    return best, bad if best is search else bad_points(best)
