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
    """The category of the warnings about a fit; ``estimate.diagnostics.warnings`` keeps them.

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
    """The checks of a fit. What does not apply is ``None``.

    Attributes:
        reduced_chi_square: χ² per degree of freedom, if the errors were known.
        degrees_of_freedom: Measured numbers less fitted parameters.
        poor_fit: Whether the errors cannot explain the residuals. The bars are then widened.
        unresolved: The reported phases that have, or may hide, a close neighbour.
        insignificant: The reported phases that noise alone could have produced.
        ambiguous: The reported phases for which a distant value may fit as well.
        not_positive: The reported phases of an experiment whose weights are not positive.
        alias_period: Phases are known modulo this, if the depths have a common stride.
        useful_depth: 4 / log(1 / g) of the longest-lived mode, if its decay is measurable.
        twirl_share: The share of the phases' variance that comes from the finite set of twirls.
        limited_by: ``"shots"`` or ``"instances"``, whichever would help more; or ``"noise"``, if
            its bias outweighs both.
        drift_p_value: The chance that a steady device shows as strong a trend in time.
        damping_errors: The standard errors of the dampings.
        weight_errors: The standard errors of the weights' magnitudes.
        extra_phases: The phases of the modes that were fitted but not reported.
        extra_dampings: Their dampings.
        extra_weights: Their weights.
        warnings: The text of each :class:`~.FitWarning`.
        verified: Whether the verified signal was fitted, if there were other wires to verify.
        verification_reason: Why it was, or was not.
        bad_reference: Whether the reference was found not to be an eigenstate of U.
        gaussian_depths: For each phase, the T of a factor exp(−(L/T)²) in its decay; infinite
            where the decay is exponential.
        extra_gaussian_depths: The same for the extra modes.
        too_fast: The reported phases that decay faster than the others, or than noise explains.
        bad_points: The positions in ``signal`` of the points that the fit left out.
        detection_limit: The weight below which a further phase could have been missed.
        candidate_phases: A phase, or ± pair, that fell just short of being reported.
        candidate_weights: Its weight.
        warning_kinds: The kind of each of the ``warnings``, such as ``"poor_fit"``.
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

    def __post_init__(self) -> None:
        if len(self.warning_kinds) != len(self.warnings):
            object.__setattr__(self, "warning_kinds", kinds_of_warnings(self.warnings))
        super().__post_init__()

    def _with_weights_of_shape(self, *columns: int) -> "Diagnostics":
        """The same with an axis of so many signals in each array of weights, or with none."""
        names = ("weight_errors", "extra_weights", "candidate_weights")
        arrays: dict[str, Any] = {n: getattr(self, n).reshape(-1, *columns) for n in names}
        return replace(self, **arrays)
