"""Measured bits as a signal, with the shot noise of each circuit."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray

from ..spectrum import Signal, Verification

_BORROWED_SHOTS = 15
_RUN_ORDER: ContextVar[NDArray[np.intp] | None] = ContextVar("run_order", default=None)


@contextmanager
def circuits_ran_in(run_order: NDArray[np.intp]) -> Iterator[None]:
    """Tell the postprocessing in this block each circuit's place in time, to look for drift."""
    token = _RUN_ORDER.set(run_order)
    try:
        yield
    finally:
        _RUN_ORDER.reset(token)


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
        flips: Sequence[Sequence[bool]],
        results: Sequence[Any],
        sampling: str | None,
    ) -> Signal | Verification:
        """Score results that are ordered by depth, instance and basis.

        With ``sampling=None`` the instances are one bare circuit under its readout flips.
        """
        bases = len(self.scores)
        powers = [np.power.outer(scores, [0, 1, 2]) for scores in self.scores]
        moments = np.array(
            [
                self._shares(result, flipped) @ powers[index % bases]
                for index, (result, flipped) in enumerate(zip(results, flips, strict=True))
            ]
        ).reshape(len(depths), -1, bases, 2, 3)
        plain, verified = (self._signal(depths, moments[..., k, 1:], sampling) for k in (0, 1))
        if 2 ** len(self.measured_wires) == len(self.scores[0]):
            return plain
        passed = moments[..., 1, 0].reshape(len(depths), -1)
        share, circuits = passed.mean(axis=1), passed.shape[1]
        variances = passed.var(axis=1) / max(circuits - 1, 1) * (sampling is not None)
        if self.shots:
            total = circuits * self.shots
            variances = np.maximum(variances, (share * (1 - share) + 1 / total) / total)
        return Verification(plain, verified, share, np.sqrt(variances))

    def _signal(
        self, depths: Sequence[int], moments: NDArray[np.float64], sampling: str | None
    ) -> Signal:
        values = moments[..., 0]
        variances = np.broadcast_to(self._shot_variances(moments), values.shape)
        order = _RUN_ORDER.get()
        if order is not None:  # a later transform may have split the circuits further
            order = order.reshape(values.shape) if order.size == values.size else None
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

    def _shares(self, result: Any, flips: Sequence[bool]) -> NDArray[np.float64]:
        """Return the share of shots with each scored outcome: of all, and of those that pass."""
        places = [self.readout_order.index(wire) for wire in self.measured_wires]
        size = len(self.scores[0])
        if isinstance(result, Mapping):
            scored = size.bit_length() - 1
            text = np.frombuffer("".join(result).encode(), np.uint8).reshape(len(result), -1)
            bits = (text[:, places] == ord("1")) ^ np.array(flips)
            outcomes = bits[:, :scored] @ 2 ** np.arange(scored)[::-1]
            counts = np.array(list(result.values()), dtype=float)
            passing = counts * ~bits[:, scored:].any(axis=1)
            shares = np.array([np.bincount(outcomes, n, size) for n in (counts, passing)])
        else:
            probs = np.asarray(qml.math.to_numpy(result), dtype=float)
            probs = probs.reshape([2] * len(places)).transpose(places)
            table = np.flip(probs, tuple(np.flatnonzero(flips))).reshape(size, -1)
            shares = np.array([table.sum(axis=1), table[:, 0]])
        # Plugins that rebuild counts by rounding do not quite return the shots asked for.
        return shares / shares[0].sum()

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
        borrowed = (pooled * variance + _BORROWED_SHOTS * variance.mean()) / (
            pooled + _BORROWED_SHOTS
        )
        return np.maximum(variance, borrowed) / self.shots
