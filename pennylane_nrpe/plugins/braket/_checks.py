"""Checks of the settings of Braket's devices."""

from collections.abc import Iterator
from typing import Any

from pennylane.tape import QuantumScript

from ...machines import Wiring
from .._findings import Finding
from .._provider import misread_labels


def jobs_of_a_call(device: Any, circuits: int) -> int:
    """Return how many paid tasks the plugin makes of so many circuits."""
    if not hasattr(device._device, "aws_session"):
        return 0
    return -(-circuits // (device._max_program_set_executables or 1))


def findings(
    device: Any, wiring: Wiring | None, tape: QuantumScript, by_plugin: bool
) -> Iterator[Finding]:
    """Yield what is wrong with running circuits like ``tape``, by the plugin or by the adapter."""
    on_hardware = getattr(device._device, "type", None) == "QPU"
    if on_hardware and not device._verbatim:
        yield Finding(
            "recompilation",
            "The provider's compiler may merge and cancel twirls and repetitions. Add "
            "verbatim=True to the device, and name physical qubits in wires=[...].",
        )
    if device._verbatim and by_plugin:
        yield from misread_labels(device.wires.tolist())
