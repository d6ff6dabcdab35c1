"""Any sampled measurement as readouts of plain bits, which is all that a provider returns."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.measurements import CountsMP, MeasurementProcess, ProbabilityMP, SampleMeasurement
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from .._labels import relabelled, stand_ins
from .._operators import MID_CIRCUIT_MEASUREMENTS
from ..templates import Batch, unpacked

Tally = Mapping[str, int]  # shots by bit string, in the order of the measured wires
Splitter = Callable[[QuantumScript], tuple[int, int]]


def can_be_read_as_bits(tape: QuantumScript) -> bool:
    """Tell whether one number of shots, read at the end, gives all that a tape returns."""
    return (
        bool(tape.shots and tape.measurements)
        and not tape.shots.has_partitioned_shots
        and all(isinstance(m, SampleMeasurement) for m in tape.measurements)
        and not any(isinstance(op, (*MID_CIRCUIT_MEASUREMENTS, qml.Snapshot)) for op in tape)
    )


def reads_bits(tape: QuantumScript) -> bool:
    """Tell whether a tape returns nothing but the probabilities or counts of some named wires."""
    if len(tape.measurements) != 1 or tape.batch_size is not None:
        return False
    [measurement] = tape.measurements
    is_tally = type(measurement) is CountsMP and not measurement.all_outcomes
    is_plain = bool(measurement.wires) and measurement.eigvals() is None
    return is_plain and (is_tally or type(measurement) is ProbabilityMP)


def as_bit_readouts(
    tape: QuantumScript, wires: Any, split_shots: Splitter, rng: np.random.Generator
) -> Batch:
    """Return tapes that read bits. ``split_shots`` gives the parts of each, and their shots.

    A tally has lost the order of its shots, so ``rng`` draws one.
    """
    pipeline = qml.CompilePipeline()
    pipeline.add_transform(qml.devices.preprocess.validate_device_wires, wires)
    pipeline.add_transform(qml.transforms.broadcast_expand)
    pipeline.add_transform(split_non_commuting)
    pipeline.add_transform(qml.transform(_sampled), split_shots, rng)
    with qml.QueuingManager.stop_recording():
        tapes, postprocess = pipeline([unpacked(tape)])
    return tapes, lambda results: postprocess(results)[0]


def needs_several_bases(observable: Operator | None) -> bool:
    """Tell whether an observable is a sum that one basis for each wire may not serve."""
    while isinstance(observable, qml.ops.SProd):
        observable = observable.base
    if observable is None or isinstance(observable, qml.Hadamard):
        return False
    if observable.pauli_rep is None:
        return isinstance(observable, qml.ops.Sum)
    letters = {pair for word in observable.pauli_rep for pair in word.items()}
    return len(dict(letters)) < len(letters)


@qml.transform
def split_non_commuting(tape: QuantumScript) -> Batch:
    """PennyLane's transform of this name, for any wire labels."""
    there, back = stand_ins(wire for m in tape.measurements for wire in m.wires)
    if not there:
        return qml.transforms.split_non_commuting(tape)
    renamed = tape.copy(measurements=relabelled(tape.measurements, there))
    tapes, combine = qml.transforms.split_non_commuting(renamed)
    return [each.copy(measurements=relabelled(each.measurements, back)) for each in tapes], combine


def result_of(measurement: MeasurementProcess, tally: Tally) -> Any:
    """Return what a tape that :func:`reads_bits` gives."""
    if isinstance(measurement, CountsMP):
        return {bits: np.int64(tally[bits]) for bits in sorted(tally) if tally[bits]}
    shares = np.zeros(2 ** len(measurement.wires))
    shares[[int(bits, 2) for bits in tally]] = list(tally.values())
    return shares / shares.sum()


def tally_of(bits: NDArray[np.integer]) -> dict[str, int]:
    """Count the rows of an array of shots by wires."""
    text = np.ascontiguousarray(np.asarray(bits, dtype=np.uint8) + ord("0"))
    rows, counts = np.unique(text.view(f"S{text.shape[1]}"), return_counts=True)
    return dict(zip(rows.astype(str).tolist(), counts.tolist(), strict=True))


def _sampled(tape: QuantumScript, split_shots: Splitter, rng: np.random.Generator) -> Batch:
    measurements, shots = tape.measurements, tape.shots.total_shots
    wires = qml.wires.Wires.all_wires([m.wires for m in measurements])
    operations = [*tape.operations, *_basis_change(measurements)]
    counted = QuantumScript(operations, [qml.counts(wires=wires)], shots, trainable_params=[])
    parts, each = split_shots(counted)

    def postprocess(tallies: Sequence[Tally]) -> Any:
        total: Counter[str] = sum(map(Counter, tallies), Counter())
        if all(isinstance(m, ProbabilityMP) for m in measurements):  # with no array of all shots
            values = [result_of(m, _marginal(total, wires.indices(m.wires))) for m in measurements]
        else:
            outcomes = np.array([list(map(int, bits)) for bits in total])
            samples = np.repeat(outcomes, list(total.values()), axis=0)
            # Equal parts may overshoot. A checkpoint must give the same totals at each reading.
            kept = np.random.default_rng(list(total.values())).permutation(samples)[:shots]
            samples = rng.permutation(kept)
            values = [m.process_samples(samples, wires) for m in measurements]
        return values[0] if len(values) == 1 else tuple(values)

    return [counted.copy(shots=each) if parts > 1 else counted for _ in range(parts)], postprocess


def _marginal(tally: Tally, places: Sequence[int]) -> Counter[str]:
    marginal: Counter[str] = Counter()
    for bits, count in tally.items():
        marginal["".join(bits[place] for place in places)] += count
    return marginal


def _basis_change(measurements: Sequence[MeasurementProcess]) -> list[Operator]:
    """Measurements that share a wire are Pauli words here, and agree on it."""
    gates: list[Operator] = []
    turned: set[Any] = set()
    for measurement in measurements:
        own = [gate for gate in measurement.diagonalizing_gates() if turned.isdisjoint(gate.wires)]
        gates += own
        turned.update(wire for gate in own for wire in gate.wires)
    return gates
