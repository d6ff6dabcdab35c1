"""``repeat`` and ``phase_estimation``, which join twirling and the fit."""

from ._depths import checked_depths
from ._layers import layered_experiment
from ._phase_estimation import phase_estimation
from ._repeat import repeat
from ._scoring import circuits_ran_in

__all__ = ["checked_depths", "circuits_ran_in", "layered_experiment", "phase_estimation", "repeat"]
