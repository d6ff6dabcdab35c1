"""The tapes that instances run in, and their shots."""

from collections.abc import Callable, Sequence
from typing import Any

import pennylane as qml
from pennylane.measurements import MeasurementProcess, Shots
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

Batch = tuple[Sequence[QuantumScript], Callable[[Sequence[Any]], Any]]


class InstanceTape(QuantumScript):
    """A tape that PennyLane's cache keeps apart from equal instances: each needs its own shots."""

    number = 0

    @property
    def hash(self) -> int:
        return hash((QuantumScript.hash.func(self), self.number))

    def copy(self, copy_operations: bool = False, **update: Any) -> "InstanceTape":
        copied = super().copy(copy_operations, **update)
        copied.number = self.number
        return copied


def _flatten(tape: InstanceTape) -> tuple[Any, Any]:
    settings = (tape.shots, tuple(tape.trainable_params), tape.number)
    return (tape.operations, tape.measurements), settings


def _unflatten(data: Any, settings: Any) -> InstanceTape:
    shots, trainable_params, number = settings
    tape = InstanceTape(*data, shots=shots, trainable_params=trainable_params)
    tape.number = number
    return tape


qml.pytrees.register_pytree(InstanceTape, _flatten, _unflatten)


def instance_tape(
    operations: Sequence[Operator],
    measurements: Sequence[MeasurementProcess],
    shots: Shots,
    number: int,
) -> QuantumScript:
    """Return the tape of one instance, with no parameter marked trainable."""
    if not shots:
        return QuantumScript(operations, measurements, trainable_params=[])
    tape = InstanceTape(operations, measurements, shots=shots, trainable_params=[])
    tape.number = number
    return tape


def share_shots(shots: Shots, num_instances: int) -> tuple[int, Shots]:
    """Return how many instances to run, and the shots of each.

    All get the same, rounded up: one unequal tape would split a hardware job into many.
    """
    if not shots:
        return num_instances, shots
    num_instances = min(num_instances, max(shots))
    shares = [-(-count // num_instances) for count in shots]
    return num_instances, Shots(shares if shots.has_partitioned_shots else shares[0])
