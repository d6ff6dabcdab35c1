"""The weak modes that noise creates sharpen the ring's phases, and never take their place."""

import numpy as np
import pytest

import pennylane_nrpe as nrpe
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
