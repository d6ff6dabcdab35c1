"""From a measured signal to phases with error bars. Needs NumPy and SciPy only."""

from ._diagnostics import FitWarning
from ._estimate import PhaseEstimate
from ._fit import estimate_from_signal, fit_phases
from ._options import check_fit_options, minimum_depths
from ._signal import Signal
from .fitting._starts import fourier_spectrum

__all__ = [
    "FitWarning",
    "PhaseEstimate",
    "Signal",
    "check_fit_options",
    "estimate_from_signal",
    "fit_phases",
    "fourier_spectrum",
    "minimum_depths",
]
