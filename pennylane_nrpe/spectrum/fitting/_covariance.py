"""From the errors of the points to the errors of the fitted modes."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ._errors import FALSE_ALARM, KnownErrors, PointErrors
from ._linear import inverse_of
from ._projection import Fit
from ._scatter import traces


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
        by_signal: Of the amplitudes in each of several signals (columns), relative to the largest.
    """

    rates: np.ndarray
    angles: np.ndarray
    weights: np.ndarray
    amplitudes: np.ndarray
    shot_variances: np.ndarray
    bends: np.ndarray
    by_signal: np.ndarray | None = None


def mode_errors(fit: Fit, model: KnownErrors) -> ModeErrors:
    """Propagate the points' errors through the fit, and widen them where it is poor."""
    problem, count, free = fit.problem, len(fit.modes), ~fit.modes.pinned
    points = model.learn(fit)
    widening = np.sqrt(model.excess(fit)) if model.judges_fit else _student(fit.dof)
    rates, angles, curvatures, *parts = parameter_responses(fit)
    errors, least = _propagate(np.concatenate([rates, angles, curvatures]), points)
    rate_errors, angle_errors, bend_errors = widening * errors.reshape(3, count)
    shot_variances, by_signal = least.reshape(3, count)[1], None
    if problem.signals is None:
        amplitudes = np.where(fit.amplitudes == 0, 1e-100, fit.amplitudes)
        relative = (parts[0] + 1j * parts[1]) / amplitudes[:, None, None]
        weights = relative.real + problem.lead_in * rates + problem.lead_in**2 * curvatures
        responses = np.concatenate([weights, relative.imag, relative.real])
        weight_errors, *parts = widening * _propagate(responses, points)[0].reshape(3, count)
        amplitude_errors = np.hypot(*parts)
    else:
        sizes = np.abs(fit.by_signal.T) / np.maximum(np.abs(fit.amplitudes), 1e-100)[:, None]
        own = widening * _amplitude_errors(fit, points)
        powers = np.maximum(np.sum(sizes**2, axis=1), 1)
        amplitude_errors = np.sqrt(np.sum((sizes * own) ** 2, axis=1)) / powers
        lever = np.hypot(problem.lead_in * rate_errors, problem.lead_in**2 * bend_errors)
        along = np.where(free & (not problem.real_weights), np.sqrt(0.5), 1)
        weight_errors = np.hypot(along * amplitude_errors, lever)
        by_signal = np.hypot(along[:, None] * own, sizes * lever[:, None])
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
        amplitude_errors,
        shot_variances,
        bend_errors,
        by_signal,
    )


def _amplitude_errors(fit: Fit, points: PointErrors) -> np.ndarray:
    """Of each mode's (rows) complex amplitude in each signal, relative to its largest."""
    problem, count, free = fit.problem, len(fit.modes), ~fit.modes.pinned
    variances = np.full((count, problem.num_signals), 1e200)
    if not count:
        return variances
    shapes = problem.whiten(problem.shape_columns(fit.modes, fit.terms))
    spread = inverse_of(fit.projected_jacobian()) if shapes.size else np.zeros((0, 0))
    spread = spread @ spread.T
    noise = traces(points.weighting) / traces(problem.covariance)
    for signal, (span, rows) in enumerate(zip(problem.spans, problem.rows, strict=True)):
        columns = fit.blocks.columns[rows]
        if len(columns) >= columns.any(axis=0).sum() > 0:
            columns = columns[:, columns.any(axis=0) | (np.arange(columns.shape[1]) < count)]
            inverse = inverse_of(columns)
            moved = inverse @ shapes[rows]
            own = noise[span].mean() * np.sum(inverse**2, axis=1)
            own += noise.mean() * np.abs(np.sum(moved @ spread * moved, axis=1))
            variances[:, signal] = own[:count]
            if not problem.real_weights:
                variances[free, signal] += own[count : count + free.sum()]
    return np.sqrt(variances) / np.maximum(np.abs(fit.amplitudes), 1e-30)[:, None]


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
    gains = np.sum(fitted**2, axis=(1, 2))
    return gains if fit.problem.num_signals == 1 else np.maximum(gains, _parting_gains(fit))


def _parting_gains(fit: Fit) -> np.ndarray:
    """Signals that mix two levels differently show them at first order, as slopes of their own."""
    problem = fit.problem
    slopes = problem.elapsed[:, None] * problem.waves(fit.modes)
    pairs = np.stack([problem.whiten(columns) for columns in (slopes, 1j * slopes)], axis=1)
    pairs = pairs.reshape(problem.data.size, -1)
    floors = 1e-12 * np.sum(pairs**2, axis=0).max() + 1e-300
    pairs = (pairs - fit.blocks.project(pairs)).reshape(len(pairs), 2, -1).transpose(2, 1, 0)
    gains = np.zeros(len(fit.modes))
    for rows in problem.rows:
        own = pairs[..., rows]
        pulls = own @ fit.whitened_residual[rows, None]
        gram = own @ own.swapaxes(1, 2) + floors * np.eye(2)
        gains += np.sum(pulls * np.linalg.solve(gram, pulls), axis=(1, 2))
    rare = -2 * np.log(FALSE_ALARM)
    return gains - (problem.threshold(rare) - rare) * fit.chi_square / fit.dof


def parameter_responses(fit: Fit) -> list[np.ndarray]:
    """∂(rate, angle, bend, Re amplitude, Im amplitude)/∂data, each (modes, points, quadratures).

    Several signals have too many amplitudes for that, and give the first three.
    """
    problem, modes = fit.problem, fit.modes
    every, free = np.eye(len(modes)), ~modes.pinned
    ties = [problem.rate_ties(modes), every[:, free], problem.bend_ties(modes), every]
    ties.append(every[:, free & (not problem.real_weights)])
    is_joint = problem.signals is not None
    ties = ties[:3] if is_joint else ties
    inverse = np.zeros((0, *problem.data.shape))
    if sum(tie.shape[1] for tie in ties):
        jacobian = -fit.projected_jacobian() if is_joint else problem.whiten(fit.derivatives)
        inverse = inverse_of(jacobian).T.reshape(*problem.data.shape, -1)
        inverse = (problem.whitener.swapaxes(1, 2) @ inverse).transpose(2, 0, 1)
    parts = np.split(inverse, np.cumsum([tie.shape[1] for tie in ties])[:-1])
    return [np.tensordot(tie, part, 1) for tie, part in zip(ties, parts, strict=True)]


def _variances(responses: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """What each point (columns) adds to the variance of each parameter (rows)."""
    by_point = responses.swapaxes(0, 1)
    return np.sum(by_point @ covariance * by_point, axis=2).T


def _propagate(responses: np.ndarray, points: PointErrors) -> tuple[np.ndarray, np.ndarray]:
    """Each parameter's standard error, and the part of its variance that comes from shots."""
    least = _variances(responses, points.shots).sum(axis=1)
    variances = np.maximum(_variances(responses, points.unbiased).sum(axis=1), least)
    if points.correlations is not None:
        least, variances = points.correlations.widened(responses, points.shots, least, variances)
    if np.isinf(points.sample_dof):
        return np.sqrt(variances), least
    # Satterthwaite's degrees of freedom, for the share of the variance that had to be estimated.
    shares = _variances(responses, points.weighting)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    estimated = 1 - least / np.maximum(variances, np.finfo(float).tiny)
    spread = estimated * np.sum(shares**2, axis=1) / points.sample_dof
    return np.sqrt(variances) * _student(1 / np.maximum(spread, 1e-9)), least


def _student(dof: float | np.ndarray) -> np.ndarray:
    """The factor that makes ±1.96 estimated standard errors a 95% interval."""
    return special.stdtrit(dof, 0.975) / special.ndtri(0.975)
