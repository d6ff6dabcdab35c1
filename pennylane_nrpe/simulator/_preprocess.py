"""Noise, decomposition and validation, paid for once for each distinct operator of a batch."""

from collections.abc import Callable, Hashable, Sequence
from itertools import chain
from typing import Any

import pennylane as qml
from pennylane.devices import default_mixed, default_qubit
from pennylane.devices.preprocess import null_postprocessing, validate_measurements
from pennylane.exceptions import WireError
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Channel, Operator, StatePrepBase
from pennylane.ops import Conditional, MidMeasure
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from .._labels import has_decomposition
from .._memo import OperatorMemo, value_key
from ..machines import qubit_of_label
from ..templates import circuit_in, unpacked
from ._noise import as_seen_by_noise, decompose_until, noisy_gate, readout_operations
from ._waiting import TIMING, Schedule

Transformed = tuple[Sequence[QuantumScript], Callable[[Any], Any]]

_PROBES = 8


class NoisyScript(QuantumScript):
    """A circuit that already holds the device's noise. Copies keep the class, and so the mark."""

    @classmethod
    def mark(cls, tape: QuantumScript) -> "NoisyScript":
        """Return the same circuit, marked."""
        return cls(tape.operations, tape.measurements, tape.shots, tape.trainable_params)


class _StillPacked(QuantumScript):
    """A packed tape, whose noise is added when it runs. A tracker sees its gates all the same."""

    def __init__(self, tape: QuantumScript, preprocessor: "Preprocessor") -> None:
        super().__init__(tape.operations, tape.measurements, tape.shots, trainable_params=[])
        self._preprocessor = preprocessor

    def copy(self, copy_operations: bool = False, **update: Any) -> QuantumScript:
        plain = QuantumScript(self.operations, self.measurements, self.shots)
        return plain.copy(copy_operations, **update)

    @property
    def specs(self) -> dict[str, Any]:
        return self._preprocessor(unpacked(self))[0][0].specs


def _is_native(op: Operator) -> bool:
    """The gates of ``default.mixed``, so that noise added to either device sees the same ones."""
    if isinstance(op, StatePrepBase):
        return False
    if isinstance(op, Conditional):
        return _is_native(op.base)
    if default_mixed.stopping_condition(op) or isinstance(op, Channel | MidMeasure):
        return True
    return op.has_matrix and not has_decomposition(op)


def _same(first: Sequence[Operator], second: Sequence[Operator]) -> bool:
    return len(first) == len(second) and all(
        qml.equal(a, b, rtol=0, atol=0) for a, b in zip(first, second, strict=True)
    )


class Preprocessor:
    """Turns the circuits of one batch into noisy circuits of native operators."""

    def __init__(self, wires: Wires | None, noise_model: qml.NoiseModel | None) -> None:
        self._wires = wires
        self._noise_model = noise_model
        self._lowered = OperatorMemo(self._lower)
        self._as_seen = OperatorMemo(as_seen_by_noise)
        self._noisy = OperatorMemo(self._add_noise_and_lower)
        timing = None if noise_model is None else noise_model.metadata.get(TIMING)
        self.schedule = timing and Schedule(timing)
        self._probed: set[Hashable] = set()
        self._noise_varies = False
        self._has_mid_circuit_measurements = False

    def __call__(self, tape: QuantumScript) -> Transformed:
        """Transform one circuit. Measurements with different readout noise get a circuit each."""
        if circuit_in(tape) is not None:
            return [_StillPacked(tape, self)], null_postprocessing
        self.validate_measurements(tape)
        if self._noise_model is None or isinstance(tape, NoisyScript):
            lowered = tape.copy(operations=self._lower_circuit(tape.operations))
            return [self._defer_measurements(lowered)], null_postprocessing

        gates = self._noisy_circuit(tape.operations)
        groups: dict[Hashable, tuple[list[Operator], list[int]]] = {}
        for index, measurement in enumerate(tape.measurements):
            readout = self._lower_all(readout_operations(measurement, self._noise_model))
            groups.setdefault(tuple(map(value_key, readout)), (readout, []))[1].append(index)
        parts = list(groups.values()) or [([], [])]
        tapes = [
            self._defer_measurements(
                NoisyScript(gates + readout, [tape.measurements[i] for i in indices], tape.shots)
            )
            for readout, indices in parts
        ]
        if len(tapes) == 1:
            return tapes, null_postprocessing
        return tapes, _merger([indices for _, indices in parts], tape.shots.has_partitioned_shots)

    def separately(
        self, operations: Sequence[Operator], measurement: MeasurementProcess
    ) -> list[list[Operator]] | None:
        """Return what each operator becomes wherever it stands, and then the readout's noise.

        None says that this depends on more than the operator.
        """
        preparations = (StatePrepBase, qml.QubitDensityMatrix)
        if any(isinstance(op, preparations) for op in operations):
            return None
        if self._noise_model is None:
            pieces = [*self._lowered(operations), []]
        else:
            readouts = [readout_operations(measurement, self._noise_model) for _ in range(_PROBES)]
            self._noise_varies |= not all(_same(readouts[0], other) for other in readouts[1:])
            pieces = [*self._noisy(operations), self._lower_all(readouts[0])]
        if self._noise_varies or self._has_mid_circuit_measurements:
            return None
        return None if any(op.batch_size for piece in pieces for op in piece) else pieces

    def noise_on(self, operations: Sequence[Operator], measurement: MeasurementProcess) -> Hashable:
        """Return a key that changes when the noise of these gates or of the readout does."""
        if self._noise_model is None:
            return None
        noisy = [new for op in operations for new in noisy_gate(op, self._noise_model)]
        noisy += readout_operations(measurement, self._noise_model)
        keys = ((op, value_key(op)) for op in noisy)
        return tuple(hash(op) if key == id(op) else key for op, key in keys)

    def _lower(self, op: Operator) -> list[Operator]:
        self._validate_wires(op)
        native = decompose_until(op, _is_native, default_mixed.DEFAULT_MIXED_GATES)
        self._has_mid_circuit_measurements |= any(isinstance(part, MidMeasure) for part in native)
        return native

    def _lower_all(self, operations: Sequence[Operator]) -> list[Operator]:
        return list(chain.from_iterable(self._lowered(operations)))

    def _lower_circuit(self, operations: Sequence[Operator]) -> list[Operator]:
        if operations and isinstance(operations[0], StatePrepBase):
            self._validate_wires(operations[0])
            return [operations[0], *self._lower_all(operations[1:])]
        return self._lower_all(operations)

    def _add_noise_and_lower(self, op: Operator) -> list[Operator]:
        noisy = noisy_gate(op, self._noise_model)
        # A noise function may draw random numbers or count its calls. Ask again to find out.
        if (op.name, op.wires) not in self._probed:
            repeats = 1 if op.name in self._probed else _PROBES
            self._probed |= {op.name, (op.name, op.wires)}
            again = (noisy_gate(op, self._noise_model) for _ in range(repeats))
            self._noise_varies |= not all(_same(noisy, other) for other in again)
        return self._lower_all(noisy)

    def _noisy_circuit(self, operations: Sequence[Operator]) -> list[Operator]:
        start = []
        if operations and isinstance(operations[0], StatePrepBase):
            start = self._lower_circuit(noisy_gate(operations[0], self._noise_model, is_first=True))
            operations = operations[1:]
        if self.schedule:
            operations = list(chain.from_iterable(self._as_seen(operations)))
        pieces = self._noisy(operations)
        if self._noise_varies:
            pieces = [self._lower_all(noisy_gate(op, self._noise_model)) for op in operations]
        if self.schedule:
            timeline = self.schedule.timeline(operations)
            pieces = [pieces[entry] if type(entry) is int else [entry] for entry in timeline]
        return list(chain(start, chain.from_iterable(pieces)))

    def _defer_measurements(self, tape: QuantumScript) -> QuantumScript:
        if not self._has_mid_circuit_measurements:
            return tape
        (deferred,), _ = qml.defer_measurements(tape, allow_postselect=False)
        # The wires that hold the outcomes are the simulator's own, so none is checked.
        operations = Preprocessor(None, None)._lower_circuit(deferred.operations)
        return type(tape)(operations, deferred.measurements, tape.shots)

    def _validate_wires(self, subject: Any) -> None:
        if not self._wires:
            return
        named = (w for w in subject.wires if not self.schedule or qubit_of_label(w) is None)
        if unknown := [wire for wire in named if wire not in self._wires]:
            raise WireError(
                f"{subject} acts on wires not found on the device: {unknown}. nrpe.mixed was made "
                f"with wires={self._wires.tolist()}; add them, or leave `wires` out."
            )

    def validate_measurements(self, tape: QuantumScript) -> None:
        """Refuse measurements that the device cannot make, or on wires that it lacks."""
        validate_measurements(
            QuantumScript([], tape.measurements, tape.shots),
            analytic_measurements=default_qubit.accepted_analytic_measurement,
            sample_measurements=default_qubit.accepted_sample_measurement,
            name="nrpe.mixed",
        )
        for measurement in tape.measurements:
            self._validate_wires(measurement)


def _merger(groups: list[list[int]], has_shot_vector: bool) -> Callable[[Any], Any]:
    """Return the function that puts the results of split measurements back in order."""

    def merge(results: Sequence[Any]) -> tuple:
        by_index: dict[int, Any] = {}
        for indices, result in zip(groups, results, strict=True):
            by_index.update(zip(indices, result if len(indices) > 1 else [result], strict=True))
        return tuple(by_index[index] for index in sorted(by_index))

    if has_shot_vector:
        return lambda results: tuple(map(merge, zip(*results, strict=True)))
    return merge


@qml.transform
def add_noise_and_decompose(tape: QuantumScript, preprocessor: Preprocessor) -> Transformed:
    """The device's one preprocessing step, under the name that pipelines print."""
    return preprocessor(tape)
