"""A Hamiltonian to an experiment, and its phases to energies."""

from ._energy_estimation import energy_estimation
from ._estimate import EnergyEstimate

__all__ = ["EnergyEstimate", "energy_estimation"]
