"""Checks of ``qiskit.aer`` and ``qiskit.remote``."""

from collections.abc import Iterator
from typing import Any

import pennylane as qml
from pennylane.measurements import ExpectationMP, VarianceMP
from pennylane.tape import QuantumScript

from ._findings import Finding


def findings(device: Any, tape: QuantumScript) -> Iterator[Finding]:
    """Yield what is wrong with running circuits like ``tape`` on a Qiskit device."""
    is_remote = isinstance(device, qml.devices.Device)
    transpile_args = device._transpile_args if is_remote else device.transpile_args
    name = getattr(device, "short_name", "qiskit.remote")
    backend = ", backend=backend" if is_remote else ""

    def line(wires: Any) -> str:
        return f'qml.device("{name}", wires={wires}{backend}, optimization_level=0)'

    wires = device.wires.tolist()
    numbered = wires == list(range(len(wires)))
    level = transpile_args.get("optimization_level")
    if level != 0:
        yield Finding(
            "optimization_level",
            f"With optimization_level={level!r}, Qiskit's compiler merges and cancels gates, which "
            "removes twirls and repetitions. Add optimization_level=0 to the device: "
            f"{line(len(wires) if numbered or is_remote else wires)}.",
        )
    if is_remote and not numbered:
        yield Finding(
            "wire_labels",
            f"{name} takes wire labels for register indices, so wires={wires} would measure the "
            f"wrong qubits. Number the wires from 0, and write {line(len(wires))}; choose physical "
            "qubits with initial_layout=[...].",
        )
    keeps_state = not is_remote and device._is_state_backend
    if tape.shots.has_partitioned_shots or not (tape.shots or keeps_state):
        yield Finding(
            "shots",
            f"{name} would replace {tape.shots} by a number of its own. Give the QNode one "
            "whole number: qml.set_shots(qnode, shots=10_000).",
        )
    yield from _routing(device, transpile_args, tape)
    if keeps_state and _is_noisy(device):
        yield Finding(
            "trajectory",
            "With a state-vector method, Aer draws one noise trajectory for all the shots of a "
            'circuit. Leave out method=, or write backend="aer_simulator".',
        )
    if is_remote:
        yield from _primitives(device, tape)


def _is_noisy(device: Any) -> bool:
    model = device.backend.options.get("noise_model")
    return model is not None and not model.is_ideal()


def _routing(device: Any, transpile_args: dict[str, Any], tape: QuantumScript) -> Iterator[Finding]:
    backend = device.compile_backend or device.backend
    coupling = transpile_args.get("coupling_map") or backend.coupling_map
    layout = transpile_args.get("initial_layout")
    if coupling is None or not isinstance(layout, (list, tuple, range, type(None))):
        return
    edges = {frozenset(edge) for edge in coupling}
    qubit = dict(zip(device.wires, layout or range(len(device.wires)), strict=False))
    pairs = dict.fromkeys(op.wires.labels for op in tape.operations if _is_entangler(op))
    unlinked = [pair for pair in pairs if frozenset(map(qubit.get, pair)) not in edges]
    if unlinked:
        yield Finding(
            "coupling_map",
            f"The backend does not couple the wires {unlinked}. Qiskit would route those gates "
            "through SWAPs, which are not twirled and differ between repetitions. Choose coupled "
            "qubits with initial_layout=[...], or write the SWAPs into the circuit.",
        )


def _is_entangler(op: qml.operation.Operator) -> bool:
    return len(op.wires) == 2 and not isinstance(op, (qml.Barrier, qml.operation.Channel))


def _primitives(device: Any, tape: QuantumScript) -> Iterator[Finding]:
    estimates = any(isinstance(m, (ExpectationMP, VarianceMP)) for m in tape.measurements)
    if estimates and device._kwargs.get("resilience_level") != 0:
        yield Finding(
            "mitigation",
            "expval and var go through Qiskit's Estimator, which adds readout mitigation and "
            "circuits of its own. Add resilience_level=0 to the device, or return probs or counts.",
        )
    simulator = device._kwargs.get("simulator")
    seed = simulator.get("seed_simulator") if isinstance(simulator, dict) else None
    if seed is not None or device.backend.options.get("seed_simulator") is not None:
        yield Finding(
            "simulator_seed",
            "seed_simulator restarts with each job, and this device sends a job for each circuit, "
            "so all circuits would share their shot noise. Leave out seed_simulator.",
        )
