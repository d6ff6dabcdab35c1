"""What a ``qml.NoiseModel`` does to gates and measurements, by the rules of ``qml.add_noise``."""

from collections.abc import Callable, Sequence
from typing import Any

import pennylane as qml
from pennylane.devices.preprocess import decompose
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator, StatePrepBase
from pennylane.tape import QuantumScript, make_qscript

from .._labels import has_decomposition, parts_by


def decompose_until(
    op: Operator, is_final: Callable[[Operator], bool], gates: Any
) -> list[Operator]:
    """Decompose one operator as PennyLane's devices would in the middle of a circuit."""
    if is_final(op):
        return [op]

    def parts(whole: Operator) -> list[Operator]:
        (tape,), _ = decompose(
            QuantumScript([whole]),
            stopping_condition=is_final,
            skip_initial_state_prep=False,
            target_gates=gates,
            name="nrpe.mixed",
        )
        return tape.operations

    return parts_by(parts, op)


def _is_seen_whole(op: Operator) -> bool:
    """Templates and adjoints are decomposed before a noise model sees them."""
    is_composite = hasattr(qml.templates, op.name) or isinstance(op, qml.ops.Adjoint)
    return not (is_composite and has_decomposition(op))


@qml.QueuingManager.stop_recording()
def as_seen_by_noise(op: Operator) -> list[Operator]:
    """Return the gates that a noise model is asked about in place of one operator."""
    return decompose_until(op, _is_seen_whole, qml.decomposition.gate_sets.ALL_OPS)


def _matching_noise(subject: Any, rules: dict, metadata: dict) -> list[list[Operator]]:
    return [
        make_qscript(noise)(subject, **metadata).operations
        for condition, noise in rules.items()
        if condition(subject)
    ]


def _surround(gate: Operator, noise_model: qml.NoiseModel) -> list[Operator]:
    """Noise follows its gate, unless the noise function queues the gate to mark its place."""
    noisy = [gate]
    for noise in _matching_noise(gate, noise_model.model_map, noise_model.metadata):
        place = next((i for i, op in enumerate(noise) if qml.equal(gate, op)), None)
        noisy = noisy + noise if place is None else noise[:place] + noisy + noise[place + 1 :]
    return noisy


@qml.QueuingManager.stop_recording()
def noisy_gate(
    op: Operator, noise_model: qml.NoiseModel, *, is_first: bool = False
) -> list[Operator]:
    """Return one operator with its noise. A state preparation that comes first stays whole."""
    if is_first and isinstance(op, StatePrepBase):
        return _surround(op, noise_model)
    return [noisy for gate in as_seen_by_noise(op) for noisy in _surround(gate, noise_model)]


def noisy_operations(operations: Sequence[Operator], noise_model: qml.NoiseModel) -> list[Operator]:
    """Return the operators that ``qml.add_noise`` makes of a circuit's gates.

    **Example**

    >>> flip = qml.noise.partial_wires(qml.BitFlip, 0.1)
    >>> model = qml.NoiseModel({qml.noise.op_eq(qml.X): flip})
    >>> noisy_operations([qml.X(0), qml.Z(1)], model)
    [X(0), BitFlip(0.1, wires=[0]), Z(1)]
    """
    return [
        noisy
        for position, op in enumerate(operations)
        for noisy in noisy_gate(op, noise_model, is_first=position == 0)
    ]


@qml.QueuingManager.stop_recording()
def readout_operations(
    measurement: MeasurementProcess, noise_model: qml.NoiseModel
) -> list[Operator]:
    """Return the noise that ``qml.add_noise`` puts before one measurement.

    **Example**

    >>> flip = qml.noise.partial_wires(qml.BitFlip, 0.1)
    >>> model = qml.NoiseModel({}, {qml.noise.meas_eq(qml.probs): flip})
    >>> readout_operations(qml.probs(wires=1), model)
    [BitFlip(0.1, wires=[1])]
    """
    matches = _matching_noise(measurement, noise_model.meas_map, noise_model.metadata)
    return [op for noise in matches for op in noise]
