"""The constant that readout errors add to a signal, unless the readout was twirled.

A slow fringe absorbs such an offset and leaves no residual, but its phase moves.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import cast

import numpy as np

from .. import thresholds
from .._arrays import to_quadratures, wrap
from ._covariance import ModeErrors, mode_errors
from ._errors import ErrorModel, is_exact
from ._model import Envelope, Modes, Problem
from ._projection import Fit
from ._refinement import refine
from ._search import Search

TOLERANCE = 1e-8


@dataclass(frozen=True)
class _ProblemWithOffset(Problem):
    """Each signal has an unknown constant of the rms ``offset_size``, which counts as noise."""

    offset_size: float = 0.0

    @classmethod
    def like(cls, problem: Problem, share: float) -> "_ProblemWithOffset":
        given = {field.name: getattr(problem, field.name) for field in fields(Problem)}
        largest = float(np.abs(problem.data).max())
        # These look like expectation values of a low contrast, with which no offset shrinks.
        full_scale = 1.0 if 0.1 <= largest < 0.5 else largest
        return cls(**given, offset_size=share * full_scale)

    @cached_property
    def _constants(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The singular value decomposition of the whitened offsets."""
        ones = self.offset_size * (self.signals[:, None] == np.arange(self.num_signals))
        columns = Problem.whiten(self, ones if self.is_real else np.hstack([ones, 1j * ones]))
        return np.linalg.svd(columns, full_matrices=False)

    def _discounted(self, whitened: np.ndarray) -> np.ndarray:
        basis, sizes, _ = self._constants
        return whitened - (basis * (1 - 1 / np.hypot(1, sizes))) @ (basis.T @ whitened)

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        return self._discounted(Problem.whiten(self, columns))

    @cached_property
    def target(self) -> np.ndarray:
        return self._discounted((self.whitener @ self.data[..., None]).ravel())

    def offsets(self, fit: Fit) -> np.ndarray:
        """The likeliest constant of each signal, given a fit of this problem."""
        basis, sizes, axes = self._constants
        shares = sizes / np.hypot(1, sizes) * (fit.whitened_residual @ basis)
        parts = (self.offset_size * shares @ axes).reshape(-1, self.num_signals)
        return parts[0] if self.is_real else parts[0] + 1j * parts[1]


def allowing_for_offsets(search: Search, fit: Fit) -> tuple[Search, np.ndarray | None] | None:
    """A search with a constant, where that matters; and what it took off each signal, if anything.

    The constant takes the place of the modes that only imitated it.
    """
    is_slow = _is_slow(fit)
    count = fit.problem.num_signals * fit.problem.data.shape[1]
    is_short = fit.dof - count < thresholds.LEAST_DOF_FOR_OFFSETS
    if not (is_slow & fit.is_strong).any() or is_short or is_exact(fit):
        return None
    plain = _in_units_of_noise(fit, search.errors)
    if fit.problem.is_real and is_slow.sum() > 1:
        steady = _fringe_on_a_constant(plain, thresholds.SIGNIFICANT_GAIN)
        if steady is None or _decay_on_a_constant(plain, is_gaussian=True) < steady.chi_square:
            return None
        problem = replace(steady.problem, covariance=fit.problem.covariance)
        return search.carried_over(problem, steady.modes), None
    if (loose := _fit_with_offsets(plain, mode_errors(fit, search.errors))) is None:
        return None
    offsets = cast(_ProblemWithOffset, loose.problem).offsets(loose)
    data = fit.problem.data - to_quadratures(offsets)[fit.problem.signals]
    problem = replace(fit.problem, data=data, envelope=loose.problem.envelope, num_offsets=count)
    return search.carried_over(problem, loose.modes), offsets


def _fit_with_offsets(plain: Fit, errors: ModeErrors) -> Fit | None:
    """None, unless offsets make the fit simpler, or move a slow line by more than its error."""
    problem = _ProblemWithOffset.like(plain.problem, thresholds.READOUT_OFFSET)
    is_slow, likely = _is_slow(plain), problem.threshold(thresholds.LIKELY_GAIN)
    modes = replace(plain.modes, gaussian_rates=plain.modes.gaussian_rates * ~is_slow)
    # A mode whose weight the data determines is a line, or else is named an offset later.
    may_imitate = is_slow & (errors.amplitudes > thresholds.BLURRED_AMPLITUDE) & (is_slow.sum() > 1)
    if may_imitate.any():
        modes = modes.without(int(np.where(may_imitate, plain.strengths, np.inf).argmin()))
    if may_imitate.any() or plain.modes.gaussian_rates[is_slow].any():
        simpler = refine(replace(problem, envelope=_envelope_of(modes)), modes, TOLERANCE)
        if simpler.chi_square < plain.chi_square + thresholds.SIGNIFICANT_GAIN:
            return simpler
    loose = refine(problem, plain.modes, TOLERANCE)
    before, after = _angle_variances(plain), _angle_variances(loose)
    pulls = (loose.modes.angles - plain.modes.angles) ** 2 + after - before
    # Among many lines, an offset that the data does not ask for would blur those near 0 in vain.
    is_wanted = plain.chi_square - loose.chi_square > likely
    is_wanted |= plain.strengths[is_slow].sum() > plain.strengths[~is_slow].sum()
    return loose if is_wanted and np.any(is_slow & plain.is_strong & (pulls > before)) else None


def variances_from_offsets(fit: Fit, errors: ErrorModel) -> np.ndarray:
    """What the uncertainty of offsets that were taken off the data adds to each angle's."""
    plain = _in_units_of_noise(fit, errors)
    loose = Fit(_ProblemWithOffset.like(plain.problem, thresholds.READOUT_OFFSET), fit.modes)
    return np.maximum(_angle_variances(loose) - _angle_variances(plain), 0)


def shifts_by_a_background(fit: Fit, errors: ErrorModel) -> np.ndarray:
    """How far the slow modes of a real signal lie from a fringe on a constant that fits as well."""
    is_slow = _is_slow(fit) & fit.is_strong
    if not fit.problem.is_real or fit.problem.has_constant or not is_slow.any() or is_exact(fit):
        return np.zeros(len(fit.modes))
    rival = _fringe_on_a_constant(_in_units_of_noise(fit, errors), thresholds.LIKELY_GAIN)
    if rival is None:
        return np.zeros(len(fit.modes))
    distances = np.abs(np.abs(wrap(fit.modes.angles)) - np.abs(wrap(rival.modes.angles[-1])))
    return is_slow * (distances + min(np.sqrt(_angle_variances(rival)[-1]), 1 / fit.problem.span))


def _fringe_on_a_constant(plain: Fit, gain: float) -> Fit | None:
    """Those two in place of all slow modes of a real signal, if they fit about as well.

    Over less than a period, such a fringe looks like one of another phase, or like a mere decay.
    It must beat a decay on a constant by ``gain``. It is the last of the modes.
    """
    span, others = plain.problem.span, plain.modes[~_is_slow(plain)] + Modes.single(0, 0, True)
    problem = replace(plain.problem, has_constant=True, envelope=_envelope_of(others))
    starts = [others + Modes.single(0.5 / span, turn / span) for turn in (1.5, 3.0, 4.5)]
    as_good = plain.chi_square + thresholds.SIGNIFICANT_GAIN
    if not problem.can_fit(starts[0]) or refine(problem, others).chi_square < as_good:
        return None  # the constant alone will do
    best = min((refine(problem, s, TOLERANCE) for s in starts), key=lambda fit: fit.chi_square)
    decay = _decay_on_a_constant(plain, is_gaussian=False)
    return best if best.chi_square < min(as_good, decay - gain) else None


def _decay_on_a_constant(plain: Fit, *, is_gaussian: bool) -> float:
    """The χ² with those two in place of all slow modes of a real signal."""
    span = plain.problem.span
    decay = Modes.single(1 / span, 0, pinned=True)
    decay = replace(decay, gaussian_rates=np.array([is_gaussian / span**2]))
    modes = plain.modes[~_is_slow(plain)] + decay
    problem = replace(plain.problem, envelope=_envelope_of(modes))
    return refine(_ProblemWithOffset.like(problem, 1.0), modes).chi_square


def _envelope_of(modes: Modes) -> Envelope:
    return "some" if modes.gaussian_rates.any() else "exponential"


def _is_slow(fit: Fit) -> np.ndarray:
    """Which modes turn less than once while they last."""
    reach = 2 * np.pi / fit.problem.span + np.maximum(fit.modes.rates, 0)
    return np.abs(wrap(fit.modes.angles)) < reach


def _in_units_of_noise(fit: Fit, errors: ErrorModel) -> Fit:
    covariance = errors.learn(fit).weighting * errors.excess(fit)
    return Fit(replace(fit.problem, covariance=covariance), fit.modes)


def _angle_variances(fit: Fit) -> np.ndarray:
    first, is_free = fit.problem.rate_ties(fit.modes).shape[1], ~fit.modes.pinned
    variances = np.zeros(len(fit.modes))
    variances[is_free] = np.sum(fit.responses[first : first + is_free.sum()] ** 2, axis=1)
    return variances
