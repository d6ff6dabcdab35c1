"""Checks of the qubits and couplers that a circuit needs, after any routing."""

from collections.abc import Iterator

import pennylane as qml
from pennylane.tape import QuantumScript

from .._operators import count_entanglers
from ..machines import Wiring
from ._findings import Finding

_REMEDY = (
    "Choose other qubits on the device, or give the transform layout='best'. A resumed run keeps "
    "its qubits, so other ones need a new checkpoint."
)


def dead_parts(wiring: Wiring, tape: QuantumScript) -> Iterator[Finding]:
    """Yield the qubits and couplers that the calibration reports as out of order."""
    machine = wiring.machine
    used = [qubit for qubit in map(wiring.qubit, tape.wires) if qubit in machine.qubits]
    if dead := [qubit for qubit in used if machine.qubits[qubit].is_dead]:  # type: ignore[index]
        yield Finding(
            "dead_qubit",
            f"{machine.name} reports the qubits {dead} as out of order: their gates are switched "
            f"off, or their readout is no better than chance. The signal would be noise. {_REMEDY}",
        )
    gates = (
        (pair, machine.couplers.get(pair) or machine.couplers.get(pair[::-1]))
        for pair in pairs_with_gates(wiring, tape).values()
    )
    if dead_pairs := [pair for pair, gate in gates if gate is not None and gate.is_dead]:
        yield Finding(
            "dead_coupler",
            f"{machine.name} reports the coupler of the qubits {dead_pairs} as out of order, so "
            f"the signal would be noise. {_REMEDY}",
        )


def unrouted_gates(wiring: Wiring, tape: QuantumScript) -> Iterator[Finding]:
    """Yield the entanglers that Qiskit's compiler would have to route, or to turn round."""
    couplers, pairs = wiring.machine.couplers.keys(), pairs_with_gates(wiring, tape)
    if unlinked := [w for w, pair in pairs.items() if couplers.isdisjoint([pair, pair[::-1]])]:
        yield Finding(
            "coupling_map",
            f"The backend does not couple the wires {unlinked}, and this call could not be routed "
            "before the twirl. Qiskit would route those gates through SWAPs, which are not twirled "
            "and differ between repetitions. Call nrpe.run(qnode), which can pass through other "
            "qubits, or choose coupled qubits with initial_layout=[...].",
        )
    if backwards := [w for w, p in pairs.items() if p not in couplers and p[::-1] in couplers]:
        yield Finding(
            "direction",
            f"The backend's two-qubit gate has the opposite direction on the wires {backwards}. "
            "Qiskit would reverse it with four extra pulses inside the twirl. Reverse it in your "
            "circuit, where that costs nothing: CNOT([a, b]) equals CNOT([b, a]) with a Hadamard "
            "on both wires before and after it.",
        )


def pairs_with_gates(wiring: Wiring, tape: QuantumScript) -> dict[tuple, tuple]:
    """Return the qubits of each pair of wires that has a gate."""
    distinct = {id(op): op for op in tape.operations if type(op) is not qml.Rot}.values()
    sites = (op.wires.labels for op in distinct if len(op.wires) == 2 and count_entanglers(op))
    return {wires: tuple(map(wiring.qubit, wires)) for wires in sites}
