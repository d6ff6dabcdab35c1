"""A circuit's arrays inside a tape, which is how they pass through ``qml.execute``."""

from typing import Any

import pennylane as qml
from pennylane.measurements import MeasurementProcess, Shots
from pennylane.operation import Operation, Operator
from pennylane.tape import QuantumScript

from ._circuits import Circuit
from ._tapes import instance_tape


class PackedCircuit(Operation):
    """A whole circuit as one operator with no parameters, which decomposes into its gates."""

    def __init__(self, circuit: Circuit) -> None:
        self.hyperparameters["circuit"] = circuit
        super().__init__(wires=circuit.templates.wires)

    def decomposition(self) -> list[Operator]:
        gates = self.hyperparameters["circuit"].operations()
        return [qml.apply(gate) for gate in gates] if qml.QueuingManager.recording() else gates


def packed_tape(circuit: Circuit, readout: MeasurementProcess, shots: Shots) -> QuantumScript:
    """Return the tape of a circuit without building any of its gates."""
    packed = PackedCircuit(circuit)
    qml.QueuingManager.remove(packed)
    return QuantumScript([packed], [readout], shots, trainable_params=[])


def circuit_in(tape: QuantumScript) -> Circuit | None:
    """Return the circuit of a packed tape, or None for any other."""
    operations = tape.operations
    is_packed = len(operations) == 1 and type(operations[0]) is PackedCircuit
    return operations[0].hyperparameters["circuit"] if is_packed else None


def unpacked(tape: QuantumScript) -> QuantumScript:
    """Return the tape with every gate written out."""
    circuit = circuit_in(tape)
    if circuit is None:
        return tape
    return instance_tape(circuit.operations(), tape.measurements, tape.shots, circuit.number)


def takes_packed_tapes(device: Any) -> bool:
    """Tell whether a device works from a sweep's arrays. A subclass may want to see the gates."""
    if not vars(type(device)).get("_takes_packed_tapes") or "execute" in vars(device):
        return False
    return device._debugger is None or not device._debugger.active
