"""Checks of the settings of IQM's device."""

from collections.abc import Iterator
from typing import Any

from pennylane.tape import QuantumScript

from ...machines import Wiring
from .._couplers import pairs_with_gates
from .._findings import Finding


def jobs_of_a_call(device: Any, circuits: int) -> int:
    """Return how many paid jobs the plugin makes of so many circuits."""
    return 1


def findings(
    device: Any, wiring: Wiring | None, tape: QuantumScript, by_plugin: bool
) -> Iterator[Finding]:
    """Yield what is wrong with running circuits like ``tape``, by the plugin or by the adapter."""
    if not tape.shots:
        yield Finding(
            "shots",
            "The QNode has no shots, so the error bars would treat IQM's samples as exact. Give "
            "them to the QNode, and not to the device: qml.set_shots(qnode, shots=10_000).",
        )
    elif wiring and not by_plugin and (pairs := _uncoupled(wiring, tape)):
        yield Finding(
            "dead_coupler",
            f"IQM's machine has no calibrated gate between the qubits {pairs}. Choose others with "
            "the device's qubit_mapping, or give the transform layout='best'.",
        )
    if by_plugin:
        yield Finding(
            "recompilation",
            "This call is left to pennylane-iqm. It derives new angles for the twirls, and gives "
            f"up on a job after timeout={device._timeout:g} s, although that job may still run and "
            "be billed. Call nrpe.run(qnode), with plain numbers and no transform on the device.",
        )
    if getattr(device._options, "dd_mode", "disabled") != "disabled":
        yield Finding(
            "mitigation",
            "With dd_mode enabled, IQM adds pulses of its own to circuits that are already "
            "twirled. Leave dd_mode out of the device's options.",
        )


def _uncoupled(wiring: Wiring, tape: QuantumScript) -> list[tuple[Any, ...]]:
    pairs = pairs_with_gates(wiring, tape).values()
    return [pair for pair in pairs if pair not in wiring.machine.couplers]
