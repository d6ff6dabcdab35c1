"""The two ways in: one that raises on bad input, and one that never loses measured data."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._diagnostics import Diagnostics, warn_and_go_on, warn_user
from ._estimate import PhaseEstimate
from ._findings import Finding, Kind
from ._options import FitOptions
from ._signal import Signal
from ._verification import SetUp, Verification
from ._wording import with_warnings
from .fitting._points import Points
from .uncertainty._analysis import check_fittable
from .uncertainty._assessment import Measured
from .uncertainty._choice import surely_gains

_SAME_IN_ALL_STAGES = (
    "device",
    "observables",
    "qubits",
    "set_up",
    "ideal_levels",
    "num_instances",
    "versions",
)


def fit_phases(
    depths: ArrayLike,
    values: ArrayLike,
    errors: ArrayLike | None = None,
    *,
    shots: ArrayLike | None = None,
    num_phases: int | None = None,
    method: str = "least_squares",
    real_weights: bool = False,
    extra_modes: bool = True,
    damping: float | str | None = None,
) -> PhaseEstimate:
    """Find the phases λ in a signal Σ p g^L exp(iλL) that you have measured yourself.

    Each term is called a mode, and has a weight p and a damping g. The fit needs no starting
    values, and it finds the number of modes itself. Anything doubtful about the result is issued as
    a :class:`~.FitWarning`, and is printed with it.

    Args:
        depths: The number of repetitions L for each value. They may come in any order, and may
            have gaps and repeats. They may also be any other real numbers, such as uneven times in
            seconds. The phases are then in radians per unit of that axis, and the result says in
            which range they have no aliases.
        values: ⟨X⟩ + i⟨Y⟩ at each depth. Real values give phases in ± pairs. Masked points of a
            NumPy masked array are left out. An array of the shape (depths, signals) holds several
            signals, which share their phases and dampings but have their own weights.
        errors: The standard error of the real and of the imaginary part, as one number or as one
            number for each value. A complex error gives the two parts different errors. An error of
            zero is replaced by the smallest of the others. With ``None``, the errors are estimated
            from the residuals, and are equal within each signal. The errors of different signals
            are assumed to be independent.
        shots: In place of ``errors``, the number of shots behind the real and behind the imaginary
            part, as one number or as one number for each depth or value. The values must then be
            means of the outcomes +1 and −1. For a probability p, give the value 2p − 1.
        num_phases: How many of the strongest phases to report. A ± pair counts as two and is never
            split. By default, all phases are reported that stand out from the noise, except for
            very weak modes that gate noise or readout errors explain, which go to
            ``diagnostics.extra_phases``. If you ask for more phases than the data shows, the fit
            splits the lines that are most likely to be pairs, and warns.
        method: How the signal is fitted: ``"least_squares"``, ``"matrix_pencil"`` or ``"fourier"``.
            The last two are less precise, and are meant for comparisons.
        real_weights: Whether the fit keeps the weights real, as the paper does. This makes the
            error bars about half as large, but errors of preparation and readout can then shift the
            phases.
        extra_modes: Whether the fit may include further modes, without reporting them, if the data
            supports them. With ``False``, exactly ``num_phases`` modes are fitted to all points.
        damping: What you know about the decay. Give ``"shared"`` if all modes decay equally fast,
            or the factor by which they all shrink in one repetition, or in one unit of a real axis.
            This helps the fit to separate close levels, which otherwise look like one level that
            decays fast. By default each mode has its own damping.

    Returns:
        The phases with their error bars, dampings, weights and diagnostics.

    Raises:
        ValueError: If the arrays hold NaN, differ in length or are too short, or if an option has a
            value that is not allowed.
        TypeError: If an argument has the wrong type.

    **Example**

    >>> depths = np.arange(1, 31)
    >>> values = 0.7 * (0.98 * np.exp(0.3j)) ** depths + 0.3 * (0.95 * np.exp(-1.2j)) ** depths
    >>> noise = np.random.default_rng(1).normal(0, 0.01, (2, 30))
    >>> estimate = nrpe.fit_phases(depths, values + noise[0] + 1j * noise[1], errors=0.01)
    >>> estimate.phases.round(2)
    array([-1.2,  0.3])
    >>> estimate.phase_errors.round(4)
    array([0.0016, 0.0004])
    """
    options = FitOptions(num_phases, method, real_weights, extra_modes, damping=damping)
    signal = Signal.from_arrays(depths, values, errors, shots)
    estimate = PhaseEstimate._from_fit(signal, options, {})
    for message in estimate.diagnostics.warnings:
        warn_user(message)
    return estimate


def estimate_from_signal(
    measured: Measured,
    *,
    num_phases: int | None = None,
    method: str = "least_squares",
    real_weights: bool = False,
    verify: bool | None = None,
    damping: float | str | None = None,
    settings: Mapping[str, Any] | None = None,
    warns: bool = True,
) -> PhaseEstimate:
    """Fit a signal that has been paid for: a failure comes back in the result, never raised."""
    settings = dict(settings or {})
    try:
        options = FitOptions(num_phases, method, real_weights, verify=verify, damping=damping)
        settings.update(asdict(options))
        estimate = PhaseEstimate._from_fit(measured, options, settings)
    except (Exception, KeyboardInterrupt) as error:  # Ctrl-C ends the fit, and keeps the data
        reason = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
        estimate = without_fit(measured, settings, reason, verify=verify)
    if warns:
        warn_and_go_on(estimate.diagnostics.warnings)
    return estimate


def estimate_from_stages(
    stages: Sequence[Signal | Verification],
    each: Sequence[Mapping[str, Any]],
    start_lines: Sequence[Sequence[float]],
    **options: Any,
) -> PhaseEstimate:
    """Fit the stages of one experiment together. ``each`` holds their settings.

    All stages share their phases and weights. The machine may have been calibrated between them,
    so each has a contrast and a decay of its own.
    """
    settings = {name: each[-1][name] for name in _SAME_IN_ALL_STAGES if name in each[-1]}
    columns = list(range(getattr(stages[0], "plain", stages[0]).num_columns))  # type: ignore[union-attr]
    settings |= {
        "are_stages": True,
        "runs": list(each),
        "run_warnings": [],
        "signal_labels": [columns] * len(stages),
        "own_decay": not (SetUp.of(settings) or SetUp()).is_noise_free,
        "start_lines": start_lines,
    }
    quiet: dict[str, Any] = options | {"warns": False}
    return estimate_from_signal(tuple(stages), settings=settings, **quiet)


def without_fit(
    measured: Measured,
    settings: Mapping[str, Any],
    reason: str,
    *,
    verify: bool | None = None,
) -> PhaseEstimate:
    """Return a result with no phases, which can still be saved and refitted."""
    both = measured if isinstance(measured, Verification) else None
    runs = measured if isinstance(measured, tuple) else ()
    signal = measured[-1] if isinstance(measured, tuple) else measured
    if isinstance(signal, Verification):
        signal = signal.verified if verify else signal.plain
    empty, weights = np.zeros(0), np.zeros((0, *signal.values.shape[1:]))
    checks = with_warnings(Diagnostics(), [Finding(Kind.FIT_FAILED, {"reason": reason})])
    return PhaseEstimate(
        empty,
        empty,
        empty,
        weights,
        signal,
        dict(settings),
        checks,
        reason,
        verification=both,
        runs=runs,
    )


def reports_verified(measured: Verification, set_up: SetUp, **options: Any) -> bool:
    """Tell, with no warning, which signal an experiment with these options would report."""
    chosen = FitOptions(**options)
    try:
        check_fittable(Points.of([measured.plain]), chosen)
    except ValueError:  # a result with no fit shows the plain signal
        return False
    if surely_gains(measured, set_up):
        return True
    estimate = PhaseEstimate._from_fit(measured, chosen, {"set_up": asdict(set_up)})
    return bool(estimate.diagnostics.verified)
