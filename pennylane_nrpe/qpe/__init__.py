"""``repeat`` and ``phase_estimation``: an experiment to a sweep, and its results to a signal."""

from ._depths import checked_depths
from ._ideal import connected
from ._layers import layered_experiment, layered_unitary, written_options
from ._phase_estimation import phase_estimation, sweep_for
from ._preflight import combining_estimates
from ._prepared import Prepared
from ._readout import Readouts
from ._repeat import repeat
from ._sweep import Sweep

__all__ = [
    "Prepared",
    "Readouts",
    "Sweep",
    "checked_depths",
    "combining_estimates",
    "connected",
    "layered_experiment",
    "layered_unitary",
    "phase_estimation",
    "repeat",
    "sweep_for",
    "written_options",
]
