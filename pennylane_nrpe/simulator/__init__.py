"""The ``nrpe.mixed`` device, and its engine for use elsewhere in this package."""

from ._channels import pauli_transfer_matrix, probabilities_by_depth, superoperator
from ._cones import wire_states
from ._device import MixedDevice
from ._gates import Gate, gates_of
from ._noise import noisy_operations, readout_operations
from ._waiting import TIMING, without_backend

__all__ = [
    "TIMING",
    "Gate",
    "MixedDevice",
    "gates_of",
    "noisy_operations",
    "pauli_transfer_matrix",
    "probabilities_by_depth",
    "readout_operations",
    "superoperator",
    "wire_states",
    "without_backend",
]
