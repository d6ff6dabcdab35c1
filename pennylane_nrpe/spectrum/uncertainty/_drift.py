"""Test whether the circuits that ran early agree with those that ran late."""

from collections.abc import Sequence

import numpy as np
from scipy import special
from scipy.linalg import orth

from ..fitting._points import Points
from ..fitting._projection import Fit
from ..fitting._refinement import refine

MAX_MODES = 4  # each tested direction costs power, and the strongest modes show drift best
_CHANGES_OF_SIZE = 3  # the last columns of _changes: the decay, the amplitude and the offset


def drift_p_value(points: Points, fit: Fit) -> float | None:
    """The chance that a steady device shows as strong a trend in time; None if there is no test.

    The residuals are regressed on time multiplied by what drift would change: each strong mode's
    phase, the common decay, the common amplitude, and the readout offset.
    """
    if not len(fit.modes) or (len(points.runs) > 1 and not points.are_stages):
        return None
    tests = [_within_a_run(points, fit, number) for number in range(len(points.runs))]
    return _any_of([*tests, _between_stages(points, fit)])


def _any_of(tests: Sequence[float | None]) -> float | None:
    """The chance that at least one of several tests fires, by Bonferroni's bound."""
    p_values = [p for p in tests if p is not None]
    return min(1.0, len(p_values) * min(p_values)) if p_values else None


def _between_stages(points: Points, fit: Fit) -> float | None:
    """Each stage has a contrast and a decay of its own already, so only the phases are compared."""
    if len(points.runs) == 1:
        return None
    is_in_stage = points.places[:, :1] == np.arange(1, len(points.runs))
    turning = _changes(points, fit)[..., :-_CHANGES_OF_SIZE]
    trends = turning[..., None] * is_in_stage[:, None, None, :]
    return _regression_test(fit, trends.reshape(*turning.shape[:2], -1)) if trends.size else None


def _within_a_run(points: Points, fit: Fit, number: int) -> float | None:
    run, is_own = points.runs[number], points.places[:, 0] == number
    if run.run_order is None or not is_own.any():
        return None
    _, rows, columns = points.places[is_own].T
    order, has_run, deviations = (
        array[rows, :, columns] for array in (run.run_order, run.has_run, run.deviations())
    )
    if run.num_instances == 1:
        times = np.zeros((len(is_own), order.shape[-1], 1))
        times[is_own] = order[:, 0, :, None] - order.mean()
        # Weak modes may be real, or may have been fitted to the drift itself: try both ways.
        fits = [fit]
        if not fit.is_strong.all():
            fits.append(refine(fit.problem, fit.modes[fit.is_strong]))
        return _any_of([_regression_test(each, times * _changes(points, each)) for each in fits])
    if np.abs(deviations).max() < 1e-10 * np.abs(points.values).max():
        return 1.0
    # Instances of one depth are compared with each other, which no flaw of the fit can upset.
    times = order - order.mean(axis=1, keepdims=True, where=has_run)
    variances = np.mean(deviations**2, axis=1) + np.mean(deviations**2)
    trends = (times * deviations / variances[:, None]) @ _changes(points, fit)[is_own]
    scores = np.zeros((len(run.depths), *trends.shape[1:]))
    np.add.at(scores, rows, trends)  # an instance counts once, however many signals it gives
    # Taking out each depth's mean leaves n − 1 independent instances of n.
    counts = has_run.sum(axis=1)
    free_share = np.sum(counts - 1) / np.sum(counts, where=counts > 1)
    return _score_test(scores[scores.any(axis=2)], free_share)


def _changes(points: Points, fit: Fit) -> np.ndarray:
    """What each kind of drift does to each quadrature of each point."""
    depths = points.depths[:, None]
    total = fit.terms.sum(axis=1, keepdims=True)
    strongest = np.argsort(-fit.strengths)[:MAX_MODES]
    turning = 1j * depths * fit.terms[:, strongest[~fit.modes.pinned[strongest]]]
    offset = np.full_like(total, 1 + 1j)
    return fit.problem.observe(np.hstack([turning, depths * total, total, offset]))


def _regression_test(fit: Fit, trends: np.ndarray) -> float | None:
    """An F test of the trends, beyond what the fit's own parameters explain."""
    trends = (fit.problem.whitener @ trends).reshape(fit.problem.data.size, -1)
    basis = orth(fit.unexplained(_normalized(trends)), rcond=1e-8)
    tested, left = basis.shape[1], fit.dof - basis.shape[1]
    if not tested or left < 1:
        return None
    explained = np.sum((fit.whitened_residual @ basis) ** 2)
    # The errors are a lower limit of the noise, or rounding could pass for a trend.
    noise = max((fit.chi_square - explained) / left, 0.5) * max(fit.problem.noise_strengths)
    return float(special.fdtrc(tested, left, explained / tested / noise))


def _score_test(scores: np.ndarray, free_share: float) -> float | None:
    """Whether the instances' scores have zero mean, judged by their own scatter."""
    basis = orth(_normalized(scores), rcond=1e-8)
    tested, left = basis.shape[1], free_share * len(scores) - basis.shape[1]
    if not tested or left < 1:
        return None
    explained = min(np.sum(basis.sum(axis=0) ** 2) / len(scores), 1.0)
    return float(special.betaincc(tested / 2, left / 2, explained))


def _normalized(columns: np.ndarray) -> np.ndarray:
    return columns / np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny)
