"""From the errors of the points to the errors of the fitted modes."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .. import thresholds
from ._correlations import Correlations
from ._errors import ErrorModel
from ._linear import inverse_of
from ._projection import Fit
from ._scatter import traces
from ._signal_errors import PointErrors


@dataclass(frozen=True)
class ModeErrors:
    """Standard errors of each mode, in the units of the fit.

    Attributes:
        rates: Of the decay rates.
        angles: Of the angles.
        gaussian_rates: Of the rates of Gaussian decay.
        shot_variances: The part of ``angles**2`` that more shots would remove.
        amplitudes: Of the complex amplitudes at the first depth, relative to their size.
        weights: Of the amplitudes' magnitudes in each signal (columns), extrapolated to depth 0,
            and relative to the mode's largest.
    """

    rates: np.ndarray
    angles: np.ndarray
    gaussian_rates: np.ndarray
    shot_variances: np.ndarray
    amplitudes: np.ndarray
    weights: np.ndarray


def mode_errors(fit: Fit, model: ErrorModel) -> ModeErrors:
    """Propagate the points' errors through the fit, and widen them where it is poor."""
    problem, count, points = fit.problem, len(fit.modes), model.learn(fit)
    widening = np.sqrt(model.excess(fit)) if model.judges_fit else _student(fit.dof)
    errors, least = _propagate(np.concatenate(parameter_responses(fit)), points, model.correlations)
    rates, angles, gaussian_rates = widening * errors.reshape(3, count)
    noise = traces(points.weighting) / traces(problem.covariance)
    # A pair at ±ε about a pinned mode shows only as cos(ε·step), so its bar is that of ε².
    for index in np.flatnonzero(fit.modes.pinned):
        if problem.gaussian_ties(fit.modes)[index].any():  # the fit has ε²/2 for a parameter
            angles[index] = np.sqrt(2 * (fit.modes.gaussian_rates[index] + gaussian_rates[index]))
            continue
        seen = np.linalg.norm(fit.unexplained(problem.whiten(second_derivatives(fit)[:, [index]])))
        angles[index] = np.sqrt(widening * np.sqrt(noise.mean()) / max(seen, 1e-100))

    largest = np.maximum(np.abs(fit.amplitudes), 1e-30)[:, None]
    amplitudes, weights = widening * np.sqrt(_amplitude_variances(fit, noise)) / largest
    sizes = np.abs(fit.by_signal.T) / largest
    sizes[np.arange(count), sizes.argmax(axis=1)] = 1  # also for a mode of zero amplitude
    amplitudes = np.linalg.norm(sizes * amplitudes, axis=1) / np.sum(sizes**2, axis=1)
    return ModeErrors(rates, angles, gaussian_rates, least[count : 2 * count], amplitudes, weights)


def _amplitude_variances(fit: Fit, noise: np.ndarray) -> np.ndarray:
    """Of each mode's complex amplitude in each signal, and of its magnitude at depth 0.

    An amplitude follows the points of its own signal, and independently the shared parameters.
    ``noise`` is the variance of each point's whitened numbers.
    """
    problem, modes, count, free = fit.problem, fit.modes, len(fit.modes), ~fit.modes.pinned
    variances = np.full((2, count, problem.num_signals), 1e200)
    shapes = problem.whiten(problem.shape_columns(modes, fit.terms))
    covariance = noise.mean() * fit.responses @ fit.responses.T
    rates, angles, gaussian_rates = _ties(fit)
    to_depth_zero = np.hstack(
        [problem.lead_in * rates, 0 * angles, problem.lead_in**2 * gaussian_rates]
    )

    def variance(direct: np.ndarray, shared: np.ndarray, span: slice) -> np.ndarray:
        through_shapes = np.abs(np.sum(shared @ covariance * shared.conj(), axis=1))
        return noise[span].mean() * np.sum(np.abs(direct) ** 2, axis=1) + through_shapes

    size = count + free.sum() * (not problem.real_weights)
    for signal, (span, rows) in enumerate(zip(problem.spans, problem.rows, strict=True)):
        columns = fit.blocks.columns[rows]
        columns = columns[:, columns.any(axis=0) | (np.arange(columns.shape[1]) < size)]
        if not len(columns) >= columns.shape[1] > 0:
            continue
        inverse = inverse_of(columns)
        direct = inverse[:count].astype(complex)
        if not problem.real_weights:
            direct[free] += 1j * inverse[count:size]
        amplitudes = fit.by_signal[signal][:, None]
        along = (direct * np.exp(-1j * np.angle(amplitudes))).real
        variances[0, :, signal] = variance(direct, direct @ shapes[rows], span)
        shared = np.abs(amplitudes) * to_depth_zero - along @ shapes[rows]
        variances[1, :, signal] = variance(along, shared, span)
    return variances


def second_derivatives(fit: Fit) -> np.ndarray:
    """How the signal changes, to leading order, when each mode splits into two close ones."""
    return fit.terms * fit.problem.elapsed[:, None] ** 2.0 / 2


def splitting_gains(fit: Fit) -> np.ndarray:
    """How much χ² would fall if each mode split; for true single modes it is χ² with 2 dof."""
    if not len(fit.modes):
        return np.zeros(0)
    columns = second_derivatives(fit)
    pairs = np.stack([fit.unexplained(fit.problem.whiten(c)) for c in (columns, 1j * columns)])
    pairs = pairs.transpose(2, 1, 0)
    fitted = pairs @ (np.linalg.pinv(pairs, rcond=1e-8) @ fit.whitened_residual)[..., None]
    gains = np.sum(fitted**2, axis=(1, 2))
    return gains if fit.problem.has_positive_weights else np.maximum(gains, _slope_gains(fit))


def _slope_gains(fit: Fit) -> np.ndarray:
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
    rare = thresholds.SIGNIFICANT_GAIN
    return gains - (problem.threshold(rare) - rare) * fit.chi_square / fit.dof


def parameter_responses(fit: Fit) -> list[np.ndarray]:
    """∂(rate, angle, Gaussian rate)/∂data, each of the shape (modes, points, quadratures)."""
    problem, ties = fit.problem, _ties(fit)
    responses = fit.responses.T.reshape(*problem.data.shape, len(fit.responses))
    responses = (problem.whitener.swapaxes(1, 2) @ responses).transpose(2, 0, 1)
    parts = np.split(responses, np.cumsum([tie.shape[1] for tie in ties])[:-1])
    return [np.tensordot(tie, part, 1) for tie, part in zip(ties, parts, strict=True)]


def _ties(fit: Fit) -> list[np.ndarray]:
    """Which modes (rows) each free rate, angle and Gaussian rate (columns) belongs to."""
    angles = np.eye(len(fit.modes))[:, ~fit.modes.pinned]
    return [fit.problem.rate_ties(fit.modes), angles, fit.problem.gaussian_ties(fit.modes)]


def _variances(responses: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """What each point (columns) adds to the variance of each parameter (rows)."""
    by_point = responses.swapaxes(0, 1)
    return np.sum(by_point @ covariance * by_point, axis=2).T


def _propagate(
    responses: np.ndarray, points: PointErrors, correlations: Correlations
) -> tuple[np.ndarray, np.ndarray]:
    """Each parameter's standard error, and the part of its variance that comes from shots."""
    least = _variances(responses, points.shots).sum(axis=1)
    variances = np.maximum(_variances(responses, points.unbiased).sum(axis=1), least)
    least, variances = correlations.widened(responses, points.shots, least, variances)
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
