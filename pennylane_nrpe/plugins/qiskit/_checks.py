"""Checks of the settings of ``qiskit.aer`` and ``qiskit.remote``."""

from collections.abc import Iterator
from typing import Any

import pennylane as qml
from pennylane.measurements import ExpectationMP, VarianceMP
from pennylane.tape import QuantumScript

from ...machines import Wiring
from .._couplers import unrouted_gates
from .._findings import Finding
from .._unknown import unknown_compiler
from . import _ibm
from ._jobs import option
from ._templates import transpile_args_of

_IBMS_OWN = (
    ("twirling", "enable_gates"),
    ("twirling", "enable_measure"),
    ("dynamical_decoupling", "enable"),
)


def jobs_of_a_call(device: Any, circuits: int) -> int:
    """Return how many paid jobs the plugin makes of so many circuits."""
    return circuits if isinstance(device, qml.devices.Device) else 0


def findings(
    device: Any, wiring: Wiring | None, tape: QuantumScript, by_plugin: bool
) -> Iterator[Finding]:
    """Yield what is wrong with running circuits like ``tape``, by the plugin or by the adapter."""
    is_remote = isinstance(device, qml.devices.Device)
    name = getattr(device, "short_name", "qiskit.remote")
    backend = ", backend=backend" if is_remote else ""

    def line(wires: Any) -> str:
        return f'qml.device("{name}", wires={wires}{backend}, optimization_level=0)'

    wires = device.wires.tolist()
    numbered = wires == list(range(len(wires)))
    level = transpile_args_of(device).get("optimization_level")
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
            f"{name} uses wire labels as register indices, so wires={wires} would measure the "
            f"wrong qubits. Number the wires from 0, and write {line(len(wires))}; choose "
            "physical qubits with initial_layout=[...].",
        )
    keeps_state = not is_remote and device._is_state_backend
    if tape.shots.has_partitioned_shots or not (tape.shots or keeps_state):
        yield Finding(
            "shots",
            f"{name} would replace {tape.shots} by a number of its own. Give the QNode one "
            "whole number: qml.set_shots(qnode, shots=10_000).",
        )
    if wiring is not None:
        yield from unrouted_gates(wiring, tape)
    if by_plugin and keeps_state and _is_noisy(device):
        yield Finding(
            "trajectory",
            "With a state-vector method, Aer draws one noise trajectory for all the shots of a "
            "circuit. Call nrpe.run(qnode), which draws one for each shot, or leave out method=.",
        )
    if not _ibm.is_of_ibm(device.backend) and not _ibm.is_simulator(device.backend):
        yield unknown_compiler(
            f"{device.backend.name} is not one of IBM's machines. It is a backend", tape
        )
    if is_remote:
        yield from _primitives(device, tape, by_plugin)


def _is_noisy(device: Any) -> bool:
    model = device.backend.options.get("noise_model")
    return model is not None and not model.is_ideal()


def _primitives(device: Any, tape: QuantumScript, by_plugin: bool) -> Iterator[Finding]:
    kinds = {isinstance(m, (ExpectationMP, VarianceMP)) for m in tape.measurements}
    level = device._kwargs.get("resilience_level")
    if by_plugin and True in kinds and level != 0:
        yield Finding(
            "mitigation",
            "expval and var go through Qiskit's Estimator, which adds readout mitigation and "
            "circuits of its own. Call nrpe.run(qnode), which samples, or return probs or counts.",
        )
    if by_plugin and False in kinds and level is not None:
        yield Finding(
            "resilience_level",
            f"These circuits go through Qiskit's Sampler, which takes no resilience_level={level}. "
            "Leave it out of the device.",
        )
    for group, name in _IBMS_OWN:
        if option(device, group, name) is True:
            yield Finding(
                "mitigation",
                f"With {group}={{{name!r}: True}}, IBM adds gates of its own to circuits that are "
                "already twirled, which changes their noise from one depth to the next. Leave "
                f"{group} out of the device.",
            )
    seeds = (
        option(device, "simulator", "seed_simulator"),
        device.backend.options.get("seed_simulator"),
    )
    if any(isinstance(seed, int) for seed in seeds):
        yield Finding(
            "simulator_seed",
            "seed_simulator restarts with each job, so the circuits of different jobs would share "
            "their shot noise. Leave out seed_simulator.",
        )
