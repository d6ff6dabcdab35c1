"""A machine as plain data: its qubits and couplers, and which wire is which qubit."""

from ._limits import Limits, Size
from ._loss import Losses, Usage
from ._machine import Machine, Operation, Qubit
from ._wiring import WIRING, Wiring, label_of_qubit, qubit_of_label

__all__ = [
    "WIRING",
    "Limits",
    "Losses",
    "Machine",
    "Operation",
    "Qubit",
    "Size",
    "Usage",
    "Wiring",
    "label_of_qubit",
    "qubit_of_label",
]
