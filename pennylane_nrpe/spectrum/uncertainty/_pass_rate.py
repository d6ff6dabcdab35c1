"""Whether the reference is an eigenstate of U, told from the share of shots that pass."""

import numpy as np
from scipy import special
from scipy.optimize import nnls

from .. import thresholds
from .._diagnostics import warn_user
from .._findings import Finding, Kind
from .._verification import SetUp, Verification
from .._wording import text_of


def warn_of_reference(set_up: SetUp) -> None:
    """Say before the run what the result will say again."""
    if finding := bad_reference(set_up, None):
        warn_user(text_of(finding))


def bad_reference(set_up: SetUp, verification: Verification | None) -> Finding | None:
    """What is wrong with the reference, by simulation or else by the data."""
    if set_up.reference_fault:
        return Finding(Kind.REFERENCE_MOVES, {"fault": set_up.reference_fault})
    # If verification changes the signal, then even a sound reference does not always pass.
    if set_up.reference_is_known or set_up.verifies_whole_signal is False or verification is None:
        return None
    # Differences of phases need no reference, and one share cannot judge several probes.
    if verification.plain.is_real or verification.plain.num_columns > 1:
        return None
    if (swing := unexplained_swing(verification)) <= thresholds.PASS_RATE_SWING:
        return None
    return Finding(Kind.PASS_RATE_SWINGS, {"swing": swing})


def unexplained_swing(verification: Verification) -> float:
    """The rms by which the passing share departs from that of a sound experiment, over its mean.

    Half of the state is the reference, which passes always, and the target passes with probability
    |signal|². Noise can only make each of these decay.
    """
    depths, values, errors = verification.verified.as_table().column(0)
    share = verification.passed
    if not np.isfinite(values).all() or not share.any() or not np.ptp(depths):
        return 0.0
    times = (depths - depths.min()) / np.ptp(depths)
    decays = np.exp(-np.outer(times, [0, 0.5, 1, 2, 4, 8, 16, 32]))
    # Dephasing shrinks the signal, but not the chance that the target returns.
    returns = np.abs(values[:, None]) ** 2 * np.exp(np.outer(times, [-2, 0, 1, 2, 4]))
    columns = np.hstack([decays, returns])
    coefficients, misfit = nnls(columns, share, maxiter=1000)
    dof = len(share) - np.count_nonzero(coefficients)
    if dof < 1:
        return 0.0
    gain = returns @ coefficients[decays.shape[1] :] / np.maximum(np.abs(values) ** 2, 1e-12)
    spread = np.abs(errors) ** 2
    variances = verification.passed_errors**2 + gain**2 * spread * (
        2 * np.abs(values) ** 2 + spread
    )
    by_chance = variances.mean() * special.chdtri(dof, thresholds.FALSE_ALARM)
    return float(np.sqrt(max(misfit**2 - by_chance, 0) / dof) / share.mean())
