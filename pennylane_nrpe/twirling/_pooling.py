"""The results of all instances as the one result that the circuit would have given."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.measurements import (
    CountsMP,
    DensityMatrixMP,
    ExpectationMP,
    MeasurementProcess,
    ProbabilityMP,
    SampleMP,
    Shots,
    VarianceMP,
)
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

_AVERAGED = (ExpectationMP, ProbabilityMP, DensityMatrixMP)


def check_poolable(tape: QuantumScript) -> None:
    """Refuse a circuit whose result is not that of the mixture of its instances."""
    for measurement in tape.measurements:
        if not isinstance(measurement, (*_AVERAGED, VarianceMP, SampleMP, CountsMP)):
            raise ValueError(
                f"{measurement} cannot be pooled over twirled instances. Return "
                "qml.density_matrix(wires) and compute it from that, or pass num_instances=1."
            )
    check_no_postselection(tape.operations)


def check_no_postselection(operations: Sequence[Operator]) -> None:
    """Refuse postselection, which gives instances weights that no device reports."""
    for op in operations:
        if getattr(op, "postselect", None) is not None:
            raise ValueError(
                f"The measurement of wire {op.wires[0]!r} with postselect={op.postselect} cannot "
                "be pooled, since instances pass it at different rates. Leave out postselect, "
                "return the outcome in qml.counts or qml.sample, and select afterwards."
            )


def measurements_to_pool(measurements: Sequence[MeasurementProcess]) -> list[MeasurementProcess]:
    """Add the mean of each variance: instances differ, and their spread is part of it."""
    variances = (m for m in measurements if isinstance(m, VarianceMP))
    return [*measurements, *map(_mean_of, variances)]


def _mean_of(variance: MeasurementProcess) -> MeasurementProcess:
    if variance.obs is None and variance.mv is None:
        return ExpectationMP(eigvals=variance.eigvals(), wires=variance.wires)
    return qml.expval(variance.mv if variance.obs is None else variance.obs)


def by_partition(result: Any, shots: Shots, num_measurements: int) -> list[Sequence[Any]]:
    """Return a tape's result as one row for each entry of its shot vector."""
    partitions = result if shots.has_partitioned_shots else [result]
    return [[part] if num_measurements == 1 else part for part in partitions]


def as_result(rows: Sequence[Sequence[Any]], shots: Shots) -> Any:
    """The inverse of :func:`by_partition`."""
    partitions = tuple(row[0] if len(row) == 1 else tuple(row) for row in rows)
    return partitions if shots.has_partitioned_shots else partitions[0]


def pool(
    tape: QuantumScript,
    undos: Sequence[Sequence[Callable[[Any], Any]]],
    seed: int,
    results: Sequence[Any],
) -> Any:
    """Pool one result for each instance; ``undos`` corrects each measurement of each."""
    if isinstance(results[0], dict) and "execution_results" in results[0]:
        # qml.snapshots has wrapped each result; as on default.qubit, list each instance's.
        snapshots = {tag: [result[tag] for result in results] for tag in results[0]}
        snapshots["execution_results"] = pool(tape, undos, seed, snapshots["execution_results"])
        return snapshots
    if not tape.measurements:
        return ()
    rng = np.random.default_rng(seed)
    instances = [by_partition(result, tape.shots, len(undos[0])) for result in results]
    rows = []
    for part, shots in enumerate(list(tape.shots) or [0]):
        corrected = [
            [undo(value) for undo, value in zip(undo_row, instance[part], strict=True)]
            for undo_row, instance in zip(undos, instances, strict=True)
        ]
        if len(corrected) == 1:
            rows.append(corrected[0])
        else:
            rows.append(_pool_row(tape, list(zip(*corrected, strict=True)), shots, rng))
    return as_result(rows, tape.shots)


def _pool_row(
    tape: QuantumScript, columns: list[Sequence[Any]], shots: int, rng: np.random.Generator
) -> list[Any]:
    means = iter(columns[len(tape.measurements) :])
    kept_shots = None  # one choice for all samples, which belong together shot by shot
    row = []
    for measurement, values in zip(tape.measurements, columns, strict=False):
        if isinstance(measurement, CountsMP):
            row.append(_pool_counts(values, shots, measurement.all_outcomes, rng))
        elif isinstance(measurement, SampleMP):
            if kept_shots is None:
                kept_shots = _choose_shots(len(values), shots, rng)
            if shots <= len(values):  # some devices leave out the axis of a single shot
                values = [
                    v if qml.math.shape(v)[:1] == (1,) else qml.math.stack([v]) for v in values
                ]
            row.append(qml.math.take(qml.math.concatenate(values), kept_shots, axis=0))
        elif isinstance(measurement, VarianceMP):
            centres = next(means)
            centre = _average(centres)
            row.append(_average(values) + _average([(c - centre) ** 2 for c in centres]))
        else:
            row.append(_average(values))
    return row


def _average(values: Sequence[Any]) -> Any:
    return sum(values[1:], start=values[0]) / len(values)


def _choose_shots(num_instances: int, shots: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Drop at most one shot of any instance, and shuffle, so that every slice is a fair sample."""
    each = -(-shots // num_instances)
    losers = rng.choice(num_instances, each * num_instances - shots, replace=False)
    dropped = losers * each + rng.integers(each, size=len(losers))
    return rng.permutation(np.delete(np.arange(each * num_instances), dropped))


def _pool_counts(
    tallies: Sequence[dict[Any, int]], shots: int, all_outcomes: bool, rng: np.random.Generator
) -> dict[Any, int]:
    totals: Counter[Any] = Counter()
    for tally in tallies:
        totals.update(tally)
    outcomes = sorted(totals)
    counts = np.array([int(totals[outcome]) for outcome in outcomes])
    # Some plugins rebuild counts by rounding, so go by the total that came back.
    for _ in range(counts.sum() - shots):
        counts[np.searchsorted(counts.cumsum(), rng.integers(counts.sum()), side="right")] -= 1
    return {o: count for o, count in zip(outcomes, counts, strict=True) if count or all_outcomes}
