"""Unusable experiments are refused before anything runs."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.circuits import interferometer, phase_gate


def quadratures():
    return qml.expval(qml.X(0)), qml.expval(qml.Y(0))


def once():
    nrpe.repeat(qml.T(0))


@pytest.mark.parametrize(
    ("gates", "measure", "options", "message"),
    [
        (lambda: qml.T(0), quadratures, {}, "found no nrpe.repeat"),
        (lambda: [once(), once()], quadratures, {}, "exactly one.*found 2"),
        (lambda: nrpe.repeat(once), quadratures, {}, "exactly one.*found 2"),
        (qml.ctrl(once, 1), quadratures, {}, "Put repeat outermost"),
        (lambda: nrpe.repeat(lambda: None), quadratures, {}, "acts on no wire"),
        (lambda: nrpe.repeat(qml.measure, 0), quadratures, {}, "U must be unitary"),
        (lambda: nrpe.repeat(qml.RX(np.ones(3), 0)), quadratures, {}, "broadcast 3 times"),
        (once, lambda: (qml.expval(qml.X(0)), qml.expval(qml.X(0))), {}, r"X\(0\) twice"),
        (once, lambda: qml.probs(0), {}, "needs expectation values"),
        (once, lambda: (*quadratures(), qml.expval(qml.Z(0))), {}, "pairs=False"),
        (once, lambda: qml.expval(qml.X(0) + 1j * qml.Y(0)), {}, "not Hermitian"),
        (once, lambda: dict(zip("xy", quadratures(), strict=True)), {}, "in a tuple, got a dict"),
        (once, quadratures, {"shots": (10, 20)}, r"shot vector \[10, 20\]"),
        (once, quadratures, {"interface": "autograd"}, "interface='autograd'"),
    ],
)
def test_a_bad_circuit(gates, measure, options, message):
    @nrpe.phase_estimation(depths=4)
    @qml.qnode(qml.device("default.qubit"), **options)
    def experiment():
        gates()
        return measure()

    with qml.Tracker(experiment.device) as tracker, pytest.raises(ValueError, match=message):
        experiment()
    assert not tracker.totals


@pytest.mark.parametrize(
    "depths", [0, -3, 2.5, True, "5", None, [], range(0), [1, -2], [1, 2.5], [[1, 2]], iter([1])]
)
def test_bad_depths(depths):
    with pytest.raises(ValueError, match=r"depths must be.*got"):
        nrpe.phase_estimation(depths=depths)


@pytest.mark.parametrize("depths", [3, np.int64(3), range(1, 4), np.linspace(1, 3, 3), (1, 2, 3)])
def test_good_depths(depths):
    experiment = interferometer(phase_gate(), qml.device("default.qubit"))
    assert nrpe.phase_estimation(depths)(experiment)().signal.depths.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "options",
    [{"num_instances": -1}, {"num_phases": 0}, {"method": "fft"}, {"verify": 1}, {"seed": 1.5}],
)
def test_a_bad_option_is_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        nrpe.phase_estimation(depths=4, **options)


def test_missing_depths_are_named():
    with pytest.raises(TypeError, match="depths"):
        nrpe.phase_estimation(interferometer(phase_gate(), qml.device("default.qubit")))


@pytest.mark.parametrize("num_instances", [0, 16])
def test_a_sweep_too_large_to_hold(num_instances):
    experiment = interferometer(phase_gate(), qml.device("default.qubit"))
    with pytest.raises(ValueError, match="above the limit of 200,000,000"):
        nrpe.phase_estimation(experiment, 10**10, num_instances)()


def test_noise_added_first_is_reported_and_then_refused():
    experiment = interferometer(phase_gate(), qml.device("default.mixed", wires=1))
    with pytest.warns(nrpe.TwirlWarning, match="Add it afterwards"):
        swept = nrpe.phase_estimation(qml.add_noise(experiment, nrpe.noise.coherent_z(0.1)), 4)
    with pytest.raises(ValueError, match="after phase_estimation"):
        swept()


@pytest.mark.parametrize("transform", [nrpe.phase_estimation(depths=4), nrpe.randomized_compile])
def test_decorators_in_the_wrong_order(transform):
    with pytest.raises(TypeError, match=r"got the function quadratures.*above @qml.qnode"):
        transform(quadratures)


def test_a_second_twirl_and_misplaced_shots():
    experiment = interferometer(phase_gate(), qml.device("default.qubit"))
    with pytest.raises(ValueError, match="does its own twirling"):
        nrpe.randomized_compile(nrpe.phase_estimation(experiment, 4))
    with pytest.raises(TypeError, match="Set shots on the QNode"):
        nrpe.phase_estimation(experiment, 4, shots=100)


@pytest.mark.parametrize(
    "depths", [10**30, 1e30, range(10**30), [1, 10**30], 10**400], ids=range(5)
)
def test_an_astronomical_depth_gets_the_size_refusal(depths):
    with pytest.raises(ValueError, match="above the limit"):
        nrpe.phase_estimation(depths=depths)(
            interferometer(phase_gate(), qml.device("default.qubit"))
        )()


def test_depths_from_times_in_single_precision_are_rounded():
    depths = np.float32([0.1, 0.2, 0.3, 0.7]).astype(float) / 0.1
    estimate = nrpe.phase_estimation(
        interferometer(phase_gate(), qml.device("default.qubit")), depths
    )()
    assert estimate.signal.depths.tolist() == [1, 2, 3, 7]


def test_a_broadcast_that_could_not_stack_its_estimates_is_refused_before_any_shot():
    @qml.qnode(device := qml.device("default.qubit"), shots=100)
    def experiment():
        qml.H(0)
        nrpe.repeat(qml.PhaseShift(qml.math.array([0.3, 0.5]), 0))
        return qml.expval(qml.X(0)), qml.expval(qml.Y(0))

    swept = nrpe.phase_estimation(qml.transforms.broadcast_expand(experiment), 6)
    with qml.Tracker(device) as tracker, pytest.raises(ValueError, match="call the QNode once"):
        swept()
    assert not tracker.totals
