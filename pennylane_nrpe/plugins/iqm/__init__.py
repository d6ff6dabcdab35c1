"""``IQMDevice`` of pennylane-iqm."""

from ._checks import findings, jobs_of_a_call
from ._jobs import adapter_class
from ._machine import wiring_of

__all__ = ["adapter_class", "findings", "jobs_of_a_call", "wiring_of"]
