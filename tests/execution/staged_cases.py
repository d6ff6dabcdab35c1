"""Experiments with known levels, which ``run_until`` and a fixed design can both run."""

from dataclasses import dataclass

import numpy as np
import pennylane as qml

import pennylane_nrpe as nrpe
from tests.hamiltonians import models
from tests.machine_noise import machine_noise
from tests.qpe import families
from tests.scoring import score_energies


def dimer(rng):
    """Two weakly coupled sites, whose two phases lie too close together for the pilot."""
    hopping, field = rng.uniform(0.02, 0.05), rng.uniform(0.3, 1.0)
    detuning = rng.uniform(-0.5, 0.5) * hopping

    def step():
        qml.IsingXY(2 * hopping, [0, 1])
        qml.RZ(field + detuning, 0)
        qml.RZ(field - detuning, 1)

    def circuit():
        qml.H(0)
        nrpe.repeat(step)
        return families.x_and_y(0)

    matrix = qml.matrix(step, wire_order=[0, 1])()
    return families.Problem(circuit, *families.spectrum(matrix / matrix[0, 0], np.eye(4)[2]))


PHASES = {
    "ring": families.small_ring,
    "dimer": dimer,
    "probes": lambda rng: families.ring(rng, sizes=[4], on_every_wire=True),
    "chain": families.chain,
    "controlled": families.controlled,
    "ising": families.ising,
}
ENERGIES = {
    "hubbard": lambda rng: models.hubbard(2, rng.uniform(1, 6)),
    "xxz": lambda rng: models.xxz(3, rng.uniform(-1.5, 1.5)),
    "paulis": lambda rng: models.random_paulis(rng, 2, 4),
}


@dataclass(frozen=True)
class Case:
    """A problem and its noise, both drawn from ``draw``. ``error`` is that of a two-qubit gate."""

    family: str
    error: float
    draw: int = 0

    @property
    def problem(self):
        return (PHASES | ENERGIES)[self.family](np.random.default_rng([self.draw, 25]))

    def experiment(self, seed, depths=10, shots=None):
        rng = np.random.default_rng([self.draw, 26])
        noise = machine_noise(rng, self.error) if self.error else None
        if self.family in ENERGIES:
            return self.problem.experiment(seed, noise, depths=depths, shots=shots, entangler="CZ")
        device = qml.device("nrpe.mixed", noise_model=noise, seed=seed)
        qnode = qml.QNode(self.problem.circuit, device, shots=shots)
        return nrpe.phase_estimation(qnode, depths, seed=seed, entangler="CZ")

    def with_fixed_depths(self, seed, deepest, shots_in_all):
        """The depths 1…deepest, with the default of 16 instances."""
        usual = 64_000
        shares = nrpe.cost(self.experiment(seed, 6, usual)).shots / usual / 6
        return self.experiment(seed, deepest, int(shots_in_all / shares / deepest))()

    def score(self, estimate):
        if self.family in ENERGIES:
            return score_energies(estimate, *self.problem.levels())
        return self.problem.score(estimate)
