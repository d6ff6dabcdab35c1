"""Checks of the couplers that a circuit's entanglers need."""

from collections.abc import Iterator
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

from .._findings import Finding
from ._templates import transpile_args_of

_DEAD = 0.5  # IBM reports an error of 1 for a coupler that it has switched off


def coupler_findings(device: Any, tape: QuantumScript) -> Iterator[Finding]:
    """Yield the entanglers that are missing, dead or the wrong way round."""
    backend, options = device.compile_backend or device.backend, transpile_args_of(device)
    coupling = options.get("coupling_map") or backend.coupling_map
    layout = options.get("initial_layout")
    if coupling is None or not isinstance(layout, (list, tuple, range, type(None))):
        return
    edges, target = set(map(tuple, coupling)), backend.target
    qubit = dict(zip(device.wires, layout or range(len(device.wires)), strict=False))
    wire_pairs = dict.fromkeys(op.wires.labels for op in tape.operations if _is_entangler(op))
    pairs = {wires: tuple(map(qubit.get, wires)) for wires in wire_pairs}
    if unlinked := [w for w, pair in pairs.items() if edges.isdisjoint([pair, pair[::-1]])]:
        yield Finding(
            "coupling_map",
            f"The backend does not couple the wires {unlinked}. Qiskit would route those gates "
            "through SWAPs, which are not twirled and differ between repetitions. Choose coupled "
            "qubits with initial_layout=[...], or write the SWAPs into the circuit.",
        )
    if dead := [pair for pair in pairs.values() if _is_dead(target, pair)]:
        yield Finding(
            "dead_coupler",
            f"{backend.name} reports the coupler of the qubits {dead} as out of order, so the "
            "signal would be noise. Choose other qubits with initial_layout=[...].",
        )
    backwards = [w for w, pair in pairs.items() if pair not in edges and pair[::-1] in edges]
    if backwards and "cz" not in target:
        yield Finding(
            "direction",
            f"The backend's entangler runs the other way on the wires {backwards}. Qiskit would "
            "turn it round with four pulses that sit inside the twirl. Turn it round in the "
            "circuit, where that is free: CNOT([a, b]) is CNOT([b, a]) between Hadamards on both.",
        )


def _is_entangler(op: qml.operation.Operator) -> bool:
    return len(op.wires) == 2 and not isinstance(op, (qml.Barrier, qml.operation.Channel))


def _is_dead(target: Any, pair: tuple) -> bool:
    names = (name for name in ("cz", "ecr", "cx") if name in target)
    found = (target[name].get(qubits) for name in names for qubits in (pair, pair[::-1]))
    errors = [gate.error for gate in found if gate is not None and gate.error is not None]
    return bool(errors) and min(errors) > _DEAD
