"""Readout twirling: measuring through a known Pauli frame, and undoing it in the results."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import (
    CountsMP,
    DensityMatrixMP,
    ExpectationMP,
    MeasurementProcess,
    ProbabilityMP,
    SampleMP,
    VarianceMP,
)
from pennylane.tape import QuantumScript

from ._observables import Diagonalized, diagonalize
from ._paulis import FLIPS_BIT, PAULIS

Undo = Callable[[Any], Any]

_ON_BITS = (ProbabilityMP, SampleMP, CountsMP)


def unchanged(result: Any) -> Any:
    return result


def through_frame(
    measurement: MeasurementProcess, frame: Mapping[Hashable, int]
) -> tuple[MeasurementProcess, Undo]:
    """Return what to measure on a state left in ``frame``, and how to correct the result."""
    if measurement.mv is not None or not any(frame.get(wire) for wire in measurement.wires):
        return measurement, unchanged
    if measurement.obs is not None:
        return _observable_through_frame(measurement, frame)
    codes = [frame[wire] for wire in measurement.wires]
    if isinstance(measurement, DensityMatrixMP):
        return measurement, partial(_conjugated, reduce(np.kron, PAULIS[codes]))
    flips = FLIPS_BIT[codes].astype(int)
    if isinstance(measurement, SampleMP):
        return measurement, partial(_flipped_samples, flips)
    mask = int("".join(map(str, flips)), 2)
    if isinstance(measurement, CountsMP):
        return measurement, lambda counts: {
            format(int(bits, 2) ^ mask, f"0{len(bits)}b"): n for bits, n in counts.items()
        }
    order = np.arange(2 ** len(codes)) ^ mask
    return measurement, lambda probs: qml.math.take(probs, order, axis=qml.math.ndim(probs) - 1)


def _conjugated(pauli: Any, state: Any) -> Any:
    pauli = qml.math.cast_like(qml.math.convert_like(pauli, state), state)
    return pauli @ state @ pauli


def _flipped_samples(flips: Any, samples: Any) -> Any:
    flips = qml.math.cast_like(qml.math.convert_like(flips, samples), samples)
    return (samples + flips) % 2


def _observable_through_frame(
    measurement: MeasurementProcess, frame: Mapping[Hashable, int]
) -> tuple[MeasurementProcess, Undo]:
    def sign(word: Mapping[Hashable, str]) -> int:
        return (-1) ** sum(frame[w] not in (0, "IXYZ".index(letter)) for w, letter in word.items())

    sentence = measurement.obs.pauli_rep
    signs = [sign(word) for word in sentence]
    if -1 not in signs:
        return measurement, unchanged
    if len(sentence) > 1:
        terms = {word: s * sentence[word] for word, s in zip(sentence, signs, strict=True)}
        return qml.expval(qml.pauli.PauliSentence(terms).operation()), unchanged
    if isinstance(measurement, VarianceMP):
        return measurement, unchanged
    if isinstance(measurement, CountsMP):
        return measurement, lambda counts: {-value: n for value, n in counts.items()}
    return measurement, lambda result: -result


def check_readout_can_be_undone(measurement: MeasurementProcess) -> None:
    """Refuse measurements whose results no bit flip can correct."""
    known = isinstance(measurement, (*_ON_BITS, ExpectationMP, VarianceMP, DensityMatrixMP))
    by_eigenvalues = measurement.obs is None and measurement.mv is None
    if not known or (by_eigenvalues and measurement.eigvals() is not None):
        raise ValueError(
            f"twirl_readout=True cannot be undone in {measurement}. Return expval, var, probs, "
            "counts, sample or density_matrix, or pass twirl_readout=False."
        )


def needs_diagonalizing(measurement: MeasurementProcess) -> bool:
    """Tell whether a Pauli frame does more to this measurement than change signs."""
    if measurement.obs is None:
        return False
    sentence = measurement.obs.pauli_rep
    if sentence is None or isinstance(measurement, ProbabilityMP):
        return True
    return len(sentence) > 1 and not isinstance(measurement, ExpectationMP)


def on_bits(tape: QuantumScript, measurement: MeasurementProcess) -> tuple[QuantumScript, Undo]:
    """Return a tape that reads ``measurement`` out as bits, and how to score them."""
    observable = measurement.obs
    score: Undo
    if isinstance(measurement, ProbabilityMP):
        gates, bits, score = (
            observable.diagonalizing_gates(),
            qml.probs(observable.wires),
            unchanged,
        )
    else:
        basis = diagonalize(observable)
        gates = basis.gates
        bits, score = _scored(measurement, basis)
    return tape.copy(operations=[*tape.operations, *gates], measurements=[bits]), score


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
        return qml.math.convert_like(scores, samples)[qml.math.cast(outcomes, "int64")]

    if isinstance(measurement, CountsMP):
        return qml.counts(wires=basis.wires), tally
    if isinstance(measurement, SampleMP):
        return qml.sample(wires=basis.wires), look_up
    if isinstance(measurement, VarianceMP):
        return qml.probs(basis.wires), lambda probs: mean(probs, scores**2) - mean(probs) ** 2
    return qml.probs(basis.wires), mean


def with_wires(measurement: MeasurementProcess, wires: Sequence[Hashable]) -> MeasurementProcess:
    """Return a measurement of all the device's wires as one that names them."""
    if not measures_all_wires(measurement):
        return measurement
    if isinstance(measurement, CountsMP):
        return qml.counts(wires=wires, all_outcomes=measurement.all_outcomes)
    return type(measurement)(wires=qml.wires.Wires(wires))


def measures_all_wires(measurement: MeasurementProcess) -> bool:
    return measurement.obs is None and measurement.mv is None and not measurement.wires
