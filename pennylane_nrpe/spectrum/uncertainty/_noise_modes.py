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
    if set_up is None:
        return _of_unknown_origin(fit, errors, strengths)
    shares[(shares < thresholds.WEAK) & is_mirror(fit, errors)] = 0
    if _has_reference(fit, set_up):
        is_noise = _points_elsewhere(fit, errors, shares)
    elif fit.problem.is_real:  # whose noise modes lie at true differences of phases too
        is_noise = np.zeros(len(shares), bool)
    else:
        is_noise = _fades_faster(fit, errors, shares)
    return shares >= np.where(is_noise, thresholds.WEAK, thresholds.FAINT)


def _has_reference(fit: Fit, set_up: SetUp) -> bool:
    """Whether the true weights are the populations of eigenstates, and so all positive."""
    if fit.problem.num_signals > 1 or set_up.is_off_diagonal or set_up.reference_fault:
        return False
    return not fit.problem.is_real or bool(set_up.verifies_whole_signal)


def _of_unknown_origin(fit: Fit, errors: ModeErrors, strengths: np.ndarray) -> np.ndarray:
    """Set aside only a readout offset, and what gate noise could have made of a complex signal."""
    problem, oscillates = fit.problem, fit.oscillates
    # A background may be of any size, and says nothing of the lines on top of it.
    shares = strengths / (strengths[oscillates].max(initial=0) or strengths.max())
    if problem.is_real:
        return shares >= thresholds.FAINT
    is_strong = shares >= thresholds.WEAK
    # The weight of a noise mode is its coupling, which is part of the decay rate, over a gap.
    most = _usual_rate(fit, shares) / problem.stride * strengths[is_strong].sum()
    if problem.num_signals > 1:
        is_noise = _fades_faster(fit, errors, shares) & (strengths < most)
    else:
        is_offset = ~oscillates & (np.abs(fit.modes.rates) * problem.span < 1)
        is_noise = _points_elsewhere(fit, errors, shares) & (is_offset | (strengths < most))
    return shares >= np.where(is_noise, thresholds.WEAK, thresholds.FAINT)


def _usual_rate(fit: Fit, shares: np.ndarray) -> float:
    return max(float(np.median(fit.modes.rates[shares >= thresholds.WEAK])), 0)


def _points_elsewhere(fit: Fit, errors: ModeErrors, shares: np.ndarray) -> np.ndarray:
    """Which weights point away from the strongest. If dominant ones do, that says nothing."""
    table = phase_table(fit, errors)
    weights = table.weights[np.unique(table.modes, return_index=True)[1], 0]
    turns = np.abs(wrap(np.angle(weights) - np.angle(weights[shares.argmax()])))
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
