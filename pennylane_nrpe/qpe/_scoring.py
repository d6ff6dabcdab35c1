"""Measured bits as a signal, with the shot noise of each circuit."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.measurements import MeasurementProcess

from ..spectrum import Signal

_MAX_PROBS_WIRES = 10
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
    """How a sweep is read out. The scored wires come first; any others must read 0."""

    measured_wires: Sequence[Hashable]
    readout_order: Sequence[Hashable]  # the same wires, as the device orders them
    scores: Sequence[NDArray[np.float64]]
    shots: int | None

    def measurement(self) -> MeasurementProcess:
        """Return the readout that every plugin runs with no mitigation of its own."""
        wide = self.shots and len(self.measured_wires) > _MAX_PROBS_WIRES
        return (qml.counts if wide else qml.probs)(wires=self.readout_order)

    def signal(
        self,
        depths: Sequence[int],
        flips: Sequence[Sequence[bool]],
        results: Sequence[Any],
        sampling: str | None,
    ) -> Signal:
        """Score results that are ordered by depth, instance and basis.

        With ``sampling=None`` the instances are one bare circuit under its readout flips.
        """
        bases = len(self.scores)
        moments = np.array(
            [
                self._moments(result, flipped, self.scores[index % bases])
                for index, (result, flipped) in enumerate(zip(results, flips, strict=True))
            ]
        ).reshape(len(depths), -1, bases, 2)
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
            values[..., 0] if bases == 1 else values[..., 0] + 1j * values[..., 1],
            variances,
            # One instance shows no scatter, which must then be learnt as for balanced twirls.
            balanced=sampling == "balanced" or (sampling is not None and values.shape[1] == 1),
            run_order=order,
        )

    def _moments(
        self, result: Any, flips: Sequence[bool], scores: NDArray[np.float64]
    ) -> tuple[float, float]:
        """Return the mean score of a circuit's shots, and the mean of its square."""
        mask = sum(flip << place for place, flip in enumerate(reversed(flips)))
        places = [self.readout_order.index(wire) for wire in self.measured_wires]
        verified = 2 ** len(flips) // len(scores)
        if isinstance(result, Mapping):
            weights, total = np.zeros(len(scores)), sum(result.values())
            for bits, count in result.items():
                outcome, others = divmod(int("".join(bits[p] for p in places), 2) ^ mask, verified)
                weights[outcome] += 0 if others else count
        else:
            probs = np.asarray(qml.math.to_numpy(result), dtype=float)
            probs = probs.reshape([2] * len(places)).transpose(places).ravel()
            weights, total = probs[np.arange(len(scores)) * verified ^ mask], probs.sum()
        # Plugins that rebuild counts by rounding do not quite return the shots asked for.
        return float(weights @ scores / total), float(weights @ scores**2 / total)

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
        return variance * (pooled + 1) / pooled / self.shots
