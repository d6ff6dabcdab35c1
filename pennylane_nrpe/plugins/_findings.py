"""What a check of a device's settings can find."""

from typing import NamedTuple


class DeviceWarning(UserWarning):
    """A setting of the device may spoil the experiment.

    **Example**

    Refuse to run on a doubtful device:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", nrpe.DeviceWarning)
    """


class Finding(NamedTuple):
    """A problem, with the name by which users can skip its check."""

    check: str
    message: str


FATAL_CHECKS = (
    *("optimization_level", "wire_labels", "shots", "sharpen"),
    *("dead_coupler", "dead_qubit", "resilience_level", "cancelled_gates", "machine"),
)
DOUBTFUL_CHECKS = (
    *("coupling_map", "direction", "trajectory", "simulator_seed", "mitigation"),
    *("recompilation", "results_format", "many_jobs", "unknown_device"),
)
# Those of the adapters, of routing, of phase_estimation and of energy_estimation.
OTHER_CHECKS = ("limits", "detour", "reference", "design")
