"""From the errors of the points to the errors of the fitted modes."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ._errors import KnownErrors, PointErrors
from ._model import Fit


@dataclass(frozen=True)
class ModeErrors:
    """Standard errors of each mode, in the units of the fit.

    Attributes:
        rates: Of the decay rates.
        angles: Of the angles.
        weights: Of the amplitudes' magnitudes, extrapolated to depth 0, relative to their size.
        amplitudes: Of the complex amplitudes at the first depth, relative to their size.
        shot_variances: The part of ``angles**2`` that more shots would remove.
        bends: Of the Gaussian decay.
    """

    rates: np.ndarray
    angles: np.ndarray
    weights: np.ndarray
    amplitudes: np.ndarray
    shot_variances: np.ndarray
    bends: np.ndarray


def mode_errors(fit: Fit, model: KnownErrors) -> ModeErrors:
    """Propagate the points' errors through the fit, and widen them where it is poor."""
    problem, count, free = fit.problem, len(fit.modes), ~fit.modes.pinned
    points = model.learn(fit)
    rates, angles, curvatures, real, imaginary = parameter_responses(fit)
    amplitudes = np.where(fit.amplitudes == 0, 1e-100, fit.amplitudes)
    relative = (real + 1j * imaginary) / amplitudes[:, None, None]
    weights = relative.real + problem.lead_in * rates + problem.lead_in**2 * curvatures
    responses = np.concatenate([rates, angles, weights, relative.imag, relative.real, curvatures])
    widening = np.sqrt(model.excess(fit))
    if not model.judges_fit:
        widening = _student(fit.dof)
    errors = widening * _propagate(responses, points)
    rate_errors, angle_errors, weight_errors, turning, scaling, bend_errors = errors.reshape(
        6, count
    )
    shot_variances = _variances(angles, points.shots).sum(axis=1)
    # A pair at ±ε about a pinned mode shows only as cos(ε·step), so its bar is that of ε².
    for index in np.flatnonzero(~free):
        if problem.bend_ties(fit.modes)[index].any():  # the fit has ε²/2 for a parameter
            angle_errors[index] = np.sqrt(2 * (fit.modes.bends[index] + bend_errors[index]))
            continue
        bend = fit.unexplained(problem.whiten(bends(fit)[:, [index]]))
        noise = np.sqrt(np.mean(points.weighting / problem.covariance))
        angle_errors[index] = np.sqrt(widening * noise / max(np.linalg.norm(bend), 1e-100))
    return ModeErrors(
        rate_errors,
        angle_errors,
        weight_errors,
        np.hypot(turning, scaling),
        shot_variances,
        bend_errors,
    )


def bends(fit: Fit) -> np.ndarray:
    """How the signal changes, to leading order, when each mode splits into two close ones."""
    return fit.terms * fit.problem.elapsed[:, None] ** 2.0 / 2


def splitting_gains(fit: Fit) -> np.ndarray:
    """How much χ² would fall if each mode split; for true single modes it is χ² with 2 dof."""
    if not len(fit.modes):
        return np.zeros(0)
    columns = bends(fit)
    pairs = np.stack([fit.unexplained(fit.problem.whiten(c)) for c in (columns, 1j * columns)])
    pairs = pairs.transpose(2, 1, 0)
    fitted = pairs @ (np.linalg.pinv(pairs, rcond=1e-8) @ fit.whitened_residual)[..., None]
    return np.sum(fitted**2, axis=(1, 2))


def parameter_responses(fit: Fit) -> list[np.ndarray]:
    """∂(rate, angle, bend, Re amplitude, Im amplitude)/∂data, each (modes, points, quadratures)."""
    problem, modes = fit.problem, fit.modes
    every, free = np.eye(len(modes)), ~modes.pinned
    ties = [problem.rate_ties(modes), every[:, free], problem.bend_ties(modes), every]
    ties.append(every[:, free & (not problem.real_weights)])
    inverse = np.zeros((0, *problem.data.shape))
    if len(modes):
        jacobian = problem.whiten(fit.derivatives)
        norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-100)
        left, sizes, right = np.linalg.svd(jacobian / norms, full_matrices=False)
        # A pseudo-inverse would give an undetermined direction no error; it needs a huge one.
        inverse = (right.T / np.maximum(sizes, 1e-15)) @ left.T / norms[:, None]
        inverse = inverse.T.reshape(*problem.data.shape, -1)
        inverse = (problem.whitener.swapaxes(1, 2) @ inverse).transpose(2, 0, 1)
    parts = np.split(inverse, np.cumsum([tie.shape[1] for tie in ties])[:-1])
    return [np.tensordot(tie, part, 1) for tie, part in zip(ties, parts, strict=True)]


def _variances(responses: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """What each point (columns) adds to the variance of each parameter (rows)."""
    by_point = responses.swapaxes(0, 1)
    return np.sum(by_point @ covariance * by_point, axis=2).T


def _propagate(responses: np.ndarray, points: PointErrors) -> np.ndarray:
    least = _variances(responses, points.shots).sum(axis=1)
    variances = np.maximum(_variances(responses, points.unbiased).sum(axis=1), least)
    if np.isinf(points.sample_dof):
        return np.sqrt(variances)
    # Satterthwaite's degrees of freedom, for the share of the variance that had to be estimated.
    shares = _variances(responses, points.weighting)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    estimated = 1 - least / np.maximum(variances, np.finfo(float).tiny)
    spread = estimated * np.sum(shares**2, axis=1) / points.sample_dof
    return np.sqrt(variances) * _student(1 / np.maximum(spread, 1e-9))


def _student(dof: float | np.ndarray) -> np.ndarray:
    """The factor that makes ±1.96 estimated standard errors a 95% interval."""
    return special.stdtrit(dof, 0.975) / special.ndtri(0.975)
