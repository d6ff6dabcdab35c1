"""Whether the reference is an eigenstate of U, told from the share of shots that pass."""

import numpy as np
from scipy import special
from scipy.optimize import nnls

from .._diagnostics import warn_user
from .._verification import SetUp, Verification
from ..fitting._errors import FALSE_ALARM

LARGEST_RIPPLE = 0.03  # of the mean share; noise that returns to the target makes less
_ADVICE = (
    "The phases are then differences among all the eigenstates involved, and not relative to the "
    "reference. Prepare an eigenstate as the reference, or use a control qubit: "
    "nrpe.repeat(qml.ctrl(U, control)). If differences are what you want, pass "
    'skip_checks=["reference"].'
)


def warn_of_reference(set_up: SetUp) -> None:
    """Say before the run what the result will say again."""
    if message := reference_warning(set_up, None):
        warn_user(message)


def reference_warning(set_up: SetUp, verification: Verification | None) -> str | None:
    """What is wrong with the reference, by simulation or else by the data."""
    if set_up.reference_fault:
        return f"The reference is not an eigenstate of U: {set_up.reference_fault}. {_ADVICE}"
    if set_up.reference_is_known or verification is None or verification.plain.is_real:
        return None
    if set_up.verifies_whole_signal is False:  # then even a sound reference does not always pass
        return None
    if verification.plain.values.ndim == 2:  # several probes are verified only where it is known
        return None
    if (ripple := unexplained_ripple(verification)) <= LARGEST_RIPPLE:
        return None
    return (
        "The reference is not an eigenstate of U, to judge by the data: the share of shots whose "
        f"other wires read 0 swings by {ripple:.0%} more than decay explains. {_ADVICE}"
    )


def unexplained_ripple(verification: Verification) -> float:
    """The rms by which the passing share departs from that of a sound experiment, over its mean.

    Half of the state is the reference, which passes always, and the target passes with probability
    |signal|². Noise can only make each of these decay.
    """
    depths, values, errors = verification.verified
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
    by_chance = variances.mean() * special.chdtri(dof, FALSE_ALARM)
    return float(np.sqrt(max(misfit**2 - by_chance, 0) / dof) / share.mean())
