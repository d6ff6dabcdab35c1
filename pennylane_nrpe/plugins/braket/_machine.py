"""The description of one of Braket's machines, as a machine."""

import math
from collections.abc import Iterable
from itertools import combinations
from typing import Any

from ...machines import Machine, Operation, Qubit, Wiring
from .._provider import physical_qubits

ENTANGLERS = {"cz": "CZ", "zz": "ZZ", "ms": "MS", "xx": "MS", "ecr": "ECR", "cnot": "CNOT"}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def wiring_of(device: Any) -> Wiring | None:
    """Return the qubits of a verbatim device. For any other, a compiler chooses them."""
    if not device._verbatim or not hasattr(device._device.properties.paradigm, "connectivity"):
        return None
    wires = device.wires.tolist()
    named = dict(zip(wires, physical_qubits(wires), strict=True))
    return Wiring(machine_of(device._device.name, device._device.properties), named)


def machine_of(name: str, properties: Any) -> Machine:
    """Return the machine that Braket's ``properties`` describe."""
    paradigm, calibration = properties.paradigm, getattr(properties, "standardized", None)
    if paradigm.connectivity.fullyConnected:
        numbers = list(range(paradigm.qubitCount))
        pairs = list(combinations(numbers, 2))
    else:
        graph = paradigm.connectivity.connectivityGraph
        pairs = [(int(qubit), int(other)) for qubit, others in graph.items() for other in others]
        numbers = sorted({qubit for pair in pairs for qubit in pair})
    native = {gate.lower() for gate in paradigm.nativeGateSet}
    entangler = next((own for gate, own in ENTANGLERS.items() if gate in native), None)
    couplers = {pair: _coupler(calibration, pair) for pair in pairs}
    if entangler not in ("ECR", "CNOT"):
        couplers = {pair[::-1]: gate for pair, gate in couplers.items()} | couplers
    return Machine(
        name, {qubit: _qubit(calibration, qubit) for qubit in numbers}, couplers, entangler
    )


def _coupler(calibration: Any, pair: tuple[int, int]) -> Operation:
    """A machine of ions has one calibration for all its qubits."""
    by_pair = getattr(calibration, "twoQubitProperties", None) or {}
    known = (
        by_pair.get("{}-{}".format(*pair)) or by_pair.get("{1}-{0}".format(*pair)) or calibration
    )
    entries = getattr(known, "twoQubitGateFidelity", None) or ()
    own = [
        entry for entry in entries if getattr(entry, "gateName", "").lower() in ("", *ENTANGLERS)
    ]
    return Operation(_seconds(known, "twoQubitGateDuration") or 0.0, _error(own))


def _qubit(calibration: Any, qubit: int) -> Qubit:
    known = (getattr(calibration, "oneQubitProperties", None) or {}).get(str(qubit), calibration)
    by_name = {
        entry.fidelityType.name: entry for entry in getattr(known, "oneQubitFidelity", None) or ()
    }
    # Every qubit plays its pulses at the same time as the others.
    names = ("SIMULTANEOUS_RANDOMIZED_BENCHMARKING", "RANDOMIZED_BENCHMARKING")
    pulse = _error(by_name[name] for name in names if name in by_name)
    readout = _error(
        [by_name["READOUT"]]
        if "READOUT" in by_name
        else getattr(known, "readoutFidelity", None) or ()
    )
    t1, t2 = (_seconds(known, name) or math.inf for name in ("T1", "T2"))
    duration = _seconds(known, "singleQubitGateDuration") or 0.0
    return Qubit(Operation(duration, pulse), t1, min(t2, 2 * t1), (readout, readout))


def _error(fidelities: Iterable[Any]) -> float:
    return next((1 - entry.fidelity for entry in fidelities), 0.0)


def _seconds(known: Any, name: str) -> float | None:
    entry = getattr(known, name, None)
    if entry is None:
        return None
    return entry.value * _SECONDS.get(str(getattr(entry.unit, "value", entry.unit)).lower(), 0.0)
