"""An experiment that brings its own depths, from a transform that has designed it."""

from collections.abc import Sequence
from typing import Any

from pennylane.tape import QuantumScript


class DesignedTape(QuantumScript):
    """The tape of one sweep.

    Attributes:
        depths: They replace those of ``phase_estimation``.
        qubits: Those for which it was designed. ``layout="best"`` keeps to them.
        plan: What the designer needs to read the results, as a dataclass of plain values. Its
            ``verifies`` tells whether the experiment has a reference.
        number: Its place among the sweeps of its experiment.
        other_steps: The time steps that the designer would also allow.
    """

    def __init__(
        self,
        operations: Sequence[Any],
        measurements: Sequence[Any],
        shots: Any,
        depths: Sequence[int],
        qubits: Sequence[int | None] | None,
        plan: Any,
        number: int,
        other_steps: Sequence[float],
    ) -> None:
        super().__init__(operations, measurements, shots)
        self.depths, self.qubits, self.plan = depths, qubits, plan
        self.number, self.other_steps = number, other_steps

    def copy(self, copy_operations: bool = False, **update: Any) -> "DesignedTape":
        plain = QuantumScript(self.operations, self.measurements, self.shots)
        plain = plain.copy(copy_operations, **update)
        parts = (plain.operations, plain.measurements, plain.shots)
        return DesignedTape(
            *parts, self.depths, self.qubits, self.plan, self.number, self.other_steps
        )
