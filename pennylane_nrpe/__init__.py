"""Noise-resilient phase estimation and randomized compiling for PennyLane.

The names in ``__all__`` are the public interface; everything else is private.
"""

from importlib.metadata import version as _version

from . import noise, problems
from .execution import cost, load, run, run_until
from .hamiltonians import EnergyEstimate, energy_estimation
from .plugins import DeviceWarning
from .qpe import phase_estimation, repeat
from .spectrum import Cost, FitWarning, PhaseEstimate, combine, fit_phases
from .transforms import randomized_compile, to_cycles
from .twirling import TwirlWarning

__version__ = _version("pennylane-nrpe")

__all__ = [
    "Cost",
    "DeviceWarning",
    "EnergyEstimate",
    "FitWarning",
    "PhaseEstimate",
    "TwirlWarning",
    "combine",
    "cost",
    "energy_estimation",
    "fit_phases",
    "load",
    "noise",
    "phase_estimation",
    "problems",
    "randomized_compile",
    "repeat",
    "run",
    "run_until",
    "to_cycles",
]
