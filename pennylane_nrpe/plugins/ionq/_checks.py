"""Checks of the settings of IonQ's devices."""

from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

from pennylane.tape import QuantumScript

from ...machines import Wiring
from .._findings import Finding
from .._provider import misread_labels
from ._api import Api

_machines: WeakKeyDictionary[Any, dict[str, Any]] = WeakKeyDictionary()  # as each device was told


def jobs_of_a_call(device: Any, circuits: int) -> int:
    """Return how many paid jobs the plugin makes of so many circuits."""
    return 1


def findings(
    device: Any, wiring: Wiring | None, tape: QuantumScript, by_plugin: bool
) -> Iterator[Finding]:
    """Yield what is wrong with running circuits like ``tape``, by the plugin or by the adapter."""
    if device.sharpen:
        yield Finding(
            "sharpen",
            "sharpen=True pushes each distribution towards its likeliest outcome, which destroys "
            "the signal. Write sharpen=False on the device.",
        )
    if device.gateset != "native":
        yield Finding(
            "recompilation",
            f"With gateset={device.gateset!r}, IonQ's compiler may merge and cancel twirls and "
            'repetitions, whatever compilation= says. Write gateset="native" on the device.',
        )
    elif by_plugin:
        yield from misread_labels(device.wires.tolist())
    on_hardware = device.target.startswith("qpu")
    if on_hardware and (device.error_mitigation or {}).get("debiasing") is not False:
        yield Finding(
            "mitigation",
            f"With error_mitigation={device.error_mitigation!r}, IonQ may run debiased variants of "
            'each circuit. Add error_mitigation={"debiasing": False} to the device.',
        )
    if (device.error_mitigation or {}).get("symmetry_verification"):
        yield Finding(
            "mitigation",
            "With symmetry_verification=True, IonQ may drop shots by a rule of its own, which "
            "changes the signal from one depth to the next. Leave it out of error_mitigation.",
        )
    if on_hardware:
        yield from _of_the_machine(device, wiring)
    if by_plugin and not device.dry_run:
        yield Finding(
            "results_format",
            "This call is left to PennyLane-IonQ, which looks for results in a field that IonQ's "
            "current API does not list, so it may fail after the job is paid for. Call "
            "nrpe.run(qnode), with plain numbers and no transform on the device.",
        )


def _of_the_machine(device: Any, wiring: Wiring | None) -> Iterator[Finding]:
    """The plugin knows nothing of IonQ's machines, and its default has left IonQ's list."""
    if device not in _machines:
        try:
            _machines[device] = Api(device).machines()
        except (OSError, ValueError, KeyError, TypeError):  # a job would be refused at no cost
            _machines[device] = {}
    offered = _machines[device]
    names = [name.removeprefix("qpu.") for name in offered if name.startswith("qpu.")]
    highest = max(wiring.named.values()) if wiring else len(device.wires) - 1
    if names and device.target not in offered:
        yield Finding(
            "machine",
            f"IonQ does not offer the machine {device.target!r}. Give the device one of {names} as "
            "its backend=.",
        )
    elif names and highest >= (count := offered[device.target]["qubits"]):
        yield Finding(
            "machine",
            f"IonQ's {device.target} has the qubits 0 to {count - 1}, but the device's wires need "
            f"the qubit {highest}. Choose wires among those.",
        )
