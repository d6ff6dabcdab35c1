"""A shape as a parameterised Qiskit circuit, compiled as the device would compile it."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator

from .._programs import Program, Shape
from .._pulses import z_angles


def transpile_args_of(device: Any) -> dict[str, Any]:
    """Return the compiler's options that the user gave to the device."""
    return (
        device._transpile_args if isinstance(device, qml.devices.Device) else device.transpile_args
    )


class Compiler:
    """Compiles each shape once. Classical bit i holds the i-th measured wire from the end."""

    def __init__(self, device: Any, qubits: Mapping[Hashable, int], **options: Any) -> None:
        self._backend, self._qubits = device.compile_backend or device.backend, qubits
        self._options = transpile_args_of(device) | options
        self.target = self._options.get("target") or self._backend.target
        basis = set(self._options.get("basis_gates") or self.target.operation_names)
        # A simulator's noise may wait for the RY that the plugin would send.
        self._uses_pulses = "ry" not in basis and {"rz", "sx"} <= basis
        self._compiled: dict[Shape, tuple[Any, list[int]]] = {}
        self._gates: dict[int, Any] = {}
        self._rotations: list[Any] = []
        self._parameters: Any = None

    def circuit(self, shape: Shape) -> Any:
        """Return the compiled circuit of a shape."""
        if shape not in self._compiled:
            qubits = self._register(shape)
            circuit = self._transpiled(self._written(shape, list(qubits)), qubits)
            # A compiler may drop a last RZ, and with it a parameter.
            self._compiled[shape] = circuit, [parameter.index for parameter in circuit.parameters]
        return self._compiled[shape][0]

    def values(self, programs: Sequence[Program]) -> NDArray[np.float64]:
        """Return for programs of one compiled shape a row each, in the order of its parameters."""
        angles = np.array([program.angles for program in programs])
        angles = z_angles(angles) if self._uses_pulses else angles
        return angles.reshape(len(programs), -1)[:, self._compiled[programs[0].shape][1]]

    def _register(self, shape: Shape) -> Mapping[Hashable, int]:
        """Return the device's wires; or, if routing has added qubits, those in use with theirs."""
        if all(wire in self._qubits for wire in shape.wires):
            return self._qubits
        layout = list(self._options.get("initial_layout") or self._qubits.values())
        numbers = ((wire, self._qubits[wire]) for wire in shape.wires)
        return {wire: layout[n] if wire in self._qubits else n for wire, n in numbers}

    def _transpiled(self, circuit: Any, qubits: Mapping[Hashable, int]) -> Any:
        from qiskit import transpile
        from qiskit.transpiler import TranspilerError

        layout = {} if qubits is self._qubits else {"initial_layout": list(qubits.values())}
        try:
            return transpile(circuit, backend=self._backend, **self._options | layout)
        except TranspilerError as error:
            name, gates = self._backend.name, sorted(self.target.operation_names)
            if "measure" not in gates:
                raise ValueError(
                    f"The backend {name} cannot run circuits: its description lists the operations "
                    f"{gates}, and no measurement. Choose another backend, such as FakeManilaV2."
                ) from error
            raise ValueError(
                f"Qiskit cannot compile this circuit for the backend {name}: {error.message} "
                "Choose coupled, working qubits with initial_layout=[...] on the device, and use "
                f"gates that can be made from {gates}."
            ) from error

    def _written(self, shape: Shape, register: Sequence[Hashable]) -> Any:
        from qiskit import QuantumCircuit
        from qiskit.circuit import CircuitInstruction
        from qiskit.circuit.library import SXGate

        circuit = QuantumCircuit(len(register), len(shape.measured))
        bits = dict(zip(register, circuit.qubits, strict=True))
        rotations = iter(self._slots(3 * sum(step.op is None for step in shape.steps)))
        pulse = SXGate()
        for op, wires in shape.steps:
            if op is None:
                gates = [next(rotations) for _ in range(3)]
                if self._uses_pulses:
                    gates = [gates[0], pulse, gates[1], pulse, gates[2]]
                for gate in gates:
                    circuit.append(CircuitInstruction(gate, (bits[wires[0]],)), copy=False)
            elif isinstance(op, qml.Barrier):
                circuit.barrier(*(bits[wire] for wire in wires))
            else:
                for gate, places in self._translated(op):
                    circuit.append(gate, [bits[wires[place]] for place in places], copy=False)
        circuit.measure([bits[wire] for wire in reversed(shape.measured)], circuit.clbits)
        return circuit

    def _slots(self, count: int) -> list[Any]:
        """Return rotations with a parameter each. All templates share them."""
        from qiskit.circuit import ParameterVector
        from qiskit.circuit.library import RYGate, RZGate

        self._parameters = self._parameters or ParameterVector("a")
        if count > len(self._rotations):
            self._parameters.resize(count)
            for index in range(len(self._rotations), count):
                kind = RYGate if index % 3 == 1 and not self._uses_pulses else RZGate
                self._rotations.append(kind(self._parameters[index]))
        return self._rotations

    def _translated(self, op: Operator) -> list[tuple[Any, list[int]]]:
        if id(op) not in self._gates:
            from pennylane_qiskit.converter import circuit_to_qiskit

            on_places = op.map_wires({wire: place for place, wire in enumerate(op.wires)})
            alone = circuit_to_qiskit(
                qml.tape.QuantumScript([on_places]), len(op.wires), False, False
            )
            self._gates[id(op)] = [
                (entry.operation, [alone.find_bit(bit).index for bit in entry.qubits])
                for entry in alone.data
            ]
        return self._gates[id(op)]
