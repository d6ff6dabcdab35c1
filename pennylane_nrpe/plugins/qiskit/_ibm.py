"""What holds for IBM's machines, and for no other vendor's backend."""

from typing import Any

from ...machines import Limits

# From IBM's pages on job limits, on the maximum execution time and on workload usage.
LIMITS = Limits(
    {
        "shots": 10_000_000,
        "instructions on a qubit": 26_800_000,
        "two-qubit gates": 5_000_000,
        "seconds": 3 * 3600 - 60,
    }
)
INSTRUCTIONS = {"barrier": 0, "rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}
OTHER_INSTRUCTIONS, START_INSTRUCTIONS = 5, 50
SECONDS_PER_JOB = 2.0
_USUAL_REP_DELAY = 250e-6


def rep_delay(backend: Any) -> float:
    """Return the wait between two shots, unless the user sets another."""
    configuration = getattr(backend, "configuration", lambda: None)()
    delay = getattr(configuration, "default_rep_delay", None)
    return _USUAL_REP_DELAY if delay is None else delay
