"""Readout twirling: measuring through a known Pauli frame, and undoing it in the results."""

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

from .._labels import relabelled, stand_ins
from .._operators import FLIPS_BIT, PAULIS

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
    return qml.math.cast_like(samples != flips, samples)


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
        there, back = stand_ins(measurement.wires)
        [flipped] = relabelled([qml.pauli.PauliSentence(terms)], there)
        return relabelled([qml.expval(flipped.operation())], back)[0], unchanged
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


def with_wires(measurement: MeasurementProcess, wires: Sequence[Hashable]) -> MeasurementProcess:
    """Return probs, counts or samples of all the device's wires with those wires named."""
    if not measures_all_wires(measurement):
        return measurement
    if isinstance(measurement, CountsMP):
        return qml.counts(wires=wires, all_outcomes=measurement.all_outcomes)
    if isinstance(measurement, SampleMP):
        return qml.sample(wires=wires, dtype=measurement._dtype)
    return qml.probs(wires) if isinstance(measurement, ProbabilityMP) else measurement


def measures_all_wires(measurement: MeasurementProcess) -> bool:
    return measurement.obs is None and measurement.mv is None and not measurement.wires
