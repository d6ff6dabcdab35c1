"""The circuits of one depth as one broadcast tape, on simulators where that is faster."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from .._operators import MID_CIRCUIT_MEASUREMENTS
from ..plugins import Caller, inserts_noise, layers_of
from ..templates import Batch

# Up to these sizes a gate costs mostly Python overhead, which a batch pays once.
_MAX_WIRES = {"default.mixed": 6, "default.qubit": 12}
_MAX_BATCH = 256


@qml.QueuingManager.stop_recording()
def broadcast_if_faster(
    tapes: Sequence[QuantumScript], per_depth: int, caller: Caller, later: Sequence[Any]
) -> Batch:
    """Return the tapes to run, and a function that gives one result for each of ``tapes``."""
    groups = [tapes[start : start + per_depth] for start in range(0, len(tapes), per_depth)]
    if per_depth == 1 or not _gains(caller, tapes[0]) or not _is_safe(groups, later):
        return tapes, lambda results: results
    parts = [
        g[start : start + _MAX_BATCH] for g in groups for start in range(0, per_depth, _MAX_BATCH)
    ]
    stacked = [_stack(part) for part in parts]

    def unstack(results: Sequence[Any]) -> list[Any]:
        rows = (
            np.reshape(result, (len(part), -1)) for result, part in zip(results, parts, strict=True)
        )
        return [row for group in rows for row in group]

    return stacked, unstack


def _gains(caller: Caller, tape: QuantumScript) -> bool:
    if not caller.executes_at_once or not isinstance(
        tape.measurements[0], qml.measurements.ProbabilityMP
    ):
        return False
    device = layers_of(caller.device)[-1]
    return len(device.wires or tape.wires) <= _MAX_WIRES.get(device.name, 0)


def _is_safe(groups: Sequence[Sequence[QuantumScript]], later: Sequence[Any]) -> bool:
    """Tell whether the circuits stack, and whether later transforms treat the stack alike."""
    # The shallowest depth that holds U shows every kind of gate.
    lengths = sorted({len(group[0].operations) for group in groups})
    sample = next(g for g in groups if len(g[0].operations) == lengths[:2][-1])
    shapes = {tuple((type(op), op.wires) for op in tape.operations) for tape in sample}
    special = (*MID_CIRCUIT_MEASUREMENTS, qml.Snapshot)
    if len(shapes) > 1 or any(issubclass(kind, special) for kind, _ in shapes.pop()):
        return False
    if not later:
        return True
    if not all(map(inserts_noise, later)):
        return False
    rots = {
        id(op): op for g in groups for tape in g for op in tape.operations if type(op) is qml.Rot
    }
    by_wire = defaultdict(list)
    for rot in rots.values():
        by_wire[rot.wires].append(QuantumScript([rot], sample[0].measurements))
    add_noise = qml.CompilePipeline(list(later))
    return all(_same_noise(tapes, add_noise) for tapes in by_wire.values())


def _same_noise(tapes: Sequence[QuantumScript], add_noise: qml.CompilePipeline) -> bool:
    try:
        (together,), _ = add_noise([_stack(tapes)])
        apart, _ = qml.transforms.broadcast_expand(together)
        return all(
            qml.equal(first, second, check_trainability=False, rtol=0, atol=1e-14)
            for one, other in zip(apart, add_noise(tapes)[0], strict=True)
            for first, second in zip(one.operations, other.operations, strict=True)
        )
    except Exception:  # a noise model that cannot take a batch of angles may raise anything
        return False


def _stack(tapes: Sequence[QuantumScript]) -> QuantumScript:
    columns = list(zip(*(tape.operations for tape in tapes), strict=True))
    last_rot = max(place for place, column in enumerate(columns) if type(column[0]) is qml.Rot)
    operations = [
        # The last Rot is always stacked, so that equal circuits still get shots of their own.
        column[0] if place != last_rot and _all_same(column) else _stack_rots(column)
        for place, column in enumerate(columns)
    ]
    return tapes[0].copy(operations=operations, trainable_params=[])


def _all_same(column: Sequence[Operator]) -> bool:
    return type(column[0]) is not qml.Rot or all(op is column[0] for op in column)


def _stack_rots(column: Sequence[Operator]) -> Operator:
    return qml.Rot(*np.array([op.data for op in column], dtype=float).T, wires=column[0].wires)
