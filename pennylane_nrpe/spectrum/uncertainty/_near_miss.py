"""What the fit may have missed: how strong a phase, and any that came close to counting."""

import numpy as np
from scipy import special

from .. import thresholds
from ..fitting._covariance import mode_errors
from ..fitting._phases import PhaseTable, phase_table
from ..fitting._projection import Fit
from ..fitting._refinement import refine
from ..fitting._search import Search
from ..fitting._selection import new_mode
from ..fitting._solution import Solution
from ..fitting._starts import residual_peaks


def detection_limit(search: Search, fit: Fit, noise: float) -> float:
    """The weight at which a separate phase that decays like the others is found 19 times in 20."""
    problem = fit.problem
    rate = gaussian_rate = 0.0
    if len(fit.modes):
        shares = fit.information.sum(axis=0) + 1e-300
        rate, gaussian_rate = (
            max(np.average(v, weights=shares), 0)
            for v in (fit.modes.rates, fit.modes.gaussian_rates)
        )
    depths = problem.elapsed + problem.lead_in
    envelope = np.exp(-rate * depths - gaussian_rate * depths**2)
    # A real signal's phase comes with its mirror image, in a cosine of twice the weight.
    precisions = np.sum(problem.whitener**2, axis=(1, 2)) * (2 if problem.is_real else 0.5)
    precisions /= problem.num_signals  # the weight is then the length of a row
    needed = np.sqrt(search.needed_gain) + special.ndtri(0.95)
    return float(needed * np.sqrt(noise / max(precisions @ envelope**2, 1e-300)))


def candidate(search: Search, fit: Fit) -> tuple[PhaseTable, float] | None:
    """The phase that fell just short of the threshold, and its strength against the strongest."""
    order = fit.order + (2 if fit.problem.is_real else 1)
    if order not in search.fits or fit.order < search.supported().order:
        return None
    simple, richer = search.best(fit.order), search.best(order)
    gain = search.gain(simple, richer) / search.errors.excess(simple)
    index = new_mode(simple, richer)
    if index is None or gain < search.needed_gain - thresholds.NEAR_MISS_GAIN:
        return None
    table = phase_table(richer, mode_errors(richer, search.errors))
    return table[table.modes == index], float(richer.strengths[index] / richer.strengths.max())


def hides_a_fringe(solution: Solution) -> bool:
    """Whether the modes that were asked for are a mere background, and the signal oscillates."""
    fit, reported = solution.selection.fit, solution.selection.reported
    if not reported.any() or fit.oscillates[reported].any():
        return False
    if fit.oscillates.any():
        # Noise gives a true phase near 0 weak companions too.
        return not fit.problem.is_from_circuits or bool(fit.is_strong[fit.oscillates].any())
    start = fit.modes + residual_peaks(fit, 1)[0]
    if not fit.problem.can_fit(start):
        return False
    richer = refine(fit.problem, start)
    return bool(richer.oscillates.any()) and solution.search.beats(fit, richer)
