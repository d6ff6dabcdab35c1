"""``ionq.qpu`` and ``ionq.simulator``."""

from ._checks import findings, jobs_of_a_call
from ._jobs import adapter_class

__all__ = ["adapter_class", "findings", "jobs_of_a_call"]
