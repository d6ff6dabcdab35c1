"""Measured bits as signals, with the shot noise of each circuit.

Arrays run over depth, instance, probe and quadrature, in that order.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..spectrum import Signal, Verification, from_quadratures
from ._outcomes import read_outcomes

# Few shots may agree by chance, so each depth counts as having so many more, like the others'.
_BORROWED_SHOTS = 15


@dataclass(frozen=True, eq=False)
class Scoring:
    """What a sweep's outcomes are worth.

    Attributes:
        places: For each probe, where its bits lie in an outcome.
        scores: For each probe, the score of each value of its bits, in a row for each quadrature.
        groups: The probes that share circuits.
        shots: Those of one circuit.
        verifies: Whether each probe's circuits read all other wires as they are.
    """

    places: Sequence[Sequence[int]]
    scores: Sequence[NDArray[np.float64]]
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
        """Score results that are ordered by depth, instance, group and quadrature.

        A circuit that has not run has the result None. With ``sampling=None`` the instances are
        one bare circuit under its readout flips.
        """
        if len(results) != len(flips):
            raise ValueError(f"The sweep has {len(flips)} circuits, got {len(results)} results.")
        shape = (len(depths), -1, len(self.groups), len(self.scores[0]))
        group_of = {probe: number for number, group in enumerate(self.groups) for probe in group}
        own_groups = [group_of[probe] for probe in range(len(self.places))]
        numbers: np.ndarray = np.arange(len(results)).reshape(shape)[:, :, own_groups]
        has_run: np.ndarray = np.array([result is not None for result in results])[numbers]
        moments, products = self._moments(results, flips, numbers, has_run)

        # A depth is of use once some probe has run in every quadrature.
        kept = np.any(np.all(np.any(has_run, axis=1), axis=2), axis=1)
        kept |= not kept.any()
        moments, has_run, measured = moments[kept], has_run[kept], np.array(depths)[kept]
        order = None if run_order is None else run_order[numbers[kept]]
        shared = self._correlations(moments[..., 0, 1], products[kept], has_run)
        plain, verified = (
            self._signal(measured, moments[..., k, 1:], has_run, sampling, order, shared)
            for k in (0, 1)
        )
        checked = [self.verifies and len(places) < flips.shape[1] for places in self.places]
        if not any(checked):
            return plain
        passed = self._passed(moments[..., 1, 0][:, :, checked], has_run[:, :, checked], sampling)
        return Verification(plain, verified, *passed)

    def _moments(
        self, results: Sequence[Any], flips: np.ndarray, numbers: np.ndarray, has_run: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean of each score's powers 0, 1 and 2, over all shots and those that pass.

        Also return the products of the probes' scores, summed over instances.
        """
        depths, instances, probes, quadratures = numbers.shape
        moments = np.zeros((*numbers.shape, 2, 3))
        products = np.zeros((depths, quadratures, probes, probes))
        for group in self.groups:
            chosen = list(dict.fromkeys(place for probe in group for place in self.places[probe]))
            for quadrature in range(quadratures):
                own = np.s_[:, :, group[0], quadrature]
                for read in read_outcomes(results, flips, numbers[own][has_run[own]], chosen):
                    scores = [self._score(probe, quadrature, chosen, read.bits) for probe in group]
                    rows, columns = np.divmod(
                        read.numbers // (len(self.groups) * quadratures), instances
                    )
                    for probe, score in zip(group, scores, strict=True):
                        powers = np.vander(score, 3, increasing=True)
                        moments[rows, columns, probe, quadrature] = read.shares @ powers
                    if len(group) > 1:
                        table, pairs = np.array(scores), np.ix_(group, group)
                        for row, shares in zip(rows, read.shares[:, 0], strict=True):
                            products[row, quadrature][pairs] += table * shares @ table.T
        return moments, products

    def _score(
        self, probe: int, quadrature: int, chosen: list[int], bits: np.ndarray
    ) -> np.ndarray:
        own = bits[:, [chosen.index(place) for place in self.places[probe]]]
        return self.scores[probe][quadrature][own @ 2 ** np.arange(own.shape[1])[::-1]]

    def _signal(
        self,
        depths: np.ndarray,
        moments: np.ndarray,
        has_run: np.ndarray,
        sampling: str | None,
        order: np.ndarray | None,
        correlations: np.ndarray | None,
    ) -> Signal:
        """Pool the mean scores and their squares."""
        values = np.where(has_run, moments[..., 0], np.nan)
        variances = np.where(has_run, self._shot_variances(moments, has_run), np.inf)
        count = values.shape[1]
        if sampling is None and has_run.all():  # the readout flips cancel exactly
            values, variances = values.mean(axis=1, keepdims=True), variances[:, :1] / count
            order = None if order is None else order.mean(axis=1, keepdims=True).astype(int)
        # One twirled instance shows no scatter, which must then be learnt as for balanced twirls.
        is_balanced = values.shape[1] > 1 if sampling is None else count == 1
        signal = Signal.from_circuits(
            depths,
            from_quadratures(values),
            variances,
            balanced=is_balanced or sampling == "balanced",
            run_order=order,
            shot_correlations=correlations,
        )
        return signal if len(self.places) > 1 else signal.column(0)

    def _shot_variances(self, moments: np.ndarray, has_run: np.ndarray) -> np.ndarray:
        """Pool the shots of all instances: a few shots alone say little about their variance."""
        if not self.shots:
            return np.zeros(1)
        counts = has_run.sum(axis=1, keepdims=True)
        pooled = self.shots * np.maximum(counts, 1)
        # One made-up shot, split between the extremes, keeps unanimous shots from being certain.
        extremes = np.array([[s.min(1, initial=0), s.max(1, initial=0)] for s in self.scores])
        prior = np.stack([extremes.mean(axis=1), (extremes**2).mean(axis=1)], axis=-1)
        sums = self.shots * moments.sum(axis=1, keepdims=True) + prior
        mean, square = np.moveaxis(sums, -1, 0) / (pooled + 1)
        variance = (square - mean**2) * (pooled + 1) / pooled
        usual = _mean(variance, counts > 0, axis=(0, 1, 3))[:, None]
        borrowed = (pooled * variance + _BORROWED_SHOTS * usual) / (pooled + _BORROWED_SHOTS)
        return np.maximum(variance, borrowed) / self.shots

    def _correlations(
        self, means: np.ndarray, products: np.ndarray, has_run: np.ndarray
    ) -> np.ndarray | None:
        """Return how the shot noise is correlated between probes that share circuits."""
        if not self.shots or len(self.groups) == len(self.places):
            return None
        pooled = _mean(means, has_run, axis=1).swapaxes(1, 2)
        counts = np.maximum(has_run.sum(axis=1), 1).swapaxes(1, 2)
        is_shared = products.any(axis=(0, 1))
        covariances = products / counts[..., None] - pooled[..., None] * pooled[..., None, :]
        covariances *= is_shared
        covariances += covariances.mean(axis=0) * _BORROWED_SHOTS / (self.shots * means.shape[1])
        variances = np.diagonal(covariances, axis1=-2, axis2=-1)
        sizes = np.sqrt(np.where(variances > 1e-14, variances, np.inf))
        scaled = covariances / sizes[..., :, None] / sizes[..., None, :]
        return np.where(np.eye(len(self.places)), 1.0, scaled.clip(-1, 1))

    def _passed(
        self, passed: np.ndarray, has_run: np.ndarray, sampling: str | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the share of shots that pass at each depth, and its error, over all probes."""
        circuits = has_run.sum(axis=(1, 3))
        shares = _mean(passed, has_run, axis=(1, 3))
        scatter = _mean((passed - shares[:, None, :, None]) ** 2, has_run, axis=(1, 3))
        is_exact = sampling is None and has_run.all()
        variances = scatter / np.maximum(circuits - 1, 1) * (not is_exact)
        if self.shots:
            total = np.maximum(circuits, 1) * self.shots
            variances = np.maximum(variances, (shares * (1 - shares) + 1 / total) / total)
        probes = np.maximum(np.sum(circuits > 0, axis=1), 1)
        errors = np.sqrt(_mean(variances, circuits > 0, axis=1) / probes)
        return _mean(shares, circuits > 0, axis=1), errors


def _mean(values: np.ndarray, counted: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """The mean of the values that are counted, or zero if none is."""
    return values.sum(axis=axis, where=counted) / np.maximum(counted.sum(axis=axis), 1)
