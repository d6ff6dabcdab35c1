"""``repeat`` and ``phase_estimation``, which join twirling and the fit."""

from ._depths import checked_depths
from ._ideal import connected
from ._layers import layered_experiment, layered_unitary, written_options
from ._phase_estimation import phase_estimation
from ._readout import Readouts
from ._repeat import repeat
from ._scoring import Scoring, circuits_ran_in
from ._set_up import Prepared

__all__ = [
    "Prepared",
    "Readouts",
    "Scoring",
    "checked_depths",
    "circuits_ran_in",
    "connected",
    "layered_experiment",
    "layered_unitary",
    "phase_estimation",
    "repeat",
    "written_options",
]
