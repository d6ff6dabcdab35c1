"""What the user should know before trusting or repeating a fit."""

import inspect
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..compat import kinds_of_warnings
from ._arrays import ReadOnlyArrays


class FitWarning(UserWarning):
    """A warning that a result is doubtful. ``estimate.diagnostics.warnings`` keeps its text.

    **Example**

    >>> import warnings
    >>> depths = np.arange(3, 61, 3)
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", nrpe.FitWarning)
    ...     estimate = nrpe.fit_phases(depths, np.cos(0.4 * depths))
    >>> estimate.diagnostics.warnings[0]
    'Aliasing: the depths lie 3 apart, so each phase is known only modulo 2π/3 = 2.094. ...'
    """


def warn_user(message: str) -> None:
    """Issue a FitWarning that points at the user's line, however deep in libraries this is."""
    level, frame = 1, inspect.currentframe()
    libraries = ("pennylane", "contextlib")
    while frame is not None and frame.f_globals.get("__name__", "").startswith(libraries):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, FitWarning, stacklevel=level)


def warn_and_go_on(messages: Iterable[str]) -> None:
    """Issue warnings about data that has been paid for, which no filter may turn into errors."""
    for message in messages:
        try:
            warn_user(message)
        except Exception:
            with suppress(Exception):
                warnings.showwarning(FitWarning(message), FitWarning, __file__, 0)


def _empty() -> np.ndarray:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Diagnostics(ReadOnlyArrays):
    """The results of the checks of a fit. An attribute that does not apply is ``None``.

    Attributes:
        reduced_chi_square: χ² per degree of freedom, if the errors of the signal were known.
        degrees_of_freedom: The number of measured values minus the number of fitted parameters.
        poor_fit: Whether the residuals are too large for the errors. The error bars are then
            widened.
        unresolved: The reported phases that may have a neighbour too close to separate.
        insignificant: The reported phases that noise alone could have produced.
        ambiguous: The reported phases for which a distant value may fit equally well.
        not_positive: The reported phases of an experiment whose weights are not positive.
        alias_period: If all depths lie a multiple of some number apart, the phases are known only
            modulo this value. For a real axis, the phases were searched within ± half of it.
        useful_depth: The depth beyond which little is gained. It is 4 / log(1 / g) for the mode
            that lives longest, if its decay can be measured.
        twirl_share: The share of the variance of the phases that comes from using only a finite
            number of twirled instances.
        limited_by: ``"shots"`` or ``"instances"``, whichever would help more. It is ``"noise"`` if
            the bias from noise is larger than the statistical error.
        drift_p_value: The probability that a stable device shows a trend in time as strong as this
            one.
        damping_errors: The standard errors of the dampings.
        weight_errors: The standard errors of the magnitudes of the weights.
        extra_phases: The phases of the modes that were fitted but not reported.
        extra_dampings: The dampings of those modes.
        extra_weights: The weights of those modes.
        warnings: The text of each :class:`~.FitWarning`.
        verified: Whether the verified signal was fitted, if there were other wires to verify.
        verification_reason: Why that signal was fitted, or why not.
        bad_reference: Whether the reference was found not to be an eigenstate of U.
        gaussian_depths: For each phase, the T of a factor exp(−(L/T)²) in its decay. It is infinite
            if the decay is exponential.
        extra_gaussian_depths: The same for the modes that are not reported.
        too_fast: The reported phases that decay faster than the others, or faster than the noise
            explains.
        bad_points: The positions in ``signal`` of the points that the fit left out.
        detection_limit: The weight below which a further phase could have been missed.
        candidate_phases: A phase, or a ± pair, that was just too weak to be reported.
        candidate_weights: The weight of that phase.
        warning_kinds: The kind of each of the ``warnings``, such as ``"poor_fit"``.
        axis_origin: For a real axis, the point at which the modes have their ``weights``. It is 0,
            unless the axis begins below 0 or far from it. Then it is the first point.
        decay_rates: For a real axis, the decay rates of the phases. Otherwise it is empty.
        decay_rate_errors: Their standard errors.
        extra_decay_rates: The decay rates of the modes that are not reported.
    """

    reduced_chi_square: float | None = None
    degrees_of_freedom: int | None = None
    poor_fit: bool = False
    unresolved: np.ndarray = field(default_factory=_empty)
    insignificant: np.ndarray = field(default_factory=_empty)
    ambiguous: np.ndarray = field(default_factory=_empty)
    not_positive: np.ndarray = field(default_factory=_empty)
    alias_period: float | None = None
    useful_depth: float | None = None
    twirl_share: float | None = None
    limited_by: str | None = None
    drift_p_value: float | None = None
    damping_errors: np.ndarray = field(default_factory=_empty)
    weight_errors: np.ndarray = field(default_factory=_empty)
    extra_phases: np.ndarray = field(default_factory=_empty)
    extra_dampings: np.ndarray = field(default_factory=_empty)
    extra_weights: np.ndarray = field(default_factory=_empty)
    warnings: tuple[str, ...] = ()
    verified: bool | None = None
    verification_reason: str | None = None
    bad_reference: bool = False
    gaussian_depths: np.ndarray = field(default_factory=_empty)
    extra_gaussian_depths: np.ndarray = field(default_factory=_empty)
    too_fast: np.ndarray = field(default_factory=_empty)
    bad_points: tuple[int, ...] = ()
    detection_limit: float | None = None
    candidate_phases: np.ndarray = field(default_factory=_empty)
    candidate_weights: np.ndarray = field(default_factory=_empty)
    warning_kinds: tuple[str, ...] = ()
    axis_origin: float | None = None
    decay_rates: np.ndarray = field(default_factory=_empty)
    decay_rate_errors: np.ndarray = field(default_factory=_empty)
    extra_decay_rates: np.ndarray = field(default_factory=_empty)

    def __post_init__(self) -> None:
        if len(self.warning_kinds) != len(self.warnings):
            object.__setattr__(self, "warning_kinds", kinds_of_warnings(self.warnings))
        super().__post_init__()

    def _with_weights_of_shape(self, *columns: int) -> "Diagnostics":
        """The same with an axis of so many signals in each array of weights, or with none."""
        names = ("weight_errors", "extra_weights", "candidate_weights")
        arrays: dict[str, Any] = {n: getattr(self, n).reshape(-1, *columns) for n in names}
        return replace(self, **arrays)
