"""Experiments that are set up wrongly do not pass for sound ones."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from pennylane_nrpe.spectrum import _estimate
from tests.circuits import interferometer, phase_gate
from tests.scoring import check_phases


def hopping():
    qml.IsingXY(1.3, [0, 1])
    qml.IsingXY(1.7, [1, 2])
    qml.RZ(0.6, 0)


def estimate_of(before, unitary, after, observables, depths=30, num_instances=2, **options):
    @qml.qnode(qml.device("nrpe.mixed", seed=1), shots=10**5)
    def experiment():
        qml.H(0)
        before()
        nrpe.repeat(unitary)
        after()
        return [qml.expval(observable) for observable in observables]

    return nrpe.phase_estimation(experiment, depths, num_instances, seed=1, **options)()


def nothing():
    pass


def entangle():
    qml.CNOT([0, 1])


XY = (qml.X(0), qml.Y(0))


@pytest.mark.parametrize(
    ("before", "unitary", "after", "observables"),
    [
        (entangle, hopping, entangle, XY),
        (nothing, hopping, nothing, XY[::-1]),
        (nothing, hopping, nothing, (qml.X(0), qml.Z(0))),
        (nothing, lambda: [qml.RX(0.6, 0), qml.RZ(0.5, 0)], nothing, XY),
    ],
    ids=["not verified", "swapped", "Z for Y", "no reference"],
)
@pytest.mark.fit_warnings(
    "Weights not positive", may="Fast decay|The reference is not|Unresolved|Merged"
)
def test_a_wrong_set_up_shows_in_the_weights(before, unitary, after, observables):
    estimate = estimate_of(before, unitary, after, observables, verify=False)
    assert any("Weights not positive" in text for text in estimate.diagnostics.warnings)
    assert estimate.refit().diagnostics.not_positive.size
    assert not nrpe.fit_phases(*estimate.signal).diagnostics.not_positive.size


@pytest.mark.parametrize("verify", [None, True])
@pytest.mark.parametrize("depths", [30, range(40, 70)])
def test_the_verified_set_up_is_right_and_quiet_despite_a_faulty_preparation(depths, verify):
    estimate = estimate_of(
        lambda: [qml.RZ(0.3, 0), entangle()], hopping, entangle, XY, depths, verify=verify
    )
    matrix = qml.matrix(hopping, wire_order=range(3))()
    exact = np.angle(np.linalg.eigvals(matrix[np.ix_([3, 5, 6], [3, 5, 6])] / matrix[0, 0]))
    check_phases(estimate, np.sort(exact), statistical=True)
    assert not estimate.diagnostics.warnings


@pytest.mark.fit_warnings("No phase")
def test_an_empty_signal_points_at_the_preparation():
    estimate = estimate_of(lambda: qml.H(0), phase_gate(), nothing, XY)
    assert "prepares a superposition" in estimate.diagnostics.warnings[0]


@pytest.mark.fit_warnings("Poor fit", may="Merged")
def test_a_poor_fit_is_not_blamed_on_the_twirls():
    estimate = estimate_of(entangle, hopping, entangle, XY, 8, 16, verify=False)
    assert estimate.diagnostics.poor_fit
    assert estimate.diagnostics.twirl_share < 0.5


@pytest.mark.fit_warnings("The fit failed")
def test_interrupting_the_fit_keeps_the_signal(monkeypatch):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(_estimate, "analyse", interrupt)
    estimate = nrpe.phase_estimation(interferometer(phase_gate(), qml.device("default.qubit")), 3)()
    assert "KeyboardInterrupt" in estimate.failure
    np.testing.assert_allclose(estimate.signal.values, np.exp(0.3j * np.arange(1, 4)))


@pytest.mark.fit_warnings("Levels will merge", "Fast decay", "Unresolved")
def test_decay_on_a_device_with_no_noise_points_at_merged_levels():
    def unitary():
        qml.IsingXY(0.08, [0, 1])  # two levels at ±0.04
        qml.PhaseShift(0.5, 0)
        qml.PhaseShift(0.5, 1)

    experiment = interferometer(unitary, qml.device("default.qubit", seed=1), 1000)
    estimate = nrpe.phase_estimation(experiment, 12, 1, seed=1)()
    assert estimate.diagnostics.too_fast == pytest.approx([0.5], abs=0.01)
    assert estimate.resolutions[0] > 0.04
    assert estimate.distances([0.46, 0.54]).max() < 2.5 * estimate.total_errors[0]
    sharper = nrpe.phase_estimation(experiment, 20, 1, seed=1, damping=1)()
    assert len(sharper.phases) == 2
    check_phases(sharper, [0.46, 0.54], statistical=True)
