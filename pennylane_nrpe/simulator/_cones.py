"""The states of single wires after a noise-free circuit, which may be far too wide to simulate."""

from collections.abc import Hashable, Sequence

import numpy as np

from ._evolution import final_states
from ._gates import Gate

_WIDEST = 22  # wires
_NARROW = 12  # up to here, one pass over all wires is quicker than finding their cones
_MOST_WORK = 2**29  # amplitudes updated in one pass: some seconds


def wire_states(gates: Sequence[Gate], wires: Sequence[Hashable]) -> dict[Hashable, np.ndarray]:
    """Return each wire's density matrix after unitary gates on |0…0⟩, unless it costs too much.

    A wire depends only on the gates in its past light cone, which in a shallow circuit are few.
    """
    jobs = [_Cone(gates, wires)]
    if jobs[0].width > _NARROW:
        apart = sorted((_Cone(gates, [wire]) for wire in wires), key=lambda cone: cone.work)
        if jobs[0].width > _WIDEST or sum(cone.work for cone in apart) < jobs[0].work:
            jobs = apart
    states, work = {}, 0
    for cone in jobs:
        work += cone.work * (1 if len(jobs) == 1 else 32)  # to see a few wires more is worth less
        if cone.width > _WIDEST or work > _MOST_WORK:
            break
        codes = np.arange(len(cone.gates), dtype=np.int32)
        [(_, state)] = final_states(cone.gates, [codes], [cone.targets])
        states.update({wire: state.density_matrix([wire]) for wire in cone.targets})
    return states


class _Cone:
    """The gates that can reach some wires."""

    def __init__(self, gates: Sequence[Gate], targets: Sequence[Hashable]) -> None:
        self.targets, self.gates, reached = targets, [], set(targets)
        for gate in reversed(gates):
            if not reached.isdisjoint(gate.wires):
                reached.update(gate.wires)
                self.gates.append(gate)
        self.gates.reverse()
        self.width = len(reached)
        self.work = 2**self.width * sum(2 ** max(len(gate.wires) - 2, 0) for gate in self.gates)
