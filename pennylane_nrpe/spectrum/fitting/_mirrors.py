"""The weak mode at −λ that noise gives each phase λ of an experiment.

Pauli noise that damps X and Y unequally mixes a coherence with its conjugate, at first order. No
wire is left excited, so verification keeps the result, and it fades like the phase itself.
"""

import numpy as np

from .. import thresholds
from .._arrays import circular_distances
from ._covariance import ModeErrors, parameter_responses
from ._projection import Fit


def _usual_shares(fit: Fit) -> np.ndarray:
    """The rms weight to expect of each mode's mirror, over the mode's own."""
    problem, powers = fit.problem, fit.strengths**2 + 1e-300
    if problem.is_real or not problem.is_from_circuits or not len(fit.modes):
        return np.zeros(len(fit.modes))
    rate = max(float(np.average(fit.modes.rates, weights=powers)), 0.0) / problem.stride
    gaps = np.hypot(2 * np.sin(fit.modes.angles / problem.stride), rate + 1e-100)
    return thresholds.MIRROR_COUPLING * rate / gaps


def is_mirror(fit: Fit, errors: ModeErrors) -> np.ndarray:
    """Which modes lie at the negative of another's angle, and are weak enough to be its mirror."""
    misses = circular_distances(fit.modes.angles, -fit.modes.angles)
    reach = thresholds.INCOMPATIBLE * np.hypot.outer(errors.angles, errors.angles)
    reach += np.abs(fit.modes.rates) / 4
    strongest = thresholds.STRONGEST_MIRROR * _usual_shares(fit) * fit.strengths
    is_weak = fit.strengths[:, None] < strongest
    return np.any(is_weak & (misses < np.minimum(reach, np.pi / fit.problem.span)), axis=1)


def mirror_pulls(fit: Fit, excess: float) -> np.ndarray:
    """The rms shift of each mode's angle by the mirrors that the fit lacks.

    A mirror close to a phase is absorbed by it, and leaves no residual. So the residuals bound
    the mirrors where they can, and the usual size stands in where they cannot.
    """
    shares = _usual_shares(fit)
    if not shares.any():
        return shares
    problem, mirrors = fit.problem, fit.terms.conj() * shares / np.sqrt(2)
    columns = np.hstack([mirrors, 1j * mirrors])
    shifts = np.tensordot(parameter_responses(fit)[1], problem.observe(columns), 2)
    seen = fit.unexplained(problem.whiten(columns)) / np.sqrt(excess)
    seen = np.vstack([seen, np.zeros((columns.shape[1],) * 2)])  # so that every direction is kept
    left, sizes, right = np.linalg.svd(seen, full_matrices=False)
    residual = fit.whitened_residual / np.sqrt(excess)
    variances, shifts = 1 / (1 + sizes**2), shifts @ right.T
    means = variances * sizes * (residual @ left[: len(residual)])
    return np.sqrt((shifts @ means) ** 2 + shifts**2 @ variances)
