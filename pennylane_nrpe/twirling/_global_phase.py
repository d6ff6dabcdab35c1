"""The global phase that merging and twirling drop, put back where a result can show it."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.measurements import StateMP
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ._cycles import Cycle
from ._rotations import add


def shows_global_phase(tape: QuantumScript) -> bool:
    """Elsewhere a GlobalPhase would only be one more operator for devices and noise models."""
    return (
        not tape.measurements
        or any(type(measurement) is StateMP for measurement in tape.measurements)
        or any(issubclass(kind, qml.Snapshot) for kind in set(map(type, tape.operations)))
    )


def insert_global_phases(
    operations: list[Operator],
    cycles: Sequence[Cycle],
    dressing_phases: NDArray[np.float64],
    negations: NDArray[np.uint8],
) -> None:
    """Restore the global phase at the end, and before each snapshot, where it can be seen."""
    stops = [place for place, op in enumerate(operations) if isinstance(op, qml.Snapshot)]
    last_cycles = [
        index + 1
        for index, cycle in enumerate(cycles)
        for op in cycle.hard
        if isinstance(op, qml.Snapshot)
    ]
    places, bounds = [0, *stops, len(operations)], [0, *last_cycles, len(cycles)]
    for part in reversed(range(len(stops) + 1)):
        span = slice(bounds[part], bounds[part + 1])
        twirled = dressing_phases[places[part] : places[part + 1]].sum()
        twirled += np.pi * int(negations[span].sum())
        written = [phase for cycle in cycles[span] for phase in cycle.phases]
        written += [r.phase for cycle in cycles[span] for run in cycle.easy.values() for r in run]
        # The twirls' share is a whole number of quarter turns; rounding keeps it so at any depth.
        total = reduce(add, written, round(twirled / (np.pi / 2)) % 4 * np.pi / 2)
        operations.insert(places[part + 1], qml.GlobalPhase(-total))
