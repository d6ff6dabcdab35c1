"""The circuits, the jobs and the time that a trial would take on its machine."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any

import pennylane as qml
from pennylane.measurements import ExpectationMP
from pennylane.tape import QuantumScript

from ..machines import WIRING, Limits, Operation, Size, Wiring
from ..templates import Batch, unpacked
from ._adapter import Adapter
from ._bits import needs_several_bases, split_non_commuting
from ._caller import Caller
from ._devices import noise_models_of
from ._sizes import SizesByDepth

_NO_TIME = (qml.Barrier, qml.GlobalPhase, qml.Snapshot, qml.operation.Channel)
# The transforms that see to the bases of a sum themselves.
_READ_SUMS = (
    *("split_non_commuting", "split_to_single_terms"),
    *("phase_estimation", "randomized_compile", "to_cycles"),
)


def split_for_trial(batch: Batch, caller: Caller, own: Callable[..., Any]) -> Batch:
    """If a machine's noise will read a sum, give each basis its circuit, as the machine would."""
    later, (tapes, combine) = caller.after(own), batch
    if not any(WIRING in model.metadata for model in noise_models_of(caller.device, later)):
        return batch
    if any(getattr(step.tape_transform, "__name__", "") in _READ_SUMS for step in later):
        return batch
    measurements = (m for tape in tapes for m in tape.measurements)
    kinds = {type(m) for m in measurements if needs_several_bases(m.obs)}
    if kinds != {ExpectationMP}:
        return batch
    with qml.QueuingManager.stop_recording():
        parts, regroup = split_non_commuting(list(tapes))
    return parts, lambda results: combine(regroup(results))


class Trial(Adapter):
    """Counts for a simulator with a machine's calibration. It sends nothing."""

    writes_circuits = needs_equal_shots = True

    def __init__(self, device: Any, wiring: Wiring) -> None:
        super().__init__(device, {})
        self._wiring, self._machine = wiring, wiring.machine
        self.seconds_per_job = wiring.machine.seconds_per_job
        self._size_by_depth = SizesByDepth(self._size_in_full)

    @property
    def limits(self) -> Limits:
        return self._machine.limits

    def size(self, tape: QuantumScript) -> Size:
        return self._size_by_depth(tape)

    def _size_in_full(self, tape: QuantumScript) -> Size:
        """Each gate starts as soon as its wires are free."""
        clocks: dict[Hashable, float] = defaultdict(float)
        for op in unpacked(tape).operations:
            if op.wires and not isinstance(op, _NO_TIME):
                end = max(clocks[wire] for wire in op.wires) + self._duration(op.wires.labels)
                clocks.update(dict.fromkeys(op.wires, end))
        gates = max(clocks.values(), default=0.0)
        return Size({}, {"seconds": gates + (self._machine.seconds_per_shot or 0.0)})

    def _duration(self, wires: tuple[Hashable, ...]) -> float:
        qubits: tuple = tuple(map(self._wiring.qubit, wires))
        if len(qubits) == 1:
            qubit = self._machine.qubits.get(qubits[0])
            return 0.0 if qubit is None else 2 * qubit.pulse.duration
        couplers = self._machine.couplers
        return (couplers.get(qubits) or couplers.get(qubits[::-1]) or Operation()).duration
