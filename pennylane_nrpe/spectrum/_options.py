"""The options of a fit, and how many depths they need."""

from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

METHODS = ("least_squares", "matrix_pencil", "fourier")


def check_fit_options(
    num_phases: int | None, method: str, real_weights: bool, extra_modes: bool = True
) -> None:
    """Raise if no signal could be fitted with these options."""
    if num_phases is not None:
        remedy = f"num_phases must be a positive integer, or None to find it; got {num_phases!r}."
        if isinstance(num_phases, bool) or not isinstance(num_phases, Integral):
            raise TypeError(remedy)
        if num_phases < 1:
            raise ValueError(remedy)
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))}; got {method!r}.")
    for name, flag in (("real_weights", real_weights), ("extra_modes", extra_modes)):
        if not isinstance(flag, bool | np.bool_):
            raise TypeError(f"{name} must be True or False; got {flag!r}.")
    if num_phases is None and not extra_modes:
        raise ValueError("extra_modes=False fits exactly num_phases modes, so give num_phases.")


def check_verify(verify: object) -> None:
    """Raise unless ``verify`` is one of its three values."""
    if not isinstance(verify, bool | np.bool_ | None):
        raise TypeError(
            f"verify must be True or False, or None to verify where that helps; got {verify!r}."
        )


def checked_damping(damping: object) -> float | str | None:
    """Return ``damping`` as a plain value."""
    if damping is None or (isinstance(damping, str) and damping == "shared"):
        return damping
    is_number = isinstance(damping, Real) and not isinstance(damping, bool)
    if is_number and 0 < (factor := float(damping)) <= 1:  # type: ignore[arg-type]
        return factor
    raise (ValueError if is_number or isinstance(damping, str) else TypeError)(
        "damping must be None, 'shared', or the factor in (0, 1] by which every mode shrinks in "
        f"one repetition; got {damping!r}."
    )


def minimum_depths(
    num_phases: int | None, *, real_signal: bool, real_weights: bool, signals: int = 1
) -> int:
    """The fewest distinct depths that give more numbers than the fit has parameters.

    ``None`` stands for the least that can be found: one phase, or one ± pair of a real signal.
    """
    count = num_phases or 1
    per_mode = 2 + signals * (1 if real_weights else 2)
    if real_signal:
        return per_mode * ((count + 1) // 2) // signals + 1
    return per_mode * count // (2 * signals) + 1


@dataclass(frozen=True)
class FitOptions:
    """Checked options, as plain Python values; :func:`fit_phases` describes them."""

    num_phases: int | None = None
    method: str = "least_squares"
    real_weights: bool = False
    extra_modes: bool = True
    verify: bool | None = None
    damping: float | str | None = None

    def __post_init__(self) -> None:
        check_verify(self.verify)
        object.__setattr__(self, "damping", checked_damping(self.damping))
        check_fit_options(self.num_phases, self.method, self.real_weights, self.extra_modes)
        for name, value in list(vars(self).items()):
            if isinstance(value, np.generic):
                object.__setattr__(self, name, value.item())
