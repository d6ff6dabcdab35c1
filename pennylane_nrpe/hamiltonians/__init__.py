"""A Hamiltonian to an experiment, and its phases to energies."""

from ._energy_estimation import energy_estimation
from ._estimate import EnergyEstimate
from ._files import FORMAT as ENERGY_FORMAT
from ._plan import EnergyPlan
from ._prospect import error_of_energies, prospect_of_energies

__all__ = [
    "ENERGY_FORMAT",
    "EnergyEstimate",
    "EnergyPlan",
    "energy_estimation",
    "error_of_energies",
    "prospect_of_energies",
]
