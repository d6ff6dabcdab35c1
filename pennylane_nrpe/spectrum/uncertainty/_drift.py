"""Test whether the circuits that ran early agree with those that ran late."""

import numpy as np
from scipy import special
from scipy.linalg import orth

from .._arrays import to_quadratures
from .._signal import Signal
from .._stacked import Stacked
from ..fitting._projection import Fit
from ..fitting._refinement import refine
from ..fitting._selection import WEAK

MAX_MODES = 4  # each tested direction costs power, and the strongest modes show drift best


def drift_p_value(signal: Signal, fit: Fit) -> float | None:
    """The chance that a steady device shows as strong a trend in time; None if there is no test.

    The residuals are regressed on time multiplied by what drift would change: each strong mode's
    phase, the common decay, the common amplitude, and the readout offset.
    """
    rows = None
    if isinstance(signal, Stacked):
        if len(signal.sources) > 1 or signal.sources[0].run_order is None:
            return None
        rows, parts = signal.places[:, 1], [part for _, part in signal.parts()]
        arrays = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in ("instance_values", "run_order")
        }
        signal = Signal(signal.depths, signal.values, signal.errors, **arrays)  # type: ignore[arg-type]
    if signal.run_order is None or signal.instance_values is None or not len(fit.modes):
        return None
    times = signal.run_order - signal.run_order.mean()
    if signal.num_instances == 1:
        # Weak modes may be real, or may have been fitted to the drift itself: try both ways.
        strong = fit.strengths >= WEAK * fit.strengths.max()
        fits = [fit] if strong.all() else [fit, refine(fit.problem, fit.modes[strong])]
        trends = [times[:, 0, :, None] * _changes(signal, each) for each in fits]
        tests = [p for p in map(_regression_test, fits, trends) if p is not None]
        return min(1.0, len(tests) * min(tests)) if tests else None
    # Instances of one depth are compared with each other, which no flaw of the fit can upset.
    times = times - times.mean(axis=1, keepdims=True)
    deviations = to_quadratures(signal.instance_values - signal.values[:, None])
    variances = np.mean(deviations**2, axis=1) + np.mean(deviations**2) + np.finfo(float).tiny
    scores = np.einsum(
        "diq,dqk->dik", times * deviations / variances[:, None], _changes(signal, fit)
    )
    if rows is not None:  # an instance counts once, however many signals it gives
        scores = np.array([scores[rows == row].sum(axis=0) for row in np.unique(rows)])
    if np.abs(deviations).max() < 1e-10 * np.abs(signal.values).max():
        return 1.0
    return _score_test(scores.reshape(-1, scores.shape[-1]), signal.num_instances)


def _changes(signal: Signal, fit: Fit) -> np.ndarray:
    """What each kind of drift does to each quadrature of each point."""
    depths = signal.depths[:, None]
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


def _score_test(scores: np.ndarray, num_instances: int) -> float | None:
    """Whether the instances' scores have zero mean, judged by their own scatter."""
    basis = orth(_normalized(scores), rcond=1e-8)
    # Taking out each depth's mean leaves N − 1 independent instances of N.
    independent = len(scores) * (num_instances - 1) / num_instances
    tested, left = basis.shape[1], independent - basis.shape[1]
    if not tested or left < 1:
        return None
    explained = min(np.sum(basis.sum(axis=0) ** 2) / len(scores), 1.0)
    return float(special.betaincc(tested / 2, left / 2, explained))


def _normalized(columns: np.ndarray) -> np.ndarray:
    return columns / np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny)
