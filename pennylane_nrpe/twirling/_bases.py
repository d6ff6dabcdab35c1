"""Observables that a readout twirl must turn into bits, and their scoring afterwards."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.measurements import (
    CountsMP,
    ExpectationMP,
    MeasurementProcess,
    ProbabilityMP,
    SampleMP,
    VarianceMP,
)
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ..templates import Batch
from ._observables import Diagonalized, diagonalize
from ._pooling import as_result, by_partition
from ._readout import Undo, unchanged


class _Readout(NamedTuple):
    place: int
    gates: list[Operator]
    measurement: MeasurementProcess
    score: Undo


def needs_diagonalizing(measurement: MeasurementProcess) -> bool:
    """Tell whether a Pauli frame does more to this measurement than change signs."""
    if measurement.obs is None:
        return False
    sentence = measurement.obs.pauli_rep
    if sentence is None or isinstance(measurement, ProbabilityMP):
        return True
    return len(sentence) > 1 and not isinstance(measurement, ExpectationMP)


def read_as_bits(measurement: MeasurementProcess) -> MeasurementProcess:
    """Return the measurement that stands in for this one."""
    return _readout(0, measurement).measurement


def split_by_basis(tape: QuantumScript) -> Batch:
    """Measure such observables as bits: in one circuit if they can share it, else on their own."""
    readouts = [_readout(*entry) for entry in enumerate(tape.measurements)]
    uses = Counter(wire for m in tape.measurements if m.mv is None for wire in m.wires)
    groups: list[list[_Readout]] = [[]]
    for readout in readouts:
        if any(uses[wire] > 1 for gate in readout.gates for wire in gate.wires):
            groups.append([readout])
        else:
            groups[0].append(readout)
    groups = [group for group in groups if group]
    tapes = [
        tape.copy(
            operations=[*tape.operations, *(gate for readout in group for gate in readout.gates)],
            measurements=[readout.measurement for readout in group],
        )
        for group in groups
    ]

    def reassemble(results: Sequence[Any]) -> Any:
        rows = [[None] * len(readouts) for _ in list(tape.shots) or [None]]
        for group, result in zip(groups, results, strict=True):
            for row, values in zip(rows, by_partition(result, tape.shots, len(group)), strict=True):
                for readout, value in zip(group, values, strict=True):
                    row[readout.place] = readout.score(value)
        return as_result(rows, tape.shots)

    return tapes, reassemble


def _readout(place: int, measurement: MeasurementProcess) -> _Readout:
    observable = measurement.obs
    if not needs_diagonalizing(measurement):
        return _Readout(place, [], measurement, unchanged)
    if isinstance(measurement, ProbabilityMP):
        gates = observable.diagonalizing_gates()
        return _Readout(place, gates, qml.probs(observable.wires), unchanged)
    basis = diagonalize(observable)
    return _Readout(place, basis.gates, *_scored(measurement, basis))


def _scored(
    measurement: MeasurementProcess, basis: Diagonalized
) -> tuple[MeasurementProcess, Undo]:
    scores = basis.scores

    def mean(probs: Any, values: Any = scores) -> Any:
        return qml.math.dot(probs, qml.math.cast_like(qml.math.convert_like(values, probs), probs))

    def tally(counts: Mapping[str, int]) -> dict[float, int]:
        rounded = np.round(scores, 12) + 0.0  # equal eigenvalues must be one key
        totals = Counter(dict.fromkeys(rounded.tolist() if measurement.all_outcomes else [], 0))
        for bits, count in counts.items():
            totals[float(rounded[int(bits, 2)])] += count
        return dict(sorted(totals.items()))

    def look_up(samples: Any) -> Any:
        place_values = 2 ** np.arange(len(basis.wires))[::-1]
        outcomes = qml.math.sum(samples * qml.math.convert_like(place_values, samples), axis=-1)
        values = qml.math.convert_like(scores, samples)[qml.math.cast(outcomes, "int64")]
        return values if measurement._dtype is None else qml.math.cast(values, measurement._dtype)

    if isinstance(measurement, CountsMP):
        return qml.counts(wires=basis.wires), tally
    if isinstance(measurement, SampleMP):
        return qml.sample(wires=basis.wires), look_up
    if isinstance(measurement, VarianceMP):
        return qml.probs(basis.wires), lambda probs: mean(probs, scores**2) - mean(probs) ** 2
    return qml.probs(basis.wires), mean
