"""Noise models, and what theory says that noise does to phases."""

from ._models import coherent_y, coherent_z, pauli, stochastic_y, stochastic_z

__all__ = ["coherent_y", "coherent_z", "pauli", "stochastic_y", "stochastic_z"]
