"""``repeat`` and ``phase_estimation``: an experiment to a sweep, and its results to a signal."""

from ._depths import checked_depths
from ._designed import DesignedTape
from ._experiment import check_finite
from ._ideal import connected
from ._layers import layered_experiment, layered_unitary, written_options
from ._phase_estimation import phase_estimation, sweep_for
from ._preflight import Asked, combines_estimates, combining_estimates
from ._readout import Readouts
from ._repeat import repeat
from ._request import FIT_OPTIONS
from ._scoring import Scoring
from ._set_up import Prepared
from ._sweep import Evaluation, Sweep

__all__ = [
    "FIT_OPTIONS",
    "Asked",
    "DesignedTape",
    "Evaluation",
    "Prepared",
    "Readouts",
    "Scoring",
    "Sweep",
    "check_finite",
    "checked_depths",
    "combines_estimates",
    "combining_estimates",
    "connected",
    "layered_experiment",
    "layered_unitary",
    "phase_estimation",
    "repeat",
    "sweep_for",
    "written_options",
]
