"""``qiskit.remote`` and ``qiskit.aer``."""

from ._checks import findings, jobs_of_a_call
from ._jobs import adapter_class
from ._machine import QUARTER_TURNS, machine_of, wiring_of

__all__ = [
    "QUARTER_TURNS",
    "adapter_class",
    "findings",
    "jobs_of_a_call",
    "machine_of",
    "wiring_of",
]
