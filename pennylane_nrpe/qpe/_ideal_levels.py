"""The phases that an experiment would show without noise, where few basis states are involved.

They serve only to warn that levels will merge, and never change a phase or an error bar.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..simulator import Gate
from ..spectrum import (
    FAINT_IF_EXACT,
    SURELY_INCOMPATIBLE,
    WEAK,
    circular_distances,
    hidden_pulls,
    listed,
    sizes_of,
)
from ._experiment import Experiment
from ._ideal import unitary_gates
from ._probes import Probe
from ._sparse_states import SparseSimulator, States

_MOST_LEVELS = 200
_ROUNDING = 1e-9


class IdealLevels(NamedTuple):
    """Phases, and their weights (rows) in each signal (columns)."""

    phases: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, experiment: Experiment, *, is_verified: bool) -> "IdealLevels | None":
        """Return None if they are not cheap to find."""
        if experiment.measures_midway or any(p.matrix() is None for p in experiment.probes):
            return None
        try:
            return cls(*_distinct(*_differences(experiment, is_verified)))
        except Exception:  # an operator that only its own device understands may raise anything
            return None

    def stored(self) -> list[list[float]]:
        """Return a row of the phase and the size of the weights for each level."""
        return np.column_stack([self.phases, sizes_of(self.weights)]).round(9).tolist()

    def warnings(self, depths: Sequence[int], shots: int) -> Iterator[str]:
        """Warn if strong levels merge even without decay. Each signal has so many shots."""
        if len(set(depths)) < 3 or len(self.phases) < 2:
            return
        waves = math.sqrt(shots) * np.exp(1j * np.outer(depths, self.phases))
        is_strong = (sizes := sizes_of(self.weights)) >= WEAK * sizes.max()
        pulls = hidden_pulls(waves, self.weights, np.array(depths))
        pulls *= np.outer(is_strong, is_strong) * ~np.eye(len(sizes), dtype=bool)
        gaps = circular_distances(self.phases, self.phases)
        pulls *= gaps * max(depths) < 2 * np.pi  # others are aliases, which have their own warning
        if pulls.max() > SURELY_INCOMPATIBLE:
            pair = np.unravel_index(pulls.argmax(), pulls.shape)
            yield (
                "Levels will merge: without noise, this experiment has two strong phases near "
                f"{listed(self.phases[[pair[0]]])} that are only {gaps[pair]:.2g} apart. They will "
                f"be reported as one phase, at their mean. Depths up to about "
                f"{math.ceil(np.pi / gaps[pair]):,} would separate them, if the signal lasts so "
                "long. To silence this, pass skip_checks=['design']."
            )


def _differences(experiment: Experiment, is_verified: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the difference of each two eigenphases, and its weight in each signal."""
    # The gates that undo a preparation end every circuit, and spare the scored wires.
    endings = (op for change in experiment.basis_changes[:1] for op in change)
    undo = [op for op in endings if set(op.wires).isdisjoint(experiment.scored_wires)]
    parts = (experiment.prepare, experiment.unitary, experiment.finish + undo)
    prepare, unitary, finish = map(unitary_gates, parts)
    simulator = SparseSimulator(experiment.wires)
    start = simulator.applied(prepare, States([0], np.ones((1, 1))))
    basis, matrix = simulator.on_reached_states(unitary, start.basis)
    triangle, vectors = scipy.linalg.schur(matrix, "complex")
    shares = vectors.conj().T @ start.on(basis)[:, 0]
    is_there = np.abs(shares) > _ROUNDING
    ends = simulator.applied(finish, States(basis, (vectors * shares)[:, is_there]))
    phases = np.angle(triangle.diagonal()[is_there])
    weights = [_scored(simulator, probe, ends, is_verified).ravel() for probe in experiment.probes]
    return (phases - phases[:, None]).ravel(), np.column_stack(weights)


def _scored(
    simulator: SparseSimulator, probe: Probe, ends: States, is_verified: bool
) -> np.ndarray:
    """Return the probe's matrix elements between the states."""
    matrix = np.asarray(probe.matrix())
    if len(probe.observables) == 1:  # of which the probe keeps the upper triangle
        matrix = matrix + np.triu(matrix, 1).conj().T
    scored = simulator.applied([Gate(tuple(probe.wires), matrix[None])], ends)
    others = ~sum(simulator.bit[wire] for wire in probe.wires)
    counted = [bits for bits in ends.basis if not (is_verified and bits & others)]
    return ends.on(counted).conj().T @ scored.on(counted)


def _distinct(phases: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add up the weights of equal phases, and keep the strongest."""
    _, first, number = np.unique(
        np.exp(1j * phases).round(7), return_index=True, return_inverse=True
    )
    totals = np.zeros((len(first), weights.shape[1]), complex)
    np.add.at(totals, number, weights)
    sizes = sizes_of(totals)
    kept = np.argsort(-sizes, kind="stable")[:_MOST_LEVELS]
    kept = kept[sizes[kept] > max(FAINT_IF_EXACT * sizes.max(), _ROUNDING)]
    return np.angle(np.exp(1j * phases[first[kept]])), totals[kept]
