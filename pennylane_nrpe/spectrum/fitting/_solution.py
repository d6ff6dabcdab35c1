"""The fit of a signal from start to end: its modes, their envelope, and the points to trust."""

from dataclasses import dataclass, replace

import numpy as np

from .._options import FitOptions, minimum_depths
from .._signal import Signal
from .._stacked import Stacked
from ._envelopes import with_best_envelope, without_doubtful_bends
from ._joint_errors import errors_of
from ._model import Problem
from ._outliers import POINTS_PER_OUTLIER, bad_points
from ._refinement import refine
from ._search import Search
from ._selection import Selection, select

FINAL_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Solution:
    """A finished search of the ``kept`` points, and what to report of it."""

    search: Search
    selection: Selection
    kept: np.ndarray


def depths_needed(signal: Signal, options: FitOptions) -> int:
    """The fewest distinct depths with which these options can be fitted."""
    return minimum_depths(
        options.num_phases,
        real_signal=signal.is_real,
        real_weights=options.real_weights,
        signals=signal.num_signals if isinstance(signal, Stacked) else 1,
    )


def solve(signal: Signal, options: FitOptions) -> Solution:
    """Search, and search again without any points that turn out to be bad."""
    kept = np.ones(len(signal.depths), bool)
    needed = depths_needed(signal, options)
    while True:
        search, bad = _search(signal.only(kept), options)
        fewer = kept.copy()
        fewer[np.flatnonzero(kept)[bad]] = False
        is_too_many = (~fewer).sum() > max(len(kept) // POINTS_PER_OUTLIER, 2)
        if not bad or is_too_many or len(np.unique(signal.depths[fewer])) < needed:
            break
        kept = fewer
    selection = select(search, options)
    selection = replace(selection, fit=without_doubtful_bends(selection.fit, search.errors))
    problem = selection.fit.problem
    if search.errors.reweights:
        problem = replace(problem, covariance=search.errors.learn(selection.fit).weighting)
    fit = refine(problem, selection.fit.modes, FINAL_TOLERANCE)
    return Solution(search, selection.after(search, fit, options.num_phases), kept)


def _search(signal: Signal, options: FitOptions) -> tuple[Search, list[int]]:
    model, wanted = errors_of(signal), options.num_phases or 0
    search = Search(Problem.of(signal, model.initial.weighting, options, model.strengths), model)
    search.run(wanted, beyond=options.extra_modes)
    if model.reweights:  # the first residuals tell how the points should be weighted
        search = search.reweighted(model.learn(select(search, options).fit).weighting)
        search.run(wanted, beyond=options.extra_modes)
    if not options.extra_modes:  # the user has named the model
        return search, []
    bad = bad_points(search)
    bent = with_best_envelope(search, wanted)
    return bent, bad if bent is search else bad_points(bent)
