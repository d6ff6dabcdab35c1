"""A Qiskit backend as a machine."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ...machines import Machine, Operation, Qubit, Wiring
from . import _ibm
from ._templates import transpile_args_of

# Older machines name their quarter turn u2. It is the same pulse, between other Z rotations.
QUARTER_TURNS = ("sx", "u2")
_ENTANGLERS = {"cz": "CZ", "ecr": "ECR", "cx": "CNOT"}
_HERTZ = {"GHz": 1e9, "MHz": 1e6, "kHz": 1e3, "Hz": 1.0}


def wiring_of(device: Any) -> Wiring | None:
    """Return the qubits of ``qiskit.remote`` or ``qiskit.aer``, unless all pairs are coupled."""
    backend, options = device.compile_backend or device.backend, transpile_args_of(device)
    pairs = options.get("coupling_map") or backend.coupling_map
    layout = options.get("initial_layout")
    if pairs is None or isinstance(layout, dict) or not isinstance(layout, Iterable | None):
        return None
    if layout is None and options.get("layout_method") not in (None, "trivial"):
        return None  # Qiskit will choose the qubits
    qubits = range(len(device.wires)) if layout is None else layout
    named = dict(zip(device.wires.tolist(), qubits, strict=False))
    return Wiring(machine_of(backend, pairs), named, is_chosen=layout is not None)


def machine_of(backend: Any, pairs: Iterable[Iterable[int]] | None = None) -> Machine:
    """Return a backend's description. ``pairs`` replace its own coupling map."""
    target = backend.target
    listed = [(int(a), int(b)) for a, b in pairs or backend.coupling_map or _all_pairs(target)]
    names = [name for name in _ENTANGLERS if name in target and None not in target[name]]
    couplers = {}
    for pair in listed:
        name = next((name for name in names if pair in target[name]), None)
        couplers[pair] = _operation(target, name, pair)
        if name in ("cz", None):
            couplers.setdefault(pair[::-1], couplers[pair])
    commonest = max(names, key=lambda name: len(target[name]), default="")
    properties = backend.properties() if hasattr(backend, "properties") else None
    count = max([target.num_qubits or 0, *(max(pair) + 1 for pair in listed)])
    qubits = {qubit: _qubit(target, properties, qubit) for qubit in range(count)}
    machine = Machine(
        backend.name, qubits, couplers, _ENTANGLERS.get(commonest), _zz(properties, listed)
    )
    if not _ibm.is_of_ibm(backend):
        return machine
    readout = max(_operation(target, "measure", (qubit,)).duration for qubit in qubits)
    return replace(
        machine,
        limits=_ibm.LIMITS,
        seconds_per_shot=readout + _ibm.rep_delay(backend) if readout else None,
        seconds_per_job=_ibm.SECONDS_PER_JOB,
    )


def _all_pairs(target: Any) -> list[tuple[int, int]]:
    qubits = range(target.num_qubits)
    return [(first, second) for first in qubits for second in qubits if first != second]


def _operation(target: Any, name: str | None, qubits: tuple[int, ...]) -> Operation:
    known = target[name].get(qubits) if name in target else None
    return Operation(*(getattr(known, field, None) or 0.0 for field in Operation._fields))


def _qubit(target: Any, properties: Any, qubit: int) -> Qubit:
    if qubit >= (target.num_qubits or 0):
        return Qubit()
    known = target.qubit_properties[qubit] if target.qubit_properties else None
    t1, t2 = (getattr(known, name, None) or math.inf for name in ("t1", "t2"))
    pulse = next((name for name in QUARTER_TURNS if name in target), None)
    return Qubit(
        pulse=_operation(target, pulse, (qubit,)),
        t1=t1,
        t2=min(t2, 2 * t1),  # they are measured apart, and can break this bound
        misreadings=_misreadings(target, properties, qubit),
    )


def _misreadings(target: Any, properties: Any, qubit: int) -> tuple[float, float]:
    known = {} if properties is None else properties.qubit_property(qubit)
    if "prob_meas1_prep0" in known and "prob_meas0_prep1" in known:
        return known["prob_meas1_prep0"][0], known["prob_meas0_prep1"][0]
    error = _operation(target, "measure", (qubit,)).error
    return error, error


def _zz(properties: Any, pairs: list[tuple[int, int]]) -> dict[tuple[int, int], float]:
    """The two numbers in a name such as zz_4445 run together, so each coupler looks up its own."""
    entries = getattr(properties, "general", None) or ()
    known = {
        entry.name: entry.value * _HERTZ.get(entry.unit, 0.0)
        for entry in entries
        if entry.name.startswith("zz_")
    }
    found = (
        (min(a, b), max(a, b), known.get(f"zz_{a}{b}") or known.get(f"zz_{b}{a}")) for a, b in pairs
    )
    return {(first, second): hertz for first, second, hertz in found if hertz}
