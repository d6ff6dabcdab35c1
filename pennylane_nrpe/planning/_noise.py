"""How much the points of a stage scatter, by their shots and by their twirls."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from ..spectrum import PhaseEstimate, Signal, fitted_signals

# One Pauli of each kind on every wire. Fewer are drawn only if the budget has no room for more.
FEW_INSTANCES, FEWEST_INSTANCES = 4, 2
BALANCED = 16  # instances, from which the twirls cancel coherent errors at first order


class Sampling(NamedTuple):
    """Some depths, the shots of all circuits at one depth, and its instances."""

    depths: NDArray[np.intp]
    shots: float
    instances: int


@dataclass(frozen=True, eq=False)
class Noise:
    """How much one quadrature of the signal scatters.

    Attributes:
        depths: Those at which ``shot_variances`` are known, in ascending order.
        shot_variances: The variance of a point, times the shots of all its circuits.
        scatter: One instance has the variance ``scatter`` · L · exp(−rate · L), from its twirls.
        rate: The usual decay rate.
    """

    depths: np.ndarray
    shot_variances: np.ndarray
    scatter: float
    rate: float

    @classmethod
    def of(cls, signals: list[Signal], samplings: list[Sampling], rate: float) -> "Noise":
        """Learn the noise from the signal and the sampling of each stage."""
        depths = np.concatenate([signal.depths for signal in signals])
        parts = map(_variances, signals, samplings)
        shots, excess, doubt = np.concatenate(list(parts), axis=1)
        # The constant stands for the readout flips, which scatter the instances but cancel.
        shapes = np.column_stack([np.ones(len(depths)), depths * np.exp(-rate * depths)])
        [_, scatter], _ = nnls(shapes / doubt[:, None], excess / doubt)
        # Few shots can hide a scatter that would rule a stage with many.
        scatter += np.sqrt(np.linalg.pinv(shapes.T / doubt**2 @ shapes)[1, 1])
        order = np.argsort(depths, kind="stable")
        return cls(depths[order], shots[order], float(scatter), rate)

    def by_shots(self, sampling: Sampling) -> np.ndarray:
        return np.interp(sampling.depths, self.depths, self.shot_variances) / sampling.shots

    def by_twirls(self, sampling: Sampling) -> np.ndarray:
        """Balanced twirls leave the second order of the scatter, which grows with the decay."""
        if not sampling.instances:
            return np.zeros(len(sampling.depths))
        decay = self.rate * sampling.depths
        left = -np.expm1(-decay) if sampling.instances >= BALANCED else 1.0
        return self.scatter * sampling.depths * np.exp(-decay) * left / sampling.instances

    def precisions(self, sampling: Sampling) -> np.ndarray:
        return 1 / (self.by_shots(sampling) + self.by_twirls(sampling))


def _variances(signal: Signal, sampling: Sampling) -> np.ndarray:
    """Return for each depth its shot variance, an instance's scatter, and the scatter's error."""
    count, others = signal.num_instances, tuple(range(1, signal.values.ndim + 1))
    shots = np.maximum(signal.shot_variances_of_means().mean(axis=others), 1e-30)
    sample = (signal.deviations() ** 2).sum(axis=1).mean(axis=others) / max(count - 1, 1)
    dof = max(count - 1, 1) * signal.shot_variances_of_means()[0].size
    doubt = np.maximum(count * shots, sample.mean()) * np.sqrt(2 / dof)
    return np.array([shots * sampling.shots, (sample - count * shots) * (count > 1), doubt])


def samplings_of(estimate: PhaseEstimate) -> list[Sampling]:
    """Return what each stage of a fit has measured."""
    stages = zip(fitted_signals(estimate), estimate.settings["runs"], strict=True)
    return [
        Sampling(signal.depths, own["spent"]["shots"] / len(signal.depths), own["num_instances"])
        for signal, own in stages
    ]
