"""The jobs and the time that the circuits of a trial would take on its machine."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

from ..machines import Limits, Operation, Size, Wiring
from ..templates import unpacked
from ._adapter import Adapter
from ._sizes import SizesByDepth

_NO_TIME = (qml.Barrier, qml.GlobalPhase, qml.Snapshot, qml.operation.Channel)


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
