"""The weak modes at −λ that Pauli noise adds, and that verification keeps."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from pennylane_nrpe.spectrum.thresholds import MIRROR_COUPLING
from tests.qpe.families import Case

# Its phases −0.137 and 0.298 each lie 0.16 from the other's mirror.
RING = nrpe.problems.FloquetRing(4, fields=[0.4, -0.7, -0.5, 1.2])


def ring_sweep(probes, model=None, shots=None):
    @qml.qnode(qml.device("nrpe.mixed", noise_model=model, seed=1), shots=shots)
    def experiment():
        qml.H(0)
        nrpe.repeat(RING.cycle)
        return [qml.expval(part(wire)) for wire in range(probes) for part in (qml.X, qml.Y)]

    return nrpe.phase_estimation(experiment, 20, seed=1, verify=True)


def test_the_exact_signal_has_mirrors_of_the_expected_size():
    model = nrpe.noise.stochastic_z(1e-4)
    depths, values, _ = nrpe.noise.twirled_signal(ring_sweep(1), model, 300)
    waves = np.exp(1j * np.outer(depths, [*RING.phases, *-RING.phases]))
    rate = -np.log(nrpe.fit_phases(depths[:40], values[:40], num_phases=4).dampings).mean()
    sizes = np.abs(np.linalg.lstsq(waves, values * np.exp(rate * depths), rcond=None)[0])
    couplings = sizes[4:] / sizes[:4] * np.abs(2 * np.sin(RING.phases)) / rate
    assert np.sqrt(np.mean(couplings**2)) == pytest.approx(MIRROR_COUPLING, rel=0.5)


@pytest.mark.parametrize("probes", [1, 4])
@pytest.mark.fit_warnings(may="Unresolved")
def test_the_bars_hold_the_pull_of_a_mirror_too_close_to_fit(probes):
    estimate = ring_sweep(probes, nrpe.noise.stochastic_z(0.003), 10**6)()
    misses = np.abs(estimate.phases - RING.phases)
    assert np.all(misses < 3 * estimate.total_errors)
    assert misses[1] > 4 * estimate.phase_errors[1]


def test_a_mirror_that_is_fitted_is_no_phase():
    case = Case("probed_ring", 12)
    [estimate] = case.estimates([10**6])
    np.testing.assert_allclose(estimate.phases, case.problem.phases, atol=0.01)
    mirror = -case.problem.phases[2]
    np.testing.assert_allclose(estimate.diagnostics.extra_phases, [mirror], atol=0.02)


@pytest.mark.parametrize(("share", "dephasing"), [(0.03, 0), (0.08, 0.01)])
def test_a_level_at_the_mirror_is_reported_if_noise_cannot_explain_it(share, dephasing):
    def step():
        qml.CRZ(2.4, [0, 1])
        qml.PhaseFlip(dephasing, 0)

    @nrpe.phase_estimation(depths=30, num_instances=4, seed=1)
    @qml.qnode(qml.device("nrpe.mixed", seed=1), shots=10**6)
    def experiment():
        qml.H(0)
        qml.RY(2 * np.arcsin(np.sqrt(share)), 1)
        nrpe.repeat(step)
        return qml.expval(qml.X(0)), qml.expval(qml.Y(0))

    np.testing.assert_allclose(experiment().phases, [-1.2, 1.2], atol=0.005)
