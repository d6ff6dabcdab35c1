"""The weak modes that noise creates sharpen the ring's phases, and never take their place."""

import numpy as np
import pennylane as qml
import pytest
from scipy import stats

import pennylane_nrpe as nrpe
from tests.circuits import interferometer
from tests.fit_warnings import BY_CHANCE
from tests.qpe.families import FAMILIES, two_spins
from tests.spectrum.rings import ring_experiment, weak_mode_errors


@pytest.mark.fit_warnings("Poor fit", "Unresolved")
def test_six_qubits_come_four_times_closer_than_the_papers_fit():
    ours, paper = weak_mode_errors(6, 0.003, draws=5).T
    assert ours.mean() < paper.mean() / 4


@pytest.mark.slow
@pytest.mark.fit_warnings("Bad point", "Poor fit", "Unresolved")
def test_ten_qubits_are_no_worse_than_the_papers_fit():
    ours, paper = weak_mode_errors(10, 0.003, draws=6).T
    assert ours.mean() <= paper.mean()
    assert ours.max() < 1.5 * paper.mean()


@pytest.mark.fit_warnings("Poor fit")
def test_the_six_qubit_ring_has_four_phases_unasked():
    model = nrpe.noise.stochastic_z(0.003)
    plain = nrpe.phase_estimation(ring_experiment(6), 50, verify=False)
    signal = nrpe.noise.twirled_signal(plain, model, 50, shots=10**7, seed=1)
    estimate = nrpe.fit_phases(*signal)
    np.testing.assert_allclose(estimate.phases, nrpe.problems.FloquetRing(6).phases, atol=1e-3)
    assert len(estimate.diagnostics.extra_phases) >= 4


@pytest.mark.parametrize("noise", [None, nrpe.noise.stochastic_z(0.002)])
@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_weak_gaps_are_reported_whichever_way_their_weights_point(noise):
    problem = two_spins(0.5, 0.9, 0.5, 0.2)
    device = qml.device("nrpe.mixed", noise_model=noise, seed=1)
    estimate = nrpe.phase_estimation(qml.QNode(problem.circuit, device, shots=10**5), 30, seed=1)()
    assert estimate.distances([0, 0.498, -0.498, 0.966, -0.966, 1.467, -1.467]).max() < 0.02
    assert problem.score(estimate).is_right


@pytest.mark.fit_warnings("Weights not positive", may=f"Merged|{BY_CHANCE}")
def test_a_negative_weight_is_no_level_of_a_sound_reference():
    """Without verification, the gates that undo two excitations add differences of phases."""
    problem = FAMILIES["chain"](np.random.default_rng(5))
    device = qml.device("nrpe.mixed", noise_model=nrpe.noise.stochastic_z(1e-4), seed=1)
    qnode = qml.QNode(problem.circuit, device, shots=10**6)
    estimate = nrpe.phase_estimation(qnode, 60, seed=1, verify=False)()
    is_sharp = estimate.diagnostics.weight_errors < 0.1 * np.abs(estimate.weights)
    assert estimate.weights[is_sharp].real.min() > -0.01
    assert estimate.diagnostics.extra_weights.real.min() < -0.05


@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_an_untwirled_readout_does_not_shift_a_slow_phase():
    def misread(measurement, **_):
        # A 0 is misread in 0.5% of the shots, and a 1 in 5.5%.
        qml.GeneralizedAmplitudeDamping(0.06, 0.005 / 0.06, measurement.wires)

    model = qml.NoiseModel({}, meas_map={qml.noise.meas_eq(qml.probs): misread})
    pulls = []
    for seed in range(8):
        device = qml.device("nrpe.mixed", noise_model=model, seed=seed)
        qnode = interferometer(lambda: qml.RZ(0.03, 0), device, 1000)
        estimate = nrpe.phase_estimation(qnode, 50, num_instances=0, twirl_readout=False)()
        pulls.append((estimate.phases[0] - 0.03) / estimate.phase_errors[0])
    assert np.sum(np.square(pulls)) < stats.chi2.isf(1e-3, 8)
