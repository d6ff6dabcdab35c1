"""Which weak modes of a fit are the work of noise (the paper's Eq. S20), and are not reported.

How they can be told from true lines depends on the signal. In doubt, a mode is reported.
"""

import numpy as np

from .. import thresholds
from .._arrays import wrap
from .._verification import SetUp
from ..fitting._covariance import ModeErrors
from ..fitting._errors import is_exact
from ..fitting._mirrors import is_mirror
from ..fitting._phases import phase_table
from ..fitting._projection import Fit
from ..fitting._selection import line_strengths


def true_lines(fit: Fit, errors: ModeErrors, set_up: SetUp | None) -> np.ndarray:
    """A mask of the modes to report. A signal with no ``set_up`` is of unknown origin."""
    if not len(fit.modes):
        return np.zeros(0, bool)
    strengths = line_strengths(fit)
    shares = strengths / strengths.max()
    if is_exact(fit) or (set_up is not None and set_up.is_noise_free):
        return shares >= thresholds.FAINT_IF_EXACT
    has_reference = set_up is not None and _has_reference(fit, set_up)
    # A background may be of any size, and says nothing of the lines on top of it.
    of_the_lines = strengths / (strengths[fit.oscillates].max(initial=0) or strengths.max())
    if fit.problem.is_real and not has_reference:  # whose noise modes lie at true gaps too
        return of_the_lines >= thresholds.FAINT
    if set_up is None:
        return _of_unknown_origin(fit, errors, strengths, of_the_lines)
    shares[(shares < thresholds.WEAK) & is_mirror(fit, errors)] = 0
    if has_reference:
        if set_up.verifies_whole_signal:
            shares[_is_negative(fit, errors)] = 0
        is_noise = _points_elsewhere(fit, errors, shares) | _fades_otherwise(fit, errors, shares)
    else:
        is_noise = _fades_faster(fit, errors, shares) | _fades_otherwise(fit, errors, shares)
    return shares >= np.where(is_noise, thresholds.WEAK, thresholds.FAINT)


def _has_reference(fit: Fit, set_up: SetUp) -> bool:
    """Whether the true weights are the populations of eigenstates, and so all positive."""
    if fit.problem.num_signals > 1 or set_up.is_off_diagonal or set_up.reference_fault:
        return False
    if set_up.verifies_whole_signal is None:  # U is too large to tell, and the data shows no fault
        return not fit.problem.is_real
    # Under a control qubit each level is its own reference, as it evolves both ways.
    return set_up.verifies_whole_signal or set_up.has_no_reference


def _of_unknown_origin(
    fit: Fit, errors: ModeErrors, strengths: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """Set aside only a readout offset, and what gate noise could have made of a complex signal."""
    problem, is_strong = fit.problem, shares >= thresholds.WEAK
    # The weight of a noise mode is its coupling, which is part of the decay rate, over a gap.
    rate = _usual_rate(fit, shares) / problem.stride
    most = thresholds.NOISE_MODE_WEIGHT * rate * strengths[is_strong].sum()
    if problem.num_signals > 1:
        is_noise = _fades_faster(fit, errors, shares) & (strengths < most)
    else:
        is_noise = _points_elsewhere(fit, errors, shares) & (strengths < most)
        is_noise |= are_offsets(fit, errors)
    return shares >= np.where(is_noise, thresholds.WEAK, thresholds.FAINT)


def are_offsets(fit: Fit, errors: ModeErrors) -> np.ndarray:
    """Which modes of one complex signal are weak constants that point away from the strongest."""
    if fit.problem.is_real or fit.problem.num_signals > 1:
        return np.zeros(len(fit.modes), bool)
    weights, shares = _weights(fit, errors), fit.strengths / fit.strengths.max()
    turns = _turns(weights, weights[shares.argmax()])
    changes = np.hypot(wrap(fit.modes.angles), fit.modes.rates)
    is_constant = changes < thresholds.INCOMPATIBLE * np.hypot(errors.angles, errors.rates)
    is_weak = (shares >= thresholds.FAINT) & ~fit.is_strong
    return is_constant & is_weak & (turns > thresholds.LARGEST_TURN)


def _usual_rate(fit: Fit, shares: np.ndarray) -> float:
    return max(float(np.median(fit.modes.rates[shares >= thresholds.WEAK])), 0)


def _weights(fit: Fit, errors: ModeErrors) -> np.ndarray:
    table = phase_table(fit, errors)
    return table.weights[np.unique(table.modes, return_index=True)[1], 0]


def _turns(weights: np.ndarray, other: complex) -> np.ndarray:
    """The angle between each weight and another."""
    return np.abs(wrap(np.angle(weights) - np.angle(other)))


def _is_negative(fit: Fit, errors: ModeErrors) -> np.ndarray:
    """Which weights surely oppose the sum of all. No eigenstate has such a one, however strong."""
    weights = _weights(fit, errors)
    turns = _turns(weights, weights.sum())
    doubt = errors.amplitudes + errors.angles * fit.problem.lead_in
    return turns > np.pi / 2 + thresholds.COMPATIBLE * doubt


def _fades_otherwise(fit: Fit, errors: ModeErrors, shares: np.ndarray) -> np.ndarray:
    """Which modes grow, or fade far faster than the others. They only shape a stronger line."""
    usual = _usual_rate(fit, shares)
    doubt = thresholds.COMPATIBLE * errors.rates
    return (fit.modes.rates < -doubt) | (fit.modes.rates > thresholds.UNLIKE_DECAY * usual + doubt)


def _points_elsewhere(fit: Fit, errors: ModeErrors, shares: np.ndarray) -> np.ndarray:
    """Which weights point away from the strongest. If dominant ones do, that says nothing."""
    weights = _weights(fit, errors)
    turns = _turns(weights, weights[shares.argmax()])
    doubt = np.minimum(errors.amplitudes, thresholds.BLURRED_AMPLITUDE)
    is_turned = turns >= thresholds.LARGEST_TURN + thresholds.COMPATIBLE * doubt
    return is_turned & ~is_turned[shares >= thresholds.DOMINANT].any()


def _fades_faster(fit: Fit, errors: ModeErrors, shares: np.ndarray) -> np.ndarray:
    """Amplitudes may point anywhere. But what noise creates fades faster than the true lines."""
    usual = _usual_rate(fit, shares)
    from_noise = thresholds.NOISE_MODE_SHARE * usual / fit.problem.stride
    is_suspect = fit.problem.is_from_circuits & (shares < from_noise)
    doubt = thresholds.COMPATIBLE * errors.rates * ~is_suspect
    return fit.modes.rates >= thresholds.NOISE_MODE_DECAY * usual + doubt
