"""From native circuits to results in the form that PennyLane expects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ._evolution import final_states
from ._gates import GateTable
from ._measurements import Readout, reads_all_wires, require_room


def implied_wires(tape: QuantumScript) -> Wires:
    """Return the wire order that PennyLane's simulators use when the device declares none."""
    wires = tape.op_wires
    rest = [wire for wire in tape.wires if wire not in wires]
    if set(wires) == set(range(len(wires))) and set(tape.wires) == set(range(len(tape.wires))):
        return Wires(range(len(tape.wires)))
    return wires + Wires(rest)


def _stack(values: Sequence[Any]) -> Any:
    return list(values) if isinstance(values[0], dict) else np.array(values)


def _assemble(tape: QuantumScript, rows: list[list[list]], is_broadcast: bool) -> Any:
    """Nest ``rows[broadcast entry][shot count][measurement]`` as a tape's result."""
    by_shots = []
    for entries in zip(*rows, strict=True):
        values = tuple(map(_stack, zip(*entries, strict=True)) if is_broadcast else entries[0])
        by_shots.append(values[0] if len(values) == 1 else values)
    return tuple(by_shots) if tape.shots.has_partitioned_shots else by_shots[0]


@qml.QueuingManager.stop_recording()
def simulate(
    tapes: Sequence[QuantumScript], device_wires: Wires | None, rng: np.random.Generator
) -> tuple:
    """Return the result of each circuit."""
    table = GateTable()
    encoded = [table.encode(tape.operations) for tape in tapes]
    circuits, owners, measured, all_wires = [], [], [], []
    for index, (tape, codes) in enumerate(zip(tapes, encoded, strict=True)):
        reads_all = any(map(reads_all_wires, tape.measurements))
        all_wires.append((device_wires or implied_wires(tape)) if reads_all else Wires([]))
        wires = [*all_wires[-1], *(wire for m in tape.measurements for wire in m.wires)]
        for measurement in tape.measurements:
            require_room(measurement, all_wires[-1])
        for row in np.atleast_2d(codes):
            circuits.append(row)
            owners.append(index)
            measured.append(wires)

    results: dict[int, list[list]] = {}
    for row_index, state in final_states(table.gates, circuits, measured):
        tape = tapes[owners[row_index]]
        readout = Readout(state, all_wires[owners[row_index]], rng)
        shot_counts = list(tape.shots) if tape.shots else [None]
        results[row_index] = [readout.measure(tape.measurements, shots) for shots in shot_counts]

    rows: list[list] = [[] for _ in tapes]
    for row_index, owner in enumerate(owners):
        rows[owner].append(results[row_index])
    return tuple(map(_assemble, tapes, rows, [codes.ndim == 2 for codes in encoded]))
