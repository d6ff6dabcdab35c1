"""Whole experiments on the Floquet ring, for the tests and the benchmark of the fit."""

import numpy as np
import pennylane as qml

import pennylane_nrpe as nrpe
from tests.scoring import deviations, errors_of
from tests.spectrum.synthetic import with_shots


def ring_experiment(num_qubits, noise_model=None, shots=None, seed=0):
    ring = nrpe.problems.FloquetRing(num_qubits)
    device = qml.device("nrpe.mixed", wires=num_qubits, noise_model=noise_model, seed=seed)

    @qml.qnode(device, shots=shots)
    def experiment():
        qml.Hadamard(0)
        nrpe.repeat(ring.cycle)
        return qml.expval(qml.X(0)), qml.expval(qml.Y(0))

    return experiment


def twirled_deviations(num_qubits, theta, depths, shots, seeds, **options):
    """How many error bars each experiment's phases lie from those of infinitely many instances.

    The latter come from the exact signal at many more depths, so they are the channel's own.
    """
    model = nrpe.noise.coherent_z(theta)
    count = len(nrpe.problems.FloquetRing(num_qubits).phases)
    all_depths, values, _ = nrpe.noise.twirled_signal(ring_experiment(num_qubits), model, 200)
    limit = nrpe.fit_phases(all_depths, values, 1e-6, num_phases=count).phases
    scores = []
    for seed in seeds:
        experiment = ring_experiment(num_qubits, model, shots, seed)
        estimate = nrpe.phase_estimation(experiment, depths=depths, seed=seed, **options)()
        scores.append(deviations(estimate, limit))
    return np.array(scores)


def weak_mode_errors(num_qubits, probability, draws):
    """The rms errors of the phases, a row a draw: with extra modes, and the paper's fit."""
    rng = np.random.default_rng(0)
    exact = nrpe.problems.FloquetRing(num_qubits).phases
    model = nrpe.noise.stochastic_z(probability)
    plain = nrpe.phase_estimation(ring_experiment(num_qubits), 50, verify=False)
    depths, values, _ = nrpe.noise.twirled_signal(plain, model, 50)
    rows = []
    for _ in range(draws):
        ours = nrpe.fit_phases(depths, *with_shots(rng, values, 10**7), num_phases=len(exact))
        paper = ours.refit(real_weights=True, extra_modes=False)
        rows.append([np.sqrt(np.mean(errors_of(fit.phases, exact) ** 2)) for fit in (ours, paper)])
    return np.array(rows)
