"""Measured bits as a signal, with the shot noise of each circuit."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray

from ..spectrum import Signal, Verification

BORROWED_SHOTS = 15
_PROBABILITIES_AT_A_TIME = 2**18


@dataclass(frozen=True)
class Scoring:
    """How a sweep's outcomes are scored. The scored wires come first; any others should read 0."""

    measured_wires: Sequence[Hashable]
    readout_order: Sequence[Hashable]  # the same wires, as the device orders them
    scores: Sequence[NDArray[np.float64]]
    shots: int | None

    def signals(
        self,
        depths: Sequence[int],
        flips: NDArray[np.bool_],
        results: Sequence[Any],
        sampling: str | None,
        run_order: NDArray[np.intp] | None = None,
    ) -> Signal | Verification:
        """Score results that are ordered by depth, instance and basis.

        With ``sampling=None`` the instances are one bare circuit under its readout flips.
        """
        moments = self._moments(results, flips).reshape(len(depths), -1, len(self.scores), 2, 3)
        plain, verified = (
            self.signal(depths, moments[..., k, 1:], sampling, run_order) for k in (0, 1)
        )
        if 2 ** len(self.measured_wires) == len(self.scores[0]):
            return plain
        passed = moments[..., 1, 0].reshape(len(depths), -1)
        share, circuits = passed.mean(axis=1), passed.shape[1]
        variances = passed.var(axis=1) / max(circuits - 1, 1) * (sampling is not None)
        if self.shots:
            total = circuits * self.shots
            variances = np.maximum(variances, (share * (1 - share) + 1 / total) / total)
        return Verification(plain, verified, share, np.sqrt(variances))

    def signal(
        self,
        depths: Sequence[int],
        moments: NDArray[np.float64],
        sampling: str | None,
        run_order: NDArray[np.intp] | None,
    ) -> Signal:
        """Pool the mean scores and their squares, given by depth, instance and basis."""
        values = moments[..., 0]
        variances = np.broadcast_to(self._shot_variances(moments), values.shape)
        order = None if run_order is None else run_order.reshape(values.shape)
        if sampling is None:
            variances = variances[:, :1] / values.shape[1]
            values = values.mean(axis=1, keepdims=True)
            order = None if order is None else order.mean(axis=1, keepdims=True).astype(int)
        return Signal.from_circuits(
            np.array(depths),
            values[..., 0] if len(self.scores) == 1 else values[..., 0] + 1j * values[..., 1],
            variances,
            # One instance shows no scatter, which must then be learnt as for balanced twirls.
            balanced=sampling == "balanced" or (sampling is not None and values.shape[1] == 1),
            run_order=order,
        )

    def _moments(self, results: Sequence[Any], flips: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Return the mean of the score's powers 0, 1 and 2: over all shots, and those that pass."""
        if len(results) != len(flips):
            raise ValueError(f"The sweep has {len(flips)} circuits, got {len(results)} results.")
        places = [self.readout_order.index(wire) for wire in self.measured_wires]
        bases, step = len(self.scores), 1 + (_PROBABILITIES_AT_A_TIME >> len(places))
        moments = np.empty((len(results), 2, 3))
        for basis, scores in enumerate(self.scores):
            powers = np.power.outer(scores, [0, 1, 2])
            for start in range(basis, len(results), step * bases):
                part = slice(start, start + step * bases, bases)
                read = self._tallies if isinstance(results[start], Mapping) else self._tables
                moments[part] = read(results[part], flips[part], places) @ powers
        # Plugins that rebuild counts by rounding do not quite return the shots asked for.
        return moments / moments[:, :1, :1]

    def _tallies(
        self, results: Sequence[Mapping[str, int]], flips: NDArray[np.bool_], places: list[int]
    ) -> NDArray[np.float64]:
        """Return how many shots had each scored outcome: of all, and of those that pass."""
        size = len(self.scores[0])
        scored, tallies = size.bit_length() - 1, []
        for result, flipped in zip(results, flips, strict=True):
            bits, counts = outcomes_of(result, places)
            bits ^= flipped
            outcomes = bits[:, :scored] @ 2 ** np.arange(scored)[::-1]
            passing = counts * ~bits[:, scored:].any(axis=1)
            tallies.append([np.bincount(outcomes, n, size) for n in (counts, passing)])
        return np.array(tallies)

    def _tables(
        self, results: Sequence[Any], flips: NDArray[np.bool_], places: list[int]
    ) -> NDArray[np.float64]:
        """Return the same as :meth:`_tallies`, from probabilities."""
        count, size = len(results), len(self.scores[0])
        probs = np.array([r if type(r) is np.ndarray else qml.math.to_numpy(r) for r in results])
        probs = probs.astype(float).reshape(count, *[2] * len(places))
        tables = probs.transpose(0, *(place + 1 for place in places)).reshape(count, size, -1)
        scored, others = np.divmod(flips @ 2 ** np.arange(len(places))[::-1], tables.shape[2])
        shares = np.stack([tables.sum(axis=2), tables[np.arange(count), :, others]], axis=1)
        return np.take_along_axis(shares, np.arange(size) ^ scored[:, None, None], axis=2)

    def _shot_variances(self, moments: NDArray[np.float64]) -> NDArray[np.float64]:
        """Pool the shots of all instances: a few shots alone say little about their variance."""
        if not self.shots:
            return np.zeros(1)
        pooled = self.shots * moments.shape[1]
        # One made-up shot, split between the extremes, keeps unanimous shots from being certain.
        extremes = np.array(
            [[min(scores.min(), 0), max(scores.max(), 0)] for scores in self.scores]
        )
        prior = np.stack([extremes.mean(axis=1), (extremes**2).mean(axis=1)], axis=1)
        smoothed = (pooled * moments.mean(axis=1, keepdims=True) + prior) / (pooled + 1)
        variance = smoothed[..., 1] - smoothed[..., 0] ** 2
        variance *= (pooled + 1) / pooled
        # Few shots that happen to agree must not outweigh the other depths.
        borrowed = (pooled * variance + BORROWED_SHOTS * variance.mean()) / (
            pooled + BORROWED_SHOTS
        )
        return np.maximum(variance, borrowed) / self.shots


def outcomes_of(
    tally: Mapping[str, int], places: Sequence[int]
) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
    """Return a row of the bits at these places for each outcome, and how often it came."""
    text = np.frombuffer("".join(tally).encode(), np.uint8).reshape(len(tally), -1)
    return text[:, places] == ord("1"), np.array(list(tally.values()), dtype=float)
