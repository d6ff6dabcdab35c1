"""Results from a final state, exact or from shots."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import (
    ClassicalShadowMP,
    CountsMP,
    ExpectationMP,
    MeasurementProcess,
    ProbabilityMP,
    SampleMeasurement,
    ShadowExpvalMP,
    StateMeasurement,
    StateMP,
    VarianceMP,
)
from pennylane.wires import Wires

from .._labels import relabelled, stand_ins
from ._gates import Gate, gates_of
from ._states import State, require_density_matrix

_FROM_DISTRIBUTION = (ProbabilityMP, ExpectationMP, VarianceMP)


def _is_mean_of_sum(measurement: MeasurementProcess) -> bool:
    return isinstance(measurement, ExpectationMP) and isinstance(measurement.obs, qml.ops.Sum)


def _terms(measurement: MeasurementProcess) -> tuple[np.ndarray, list[MeasurementProcess]]:
    there, back = stand_ins(measurement.wires)
    coefficients, observables = relabelled([measurement.obs], there)[0].terms()
    terms = [ExpectationMP(obs) for obs in relabelled(observables, back)]
    return np.array(qml.math.unwrap(coefficients)), terms


def _eigenvalues(measurement: MeasurementProcess) -> np.ndarray:
    return np.asarray(qml.math.unwrap([measurement.eigvals()])[0])


def _statistic(measurement: MeasurementProcess, probabilities: np.ndarray) -> Any:
    if isinstance(measurement, ProbabilityMP):
        return probabilities
    values = _eigenvalues(measurement).real.astype(float)
    mean = probabilities @ values
    return mean if isinstance(measurement, ExpectationMP) else probabilities @ (values - mean) ** 2


def _counts(measurement: CountsMP, histogram: np.ndarray) -> dict:
    outcomes = np.arange(len(histogram)) if measurement.all_outcomes else np.flatnonzero(histogram)
    if isinstance(measurement.mv, list) or measurement.eigvals() is None:
        num_bits = len(histogram).bit_length() - 1
        return {f"{outcome:0{num_bits}b}": histogram[outcome] for outcome in outcomes}
    counts: dict = {}
    for value, count in zip(_eigenvalues(measurement)[outcomes], histogram[outcomes], strict=True):
        counts[value] = counts.get(value, 0) + count
    return counts


def _histogram(probabilities: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
    totals = probabilities.sum(axis=-1, keepdims=True)
    if (wrong := totals[~(np.abs(totals - 1) < 1e-5)]).size:
        raise ValueError(
            f"Cannot draw shots: the probabilities sum to {wrong[0]}. Check the circuit for "
            "NaN parameters and for matrices that are not unitary."
        )
    return rng.multinomial(shots, probabilities / totals)


def read_bits(
    measurement: MeasurementProcess,
    distributions: np.ndarray,
    shots: int | None,
    rng: np.random.Generator,
) -> list:
    """Return the result of ``qml.probs`` or ``qml.counts`` for each row of probabilities."""
    if shots is None:
        return list(distributions)
    histograms = _histogram(distributions, shots, rng)
    if isinstance(measurement, CountsMP):
        return [_counts(measurement, histogram) for histogram in histograms]
    return list(histograms / shots)


@dataclass
class _Setting:
    """Measurements that rotate each wire alike, and so are read from the same shots."""

    bases: dict[Hashable, list] = field(default_factory=dict)
    rotations: list[Gate] = field(default_factory=list)
    members: list[int] = field(default_factory=list)

    def add(self, index: int, wires: Sequence[Hashable], rotations: list[Gate]) -> bool:
        """Take a measurement in, if it fits."""
        bases = {
            wire: [(gate.wires, gate.data.tobytes()) for gate in rotations if wire in gate.wires]
            for wire in wires
        }
        if any(self.bases.get(wire, basis) != basis for wire, basis in bases.items()):
            return False
        self.rotations += [gate for gate in rotations if gate.wires[0] not in self.bases]
        self.bases.update(bases)
        self.members.append(index)
        return True


class Readout:
    """Measures one final state.

    Args:
        state: The state.
        all_wires: What a measurement that names no wires reads.
        rng: The source of shot noise.
    """

    def __init__(self, state: State, all_wires: Wires, rng: np.random.Generator) -> None:
        self._state, self._all_wires, self._rng = state, all_wires, rng

    def measure(self, measurements: Sequence[MeasurementProcess], shots: int | None) -> list:
        """Return the result of each measurement."""
        if shots is None:
            return [self._exact(measurement) for measurement in measurements]
        results: list = [None] * len(measurements)
        settings: list[_Setting] = []
        # Plain bit readouts go first, so that they always share their shots.
        for index, measurement in sorted(enumerate(measurements), key=lambda m: bool(m[1].obs)):
            if _is_mean_of_sum(measurement):
                results[index] = self._sum(measurement, shots)
            elif isinstance(measurement, ClassicalShadowMP | ShadowExpvalMP):
                results[index] = self._shadow(measurement, shots)
            else:
                entry = index, self._wires(measurement), gates_of(measurement.diagonalizing_gates())
                if not any(setting.add(*entry) for setting in settings):
                    settings.append(_Setting())
                    settings[-1].add(*entry)
        for setting in settings:
            values = self._sample(setting, [measurements[i] for i in setting.members], shots)
            for index, value in zip(setting.members, values, strict=True):
                results[index] = value
        return results

    def _wires(self, measurement: MeasurementProcess) -> tuple[Hashable, ...]:
        return (self._all_wires if reads_all_wires(measurement) else measurement.wires).labels

    def _sum(self, measurement: MeasurementProcess, shots: int | None) -> np.float64:
        coefficients, terms = _terms(measurement)
        return np.float64(np.real(coefficients @ np.array(self.measure(terms, shots))))

    def _exact(self, measurement: MeasurementProcess) -> Any:
        wires, obs = self._wires(measurement), measurement.obs
        if _is_mean_of_sum(measurement):
            return self._sum(measurement, None)
        if isinstance(measurement, ExpectationMP) and obs and not obs.has_diagonalizing_gates:
            return np.float64(self._state.expectation(obs.sparse_matrix(), wires))
        if isinstance(measurement, _FROM_DISTRIBUTION):
            rotations = gates_of(measurement.diagonalizing_gates())
            return _statistic(measurement, self._state.probabilities(wires, rotations))
        rho = self._state.density_matrix(wires)
        if isinstance(measurement, StateMP):
            return rho
        # Some measurements take their wires' labels for axes.
        on_axes = measurement.map_wires({wire: axis for axis, wire in enumerate(wires)})
        return on_axes.process_density_matrix(rho, Wires(range(len(wires))))

    def _shadow(self, measurement: MeasurementProcess, shots: int) -> Any:
        wires = measurement.wires
        rho = self._state.density_matrix(wires.labels).reshape((2, 2) * len(wires))
        return measurement.process_density_matrix_with_shots(rho, wires, shots, rng=self._rng)

    def _sample(self, setting: _Setting, members: list[MeasurementProcess], shots: int) -> list:
        """Draw a histogram, and single shots only if a measurement needs them."""
        wires = list(setting.bases)
        probabilities = self._state.probabilities(wires, setting.rotations)
        histogram = _histogram(probabilities, shots, self._rng)
        bits = None
        results = []
        for measurement in members:
            if isinstance(measurement, (*_FROM_DISTRIBUTION, CountsMP)):
                axes = [wires.index(wire) for wire in self._wires(measurement)]
                own = np.moveaxis(histogram.reshape((2,) * len(wires)), axes, range(len(axes)))
                own = own.reshape(2 ** len(axes), -1).sum(axis=1)
                is_counts = isinstance(measurement, CountsMP)
                results.append(
                    _counts(measurement, own) if is_counts else _statistic(measurement, own / shots)
                )
                continue
            if bits is None:
                outcomes = self._rng.permutation(np.repeat(np.arange(len(histogram)), histogram))
                bits = outcomes[:, None] >> np.arange(len(wires))[::-1] & 1
            own_wires = Wires(self._wires(measurement))
            own_bits = bits[:, [wires.index(wire) for wire in own_wires]]
            results.append(measurement.process_samples(own_bits, own_wires))
        return results


def require_room(measurement: MeasurementProcess, all_wires: Wires) -> None:
    """Refuse a measurement that needs a density matrix which cannot fit."""
    if isinstance(measurement, StateMeasurement) and not isinstance(measurement, SampleMeasurement):
        require_density_matrix(measurement.wires or all_wires)


def reads_all_wires(measurement: MeasurementProcess) -> bool:
    """Whether the measurement names neither wires nor an observable."""
    return measurement.obs is None and not measurement.wires
