"""From a measured signal to phases with error bars. Needs NumPy and SciPy only."""

from ._combining import combine
from ._diagnostics import FitWarning
from ._estimate import PhaseEstimate
from ._fit import estimate_from_signal, fit_phases, reports_verified
from ._options import check_fit_options, check_verify, checked_damping, minimum_depths
from ._signal import Signal, is_nearly_whole
from ._verification import SetUp, Verification
from .fitting._starts import fourier_spectrum
from .uncertainty._reference import warn_of_reference

__all__ = [
    "FitWarning",
    "PhaseEstimate",
    "SetUp",
    "Signal",
    "Verification",
    "check_fit_options",
    "check_verify",
    "checked_damping",
    "combine",
    "estimate_from_signal",
    "fit_phases",
    "fourier_spectrum",
    "is_nearly_whole",
    "minimum_depths",
    "reports_verified",
    "warn_of_reference",
]
