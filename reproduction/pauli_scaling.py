"""Fig. 2: how the phase error grows with Pauli noise, with no shot noise."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pennylane as qml
from matplotlib.figure import Figure
from scipy.sparse.csgraph import connected_components

from pennylane_nrpe.problems import FloquetRing
from pennylane_nrpe.simulator import noisy_operations, pauli_transfer_matrix

from .curves import COLORS, Curve, Finding, label_errors, log_slope, panels
from .runs import LIMIT, NOISE_MODELS, OURS, PAPER, Run
from .settings import Settings
from .store import DEFAULT_FIT, PAPER_FIT, Store

EIGENVALUES = "channel's eigenvalues"


def noisy_modes(ring: FloquetRing, model: qml.NoiseModel) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues of the noisy cycle that wire 0 can show, and their weights."""
    size = ring.num_qubits
    noisy = noisy_operations(qml.tape.make_qscript(ring.cycle)().operations, model)
    transfer = pauli_transfer_matrix(noisy, range(size))
    observable = np.kron([0, 1, 1j, 0], np.eye(1, 4 ** (size - 1))[0])
    state = np.array([1, 1, 0, 0])
    for _ in range(size - 1):
        state = np.kron(state, [1, 0, 0, 1])
    # The matrix falls into blocks, and those that hold X and Y on wire 0 are small.
    _, blocks = connected_components(np.abs(transfer) > 1e-13, directed=False)
    seen = np.isin(blocks, blocks[observable != 0])
    eigenvalues, vectors = np.linalg.eig(transfer[np.ix_(seen, seen)])
    return eigenvalues, observable[seen] @ vectors * np.linalg.solve(vectors, state[seen])


def eigenvalue_error(ring: FloquetRing, model: qml.NoiseModel) -> float:
    """Return the mean distance from each exact phase to the strongest eigenvalue near it."""
    eigenvalues, weights = noisy_modes(ring, model)
    distances = np.abs(np.angle(eigenvalues * np.exp(-1j * ring.phases)[:, None]))
    strongest = (np.abs(weights) * (distances == distances.min(axis=0))).argmax(axis=1)
    return float(distances[np.arange(len(distances)), strongest].mean())


class PauliScaling:
    """Twirling leaves Pauli noise as it is, so the limit is exact for any number of instances."""

    def __init__(self, settings: Settings) -> None:
        self.ring = FloquetRing(settings.pauli_qubits)
        self.probabilities = settings.pauli_probabilities
        self.curve = Curve(
            {
                p: [Run(self.ring, settings.pauli_depth, "pauli", p, LIMIT, None)]
                for p in self.probabilities
            }
        )

    def runs(self) -> list[Run]:
        return self.curve.runs()

    @cached_property
    def _eigenvalue_errors(self) -> np.ndarray:
        models = map(NOISE_MODELS["pauli"], self.probabilities)
        return np.array([eigenvalue_error(self.ring, model) for model in models])

    def _errors(self, store: Store) -> dict[str, np.ndarray]:
        fitted = {fit: self.curve.errors(store, fit)[:, 0] for fit in (PAPER_FIT, DEFAULT_FIT)}
        return {EIGENVALUES: self._eigenvalue_errors} | fitted

    def figures(self, store: Store) -> Iterator[tuple[str, Figure]]:
        figure, axes = panels(1, 1)
        styles = [("o-", COLORS[LIMIT]), ("s-", COLORS[PAPER]), ("x:", COLORS[OURS])]
        for (label, errors), (style, color) in zip(
            self._errors(store).items(), styles, strict=True
        ):
            axes.loglog(self.probabilities, errors, style, color=color, markersize=5, label=label)
        square = (np.array(self.probabilities) / self.probabilities[0]) ** 2
        guide = self._eigenvalue_errors[0] * square / 4
        axes.loglog(self.probabilities, guide, "--", color="gray", lw=1, label="slope 2")
        title = f"Pauli noise, {self.ring.num_qubits} qubits, no shot noise"
        label_errors(axes, title, "error probability p on each wire of each gate")
        yield "fig2", figure

    def findings(self, store: Store) -> Iterator[Finding]:
        ranges = [("tends to 2", slice(None, 3)), ("below 2", slice(-3, None))]
        for claim, part in ranges:
            p = self.probabilities[part]
            slopes = [f"{k} {log_slope(p, v[part]):.2f}" for k, v in self._errors(store).items()]
            yield Finding(f"Fig. 2: slope for p = {p[0]:g} to {p[-1]:g}", claim, "; ".join(slopes))
