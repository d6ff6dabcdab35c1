"""Measured bits as the signals of several probes."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray

from ..spectrum import Signal, Verification
from ._probes import Probe
from ._scoring import BORROWED_SHOTS, Scoring, outcomes_of


@dataclass(frozen=True)
class JointScoring:
    """Each group of probes has circuits of its own. Only a probe that is alone can be verified."""

    measured_wires: Sequence[Hashable]
    readout_order: Sequence[Hashable]
    probes: Sequence[Probe]
    groups: Sequence[Sequence[int]]
    shots: int | None
    verifies: bool

    def signals(
        self,
        depths: Sequence[int],
        flips: NDArray[np.bool_],
        results: Sequence[Any],
        sampling: str | None,
        run_order: NDArray[np.intp] | None = None,
    ) -> Signal | Verification:
        """Score results that are ordered by depth, instance, group and quadrature."""
        if len(results) != len(flips):
            raise ValueError(f"The sweep has {len(flips)} circuits, got {len(results)} results.")
        count, quadratures = len(self.probes), len(self.probes[0].scores)
        numbers = np.arange(len(results)).reshape(-1, len(self.groups), quadratures)
        found: dict[int, Any] = {}
        correlations = np.zeros((len(depths), quadratures, count, count)) + np.eye(count)
        for group, own in zip(self.groups, numbers.swapaxes(0, 1), strict=True):
            read, flipped = [results[number] for number in own.ravel().tolist()], flips[own.ravel()]
            order = None if run_order is None else run_order[own.ravel()]
            if self.verifies:
                scoring = self._scoring(group[0])
                columns = [self.measured_wires.index(wire) for wire in scoring.measured_wires]
                found[group[0]] = scoring.signals(
                    depths, flipped[:, columns], read, sampling, order
                )
                continue
            moments, products = self._moments(group, read, flipped, len(depths))
            for place, index in enumerate(group):
                found[index] = self._scoring(index).signal(
                    depths, moments[..., place, :], sampling, order
                )
            pairs = np.ix_(group, group)
            correlations[..., pairs[0], pairs[1]] = _correlations(
                moments[..., 0], products, self.shots or 1
            )
        each = [found[index] for index in range(count)]
        if checked := [part for part in each if isinstance(part, Verification)]:
            return _verification(each, checked)
        are_shared = self.shots and len(self.groups) < count
        return _side_by_side(each, correlations if are_shared else None)

    def _scoring(self, index: int) -> Scoring:
        probe = self.probes[index]
        wires = probe.wires_first(self.measured_wires)
        return Scoring(wires, self.readout_order, probe.scores, self.shots)

    def _moments(
        self, group: Sequence[int], results: Sequence[Any], flips: NDArray[np.bool_], depths: int
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return each circuit's mean scores and squares, and each depth's mean products."""
        probes = [self.probes[index] for index in group]
        values = np.zeros((len(self.measured_wires), len(probes)))  # of each bit, in an outcome
        for column, probe in zip(values.T, probes, strict=True):
            rows = [self.measured_wires.index(wire) for wire in probe.wires]
            column[rows] = 2 ** np.arange(len(rows))[::-1]
        tables = np.hstack([probe.scores for probe in probes])
        starts = np.cumsum([0, *(len(probe.scores[0]) for probe in probes[:-1])])
        moments = np.empty(
            (depths, len(results) // depths // len(tables), len(tables), len(probes), 2)
        )
        products = np.zeros((depths, len(tables), len(probes), len(probes)))
        circuits = zip(np.ndindex(moments.shape[:3]), self._outcomes(results), flips, strict=True)
        for (depth, instance, quadrature), (bits, shares), flipped in circuits:
            scores = tables[quadrature][((bits ^ flipped) @ values).astype(int) + starts]
            product = scores.T * shares @ scores
            moments[depth, instance, quadrature] = np.c_[shares @ scores, product.diagonal()]
            products[depth, quadrature] += product / moments.shape[1]
        return moments, products

    def _outcomes(
        self, results: Sequence[Any]
    ) -> Iterator[tuple[NDArray[np.bool_], NDArray[np.float64]]]:
        places = [self.readout_order.index(wire) for wire in self.measured_wires]
        every = None
        for result in results:
            if isinstance(result, Mapping):
                bits, counts = outcomes_of(result, places)
            else:
                counts = np.asarray(qml.math.to_numpy(result), dtype=float).ravel()
                if every is None:
                    shifts = len(places) - 1 - np.array(places)
                    every = (np.arange(len(counts))[:, None] >> shifts & 1).astype(bool)
                bits = every
            yield bits, counts / counts.sum()


def _correlations(
    means: NDArray[np.float64], products: NDArray[np.float64], shots: int
) -> NDArray[np.float64]:
    pooled = means.mean(axis=1)
    covariances = products - pooled[..., :, None] * pooled[..., None, :]
    # Shots that happen to agree show no correlation, so borrow some from the other depths.
    covariances += covariances.mean(axis=0) * BORROWED_SHOTS / (shots * means.shape[1])
    variances = np.diagonal(covariances, axis1=-2, axis2=-1)
    sizes = np.sqrt(np.where(variances > 1e-14, variances, np.inf))
    scaled = covariances / sizes[..., :, None] / sizes[..., None, :]
    return np.where(np.eye(pooled.shape[-1]), 1.0, scaled.clip(-1, 1))


def _side_by_side(signals: Sequence[Any], correlations: np.ndarray | None = None) -> Signal:
    def stacked(name: str) -> np.ndarray:
        return np.stack([getattr(signal, name) for signal in signals], axis=2)

    return Signal.from_circuits(
        signals[0].depths,
        stacked("instance_values"),
        stacked("shot_variances"),
        balanced=signals[0].balanced,
        run_order=None if signals[0].run_order is None else stacked("run_order"),
        shot_correlations=correlations,
    )


def _verification(
    each: Sequence[Signal | Verification], checked: Sequence[Verification]
) -> Verification:
    """A probe on all wires has nothing to verify, and is the same in both signals."""
    plain, verified = (
        _side_by_side([getattr(part, name, part) for part in each])
        for name in ("plain", "verified")
    )
    errors = np.linalg.norm([part.passed_errors for part in checked], axis=0) / len(checked)
    return Verification(plain, verified, np.mean([part.passed for part in checked], axis=0), errors)
