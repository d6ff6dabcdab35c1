"""IQM's architecture and calibration, as a machine. The qubit QB7 has the number 7."""

import math
from itertools import permutations
from typing import Any
from weakref import WeakKeyDictionary

from ...machines import Limits, Machine, Operation, Qubit, Wiring

# IQM's server states no limits. These are the ones that Braket states for IQM Garnet.
LIMITS = Limits({"circuits": 100, "shots": 200_000}, most_shots=20_000)

_described: WeakKeyDictionary[Any, tuple[Any, Machine]] = WeakKeyDictionary()


def name_of(qubit: int) -> str:
    return f"QB{qubit}"


def architecture_of(device: Any) -> Any:
    """Return the qubits and the gates that were calibrated when the device was first used."""
    return _description(device)[0]


def wiring_of(device: Any) -> Wiring:
    """Return the qubits of the wires: those of ``qubit_mapping``, or else QB1, QB2, …"""
    machine = _description(device)[1]
    known = list(map(name_of, machine.qubits))
    wires, mapping = device.wires.tolist(), device._qubit_mapping
    names = [name_of(place + 1) for place in range(len(wires))]
    if mapping is not None:  # the plugin calls its wires QB1, QB2, …
        names = list(map(mapping.get, names))
    if len({*names} & {*known}) < len(wires):
        raise ValueError(
            f"The {len(wires)} wires of the device need as many different qubits, but they got "
            f"{names}, and the machine has {known}. Use fewer wires, or give "
            "qubit_mapping a qubit for each of QB1, QB2, …"
        )
    return Wiring(machine, dict(zip(wires, map(_number, names), strict=True)), mapping is not None)


def _description(device: Any) -> tuple[Any, Machine]:
    if device not in _described:
        architecture = device.client.get_dynamic_quantum_architecture()
        _described[device] = (
            architecture,
            _machine(architecture, _calibration(device, architecture)),
        )
    return _described[device]


def _calibration(device: Any, architecture: Any) -> Any:
    from exa.common.errors.station_control_errors import ForbiddenError, NotFoundError
    from pennylane_iqm import IQMCalibration

    try:
        metrics = device.client.get_calibration_quality_metrics(architecture.calibration_set_id)
    except (ForbiddenError, NotFoundError):  # not every server shows them
        return IQMCalibration({}, {}, {}, {}, {}, {}, {})
    return IQMCalibration.from_metrics(architecture, metrics)


def _machine(architecture: Any, known: Any) -> Machine:
    """A part that could not be calibrated has no gate, and such a qubit is not even listed."""
    loci = {name: set(gate.loci) for name, gate in architecture.gates.items()}
    qubits = {}
    for name in map(name_of, range(1, max(map(_number, architecture.qubits)) + 1)):
        works = all((name,) in loci.get(gate, ()) for gate in ("prx", "measure"))
        error = known.prx_error.get(name, 0.0) if works else 1.0
        t1, t2 = known.t1.get(name, math.inf), known.t2.get(name, math.inf)
        pulse = Operation(known.prx_duration.get(name, 0.0), error)
        misreadings = known.readout_errors.get(name, (0.0, 0.0))
        qubits[_number(name)] = Qubit(pulse, t1, min(t2, 2 * t1), misreadings)
    couplers = {}
    for pair in _coupled(architecture, loci):
        gate = Operation(known.cz_duration.get(pair, 0.0), known.cz_error.get(pair, 0.0))
        first, second = map(_number, pair)
        couplers[first, second] = couplers[second, first] = gate
    return Machine("IQM's machine", qubits, couplers, "CZ", limits=LIMITS)


def _coupled(architecture: Any, loci: dict[str, set[tuple[str, ...]]]) -> list[tuple[str, ...]]:
    """In a star, one qubit moves its state to a resonator, which has a CZ with the other."""
    gates, moves = loci.get("cz", set()), loci.get("move", set())
    return [
        (first, second)
        for first, second in permutations(architecture.qubits, 2)
        if (first, second) in gates
        or any(
            (first, hub) in moves and (second, hub) in gates
            for hub in architecture.computational_resonators
        )
    ]


def _number(name: Any) -> int:
    return int(name.removeprefix("QB"))
