"""Gates that bring the unscored wires back to |0⟩, where that is simple."""

import math
from collections.abc import Hashable

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator

from ..twirling import Pieces, TwirlOptions
from ._experiment import Experiment
from ._ideal import IdealExperiment, connected

_ROUNDING = 1e-9
_MOST_CYCLES = 32  # the scored wires idle, and decay, for as long as the undoing takes
_NOT_GATES = (Channel, qml.Barrier, qml.Snapshot, qml.GlobalPhase, qml.WireCut)


def undoing(
    experiment: Experiment, ideal: IdealExperiment, options: TwirlOptions
) -> list[Operator]:
    """Return gates for the end of the circuit. They spare the scored wires, and so the signal.

    A wire that ends in a state of its own needs one rotation. Entangled wires run their
    preparation backwards, if it involves no scored wire and no gate after U touches them.
    """
    states = ideal.at_depth_zero([])
    pure = {w for w, state in states.items() if np.trace(state @ state).real > 1 - _ROUNDING}
    prepare = [op for op in experiment.prepare if not isinstance(op, _NOT_GATES)]
    later = (
        wire for op in experiment.finish if not isinstance(op, _NOT_GATES) for wire in op.wires
    )
    taken = {*experiment.scored_wires, *later}
    gates: list[Operator] = []
    for group in connected(op.wires for op in prepare):
        if group.isdisjoint(taken) and not group <= pure:
            backwards = [qml.adjoint(op) for op in prepare[::-1] if not group.isdisjoint(op.wires)]
            if _is_short(backwards, group, options):
                gates += backwards
                pure -= group
    in_order = (wire for wire in experiment.other_wires if wire in pure)
    return gates + [gate for wire in in_order for gate in _to_zero(states[wire], wire)]


def _is_short(gates: list[Operator], wires: set[Hashable], options: TwirlOptions) -> bool:
    try:
        cut = Pieces.cut([], [], [gates], (), options)
    except ValueError:  # a bare run may hold gates that cannot be cut into cycles
        return False
    return set(cut.wires) <= wires and len(cut.endings[0]) <= _MOST_CYCLES


def _to_zero(state: np.ndarray, wire: Hashable) -> list[Operator]:
    # Rounded, so that noise in the last digits cannot pick another branch on another machine.
    bloch = [2 * state[1, 0].real, 2 * state[1, 0].imag, (state[0, 0] - state[1, 1]).real]
    x, y, z = (np.round(bloch, 10) + 0.0).tolist()
    if z > 1 - _ROUNDING:
        return []
    return [qml.Rot(-math.atan2(y, x), -math.atan2(math.hypot(x, y), z), 0.0, [wire])]
