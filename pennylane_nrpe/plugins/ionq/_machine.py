"""IonQ's machines, of which the plugin tells only that all qubits are coupled."""

from itertools import combinations
from typing import Any

from ...machines import Machine, Wiring
from .._provider import physical_qubits


def wiring_of(device: Any) -> Wiring | None:
    """Return the qubits of a native device. For any other, IonQ's compiler chooses them."""
    if device.gateset != "native":
        return None
    wires = device.wires.tolist()
    qubits = physical_qubits(wires)
    machine = Machine.uncalibrated(f"IonQ's {device.target}", qubits, combinations(qubits, 2))
    return Wiring(machine, dict(zip(wires, qubits, strict=True)))
