"""The phases that one QNode gives, against closed forms and matrices."""

import numpy as np
import pennylane as qml
import pytest
import scipy.linalg
from scipy.stats import unitary_group

import pennylane_nrpe as nrpe
from tests.circuits import (
    angles_of,
    entanglers_of,
    interferometer,
    noise_after,
    phase_gate,
    shape_of,
)
from tests.fit_warnings import TOO_FEW_DEPTHS
from tests.scoring import errors_of

DEVICES = ["default.qubit", "default.mixed", "lightning.qubit", "nrpe.mixed"]


def exact_device():
    return qml.device("default.qubit")


def circuits_of(qnode):
    return qml.workflow.construct_batch(qnode)()[0]


@pytest.mark.parametrize("num_instances", [0, 1, 16])
@pytest.mark.parametrize("angle", [0.3, -2.5, 0.0, np.pi])
def test_a_phase_gate_gives_its_angle_with_its_sign(angle, num_instances):
    experiment = interferometer(phase_gate(angle), exact_device())
    estimate = nrpe.phase_estimation(experiment, 8, num_instances, seed=1)()
    assert len(estimate.phases) == 1
    assert estimate.distances([angle]).max() < 1e-9
    np.testing.assert_allclose(estimate.signal.values, np.exp(1j * angle * np.arange(1, 9)))


@pytest.mark.parametrize("device", DEVICES)
def test_the_ring_with_fields_is_exact_on_every_simulator(device):
    ring = nrpe.problems.FloquetRing(4, fields=[0.3, -0.5, 0.9, 0.2])
    experiment = interferometer(ring.cycle, qml.device(device, wires=4))
    estimate = nrpe.phase_estimation(experiment, 10, 2, seed=1)()
    np.testing.assert_allclose(estimate.phases, ring.phases, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"sampling": "independent", "twirl_readout": False},
        {"twirl_idle": False, "entangler": "CZ"},
        {"keep_native": True, "verify": True},
        {"num_instances": 0, "verify": True, "method": "matrix_pencil"},
    ],
)
def test_a_prepared_target_with_arguments_and_any_options(options):
    @qml.qnode(exact_device())
    def experiment(angle, *, field):
        def unitary():
            qml.DoubleExcitation(angle, ["a", "b", "c", "d"])
            qml.IsingZZ(field, ["a", "d"])
            qml.IsingZZ(-field, ["a", "d"])

        qml.H("a")
        qml.CNOT(["a", "b"])
        nrpe.repeat(unitary)
        qml.CNOT(["a", "b"])
        return qml.expval(qml.X("a")), qml.expval(qml.Y("a"))

    transform = nrpe.phase_estimation(
        depths=[0, 5, 1, 2, 3, 4, 2], **{"num_instances": 2} | options
    )
    estimate = transform(experiment)(qml.numpy.array(0.8), field=0.2)
    np.testing.assert_allclose(estimate.phases, [-0.4, 0.4], atol=1e-9)


def test_a_trotter_product_gives_the_phases_of_its_matrix():
    hamiltonian = qml.X(0) @ qml.X(1) + qml.Y(0) @ qml.Y(1) + 0.7 * qml.Z(0)

    def step():
        return qml.TrotterProduct(hamiltonian, 0.4, n=2)

    matrix = qml.matrix(step(), wire_order=[0, 1])
    expected = np.sort(np.angle(np.linalg.eigvals(matrix[1:3, 1:3]) / matrix[0, 0]))
    for num_instances in (0, 2):
        estimate = nrpe.phase_estimation(interferometer(step, exact_device()), 7, num_instances)()
        np.testing.assert_allclose(estimate.phases, expected, atol=1e-9)


@pytest.mark.parametrize("num_instances", [0, 2])
def test_under_a_control_the_global_phase_counts(num_instances):
    matrix = unitary_group.rvs(4, random_state=3)

    def unitary():
        qml.QubitUnitary(matrix, [0, 1])
        qml.GlobalPhase(-0.2)

    experiment = interferometer(qml.ctrl(unitary, "c"), exact_device(), wire="c")
    estimate = nrpe.phase_estimation(experiment, 12, num_instances, seed=1)()
    expected = np.sort(np.angle(scipy.linalg.eigvals(matrix) * np.exp(0.2j)))
    np.testing.assert_allclose(estimate.phases, expected, atol=1e-9)


@pytest.mark.parametrize(
    "observable",
    [
        lambda: qml.Z(0),
        lambda: qml.Hermitian(np.array([[1, 0.3j], [-0.3j, -1]]), 0),
        lambda: qml.Z(1) @ qml.Z(0) + 0.5 * qml.X(1) @ qml.Y(0),
        lambda: 0.5 * qml.Z(1) + 2 * qml.Z(0),
        lambda: qml.Projector([0], 0),
    ],
)
def test_one_observable_gives_its_expectation_values_and_phase_differences(observable):
    def circuit(depth):
        qml.RY(0.4, 1)
        qml.RX(0.7 * depth, 0) if depth else nrpe.repeat(qml.RX, 0.7, wires=0)
        return qml.expval(observable())

    plain = qml.QNode(circuit, exact_device())
    estimate = nrpe.phase_estimation(plain, 12, 4, seed=1)(0)
    np.testing.assert_allclose(estimate.signal.values, [plain(L) for L in range(1, 13)], atol=1e-12)
    assert errors_of(estimate.phases, [-0.7, 0.7]).max() < 1e-9


def test_nothing_merges_across_repetitions_and_all_instances_share_a_shape():
    experiment = interferometer(lambda: [qml.RX(0.1, 0), qml.RZ(0.2, 0)], exact_device())
    tapes = circuits_of(nrpe.phase_estimation(experiment, [3, 7], 16, seed=1))
    assert [len(tape.operations) for tape in tapes] == [1 + 3 + 1] * 32 + [1 + 7 + 1] * 32

    tapes = circuits_of(
        nrpe.phase_estimation(interferometer(qml.SISWAP([0, 1]), exact_device()), [5])
    )
    assert {len(entanglers_of(tape)) for tape in tapes} == {10}
    assert all(shape_of(tape) == shape_of(tapes[0]) for tape in tapes)


def test_bare_circuits_hold_the_gates_as_written():
    gates = [qml.RX(0.1, 0), qml.RX(0.2, 0), qml.Toffoli([0, 1, 2])]
    experiment = interferometer(lambda: [qml.apply(gate) for gate in gates], exact_device())
    for tape in circuits_of(nrpe.phase_estimation(experiment, [3], 0)):
        assert tape.operations[:-3] == [qml.H(0), *3 * gates]


@pytest.mark.parametrize(("num_instances", "circuits"), [(0, 2), (16, 16), (5000, 1600)])
def test_twirling_costs_no_extra_shots(num_instances, circuits):
    experiment = interferometer(phase_gate(), exact_device(), shots=1600)
    tapes = circuits_of(nrpe.phase_estimation(experiment, 3, num_instances))
    assert len(tapes) == 3 * 2 * circuits
    assert sum(tape.shots.total_shots for tape in tapes) == 3 * 2 * 1600


def test_the_saved_seed_rebuilds_the_twirls_and_repeated_depths_get_their_own():
    tape = qml.tape.make_qscript(interferometer(phase_gate(), exact_device()).func)()
    tapes, fit = nrpe.phase_estimation(tape, [1, 2, 3, 3])
    seed = fit(qml.execute(tapes, exact_device())).settings["seed"]
    again, _ = nrpe.phase_estimation(tape, [1, 2, 3, 3], seed=seed)
    np.testing.assert_array_equal(angles_of(tapes[64:]), angles_of(again[64:]))
    assert not np.array_equal(angles_of(tapes[64:96]), angles_of(tapes[96:]))


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("num_instances", [0, 16])
def test_shot_errors_are_the_binomial_ones(device, num_instances):
    experiment = interferometer(phase_gate(), qml.device(device, wires=1, seed=1))
    swept = nrpe.phase_estimation(experiment, 12, num_instances, seed=1)
    estimate = qml.set_shots(swept, 8000)()
    exact = np.exp(0.3j * np.arange(1, 13))
    residuals = estimate.signal.values - exact
    scores = [part(residuals) / part(estimate.signal.errors) for part in (np.real, np.imag)]
    assert 0.25 < np.mean(np.square(scores)) < 2.3  # χ² of 24 numbers, p = 1e-3
    assert abs(estimate.phases[0] - 0.3) < 4 * estimate.phase_errors[0] < 0.005


@pytest.mark.fit_warnings("Levels will merge", "Merged", "Fast decay", "Unresolved")
def test_wide_verified_readout_by_counts_agrees_with_the_closed_form():
    def unitary():
        qml.PhaseShift(0.3, 0)
        qml.RY(0.2, 11)
        for wire in range(1, 11):
            qml.Z(wire)

    experiment = interferometer(unitary, qml.device("lightning.qubit", seed=1), shots=4000)
    signal = nrpe.phase_estimation(experiment, 6, 4, seed=1, verify=True)().signal
    depths = np.arange(1, 7)
    expected = np.exp(0.3j * depths) * np.cos(0.1 * depths) ** 2
    assert np.abs(signal.values - expected).max() < 4 * np.sqrt(2 / 4000)


@pytest.mark.slow
@pytest.mark.fit_warnings("Unresolved")
def test_twirling_brings_the_six_qubit_ring_ten_times_closer_on_lightning():
    ring = nrpe.problems.FloquetRing(6)
    experiment = interferometer(ring.cycle, qml.device("lightning.qubit", wires=6, seed=1), 10**5)
    sweeps = (nrpe.phase_estimation(experiment, 12, n, seed=1) for n in (0, 16))
    estimates = (qml.add_noise(sweep, nrpe.noise.coherent_z(0.02))() for sweep in sweeps)
    bare, twirled = (errors_of(estimate.phases, ring.phases).mean() for estimate in estimates)
    assert bare < 0.2
    assert twirled < bare / 10


def over_rotation(op):
    qml.RX(0.01 * op.data[1], op.wires)


def over_rotation_of_one_angle(op):
    qml.RX(0.01 * float(op.data[1]), op.wires)


def over_rotation_of_the_largest_angle(op):
    qml.RX(0.01 * np.max(op.data[1]), op.wires)


@pytest.mark.slow
@pytest.mark.parametrize("on_device", [False, True])
@pytest.mark.parametrize(
    ("error", "broadcasts"),
    [
        (lambda op: qml.AmplitudeDamping(0.02, op.wires), True),
        (over_rotation, True),
        (over_rotation_of_one_angle, False),
        (over_rotation_of_the_largest_angle, False),
    ],
)
@pytest.mark.fit_warnings("No phase", "Poor fit")
def test_broadcasting_is_used_only_where_the_noise_comes_out_the_same(error, broadcasts, on_device):
    model = noise_after(lambda op: op.name == "Rot", error)
    device = qml.device("default.mixed", wires=2)
    unitary = qml.SISWAP([0, 1])
    swept = nrpe.phase_estimation(interferometer(unitary, device), 3, 4, seed=1)
    noisy = qml.add_noise(swept, model)
    tapes, fit = qml.workflow.construct_batch(noisy)()
    (expected,) = fit(qml.execute(tapes, device))
    if on_device:
        noisy = swept.update(device=qml.add_noise(device, model))
    with qml.Tracker(noisy.device) as tracker:
        estimate = noisy()
    np.testing.assert_allclose(estimate.signal.values, expected.signal.values, atol=1e-12)
    assert tracker.totals["simulations"] == (3 if broadcasts else 24)


def decay_during_readout(measurement):
    decay = {qml.noise.meas_eq(measurement): lambda m, **_: qml.AmplitudeDamping(0.1, 0)}
    return qml.NoiseModel({}, decay)


@pytest.mark.parametrize("num_instances", [0, 16])
@pytest.mark.fit_warnings("Weights not positive")
def test_readout_flips_remove_the_false_phase_at_zero(num_instances):
    experiment = interferometer(phase_gate(0.9), qml.device("default.mixed", wires=1))
    for twirl_readout, phases in [(False, [0, 0.9]), (True, [0.9])]:
        swept = nrpe.phase_estimation(experiment, 10, num_instances, 1, twirl_readout=twirl_readout)
        estimate = qml.add_noise(swept, decay_during_readout(qml.probs))()
        np.testing.assert_allclose(estimate.phases, phases, atol=1e-9)


def test_readout_noise_that_would_be_missed_is_reported():
    swept = nrpe.phase_estimation(interferometer(phase_gate(), qml.device("default.mixed")), 4)
    model = decay_during_readout(qml.expval)
    on_device = swept.update(device=qml.device("nrpe.mixed", wires=1, noise_model=model))
    for noisy in (qml.add_noise(swept, model), on_device):
        with pytest.warns(nrpe.TwirlWarning, match="is not applied"):
            noisy()


def test_verification_removes_the_phases_of_states_that_did_not_return():
    def unitary():
        qml.PhaseShift(0.3, 0)
        qml.ControlledPhaseShift(1.0, [1, 0])

    @qml.qnode(qml.device("default.mixed", wires=2))
    def experiment():
        qml.H(0)
        qml.BitFlip(0.2, 1)  # a faulty preparation
        nrpe.repeat(unitary)
        return qml.expval(qml.X(0)), qml.expval(qml.Y(0))

    for verify, phases in [(False, [0.3, 1.3]), (True, [0.3])]:
        estimate = nrpe.phase_estimation(experiment, 8, 4, seed=1, verify=verify)()
        np.testing.assert_allclose(estimate.phases, phases, atol=1e-7)


def test_a_fit_that_fails_keeps_the_signal():
    swept = nrpe.phase_estimation(interferometer(phase_gate(), exact_device()), 2, num_phases=5)
    with pytest.warns(nrpe.FitWarning, match=TOO_FEW_DEPTHS) as caught:
        estimate = swept()
    assert "will hold the signal alone" in str(caught[0].message)
    assert estimate.failure
    np.testing.assert_allclose(estimate.signal.values, np.exp([0.3j, 0.6j]))


def test_it_draws():
    swept = nrpe.phase_estimation(interferometer(qml.CZ([0, 1]), exact_device()), 2, 1)
    assert qml.draw(swept)().count("╭●") == 2 * (1 + 2)
    assert "repeat" in qml.draw(swept, level="top")()


@pytest.mark.parametrize("num_instances", [0, 2])
@pytest.mark.parametrize(
    "unitary",
    [
        lambda x: qml.ctrl(qml.QubitUnitary(qml.RZ.compute_matrix(x), 1), 0, control_values=[0]),
        lambda x: [qml.change_op_basis(qml.RY(x, 1), qml.CRZ(1.0, [0, 1])), qml.CRX(0.7, [0, 1])],
        lambda x: qml.evolve(0.5 * qml.Z(0), x),
        lambda x: qml.TrotterProduct(x * qml.Z(0) + qml.X(0) @ qml.X(1), x),
    ],
)
@pytest.mark.fit_warnings(may="The reference is not")
def test_a_tensor_gives_the_signal_that_its_number_gives(unitary, num_instances):
    def signal(x):
        experiment = interferometer(lambda: unitary(x), exact_device())
        return nrpe.phase_estimation(experiment, 8, num_instances, seed=1)().signal.values

    np.testing.assert_allclose(signal(qml.numpy.array(0.6)), signal(0.6), atol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_noise_that_spares_one_dressed_gate_is_not_broadcast_over_it(seed):
    model = noise_after(
        lambda op: op.name == "Rot" and not np.allclose(op.data, 0),
        lambda op: qml.AmplitudeDamping(0.02, op.wires),
    )
    experiment = interferometer(qml.CZ([0, 1]), qml.device("default.mixed", wires=2))
    noisy = qml.add_noise(nrpe.phase_estimation(experiment, 4, 4, seed), model)
    np.testing.assert_allclose(noisy().signal.values, nrpe.run(noisy).signal.values, atol=1e-12)
