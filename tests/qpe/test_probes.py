"""``phase_estimation`` with several probes."""

import numpy as np
import pennylane as qml
import pytest
import scipy.linalg

import pennylane_nrpe as nrpe
from tests.circuits import misreading
from tests.scoring import check_phases
from tests.spectrum.joint_signals import ring_step

FIELDS = [0.4, -0.7, -0.5, 1.2]
RING, STEP = nrpe.problems.FloquetRing(4, fields=FIELDS), ring_step(FIELDS)


def pairs_on(wires):
    return lambda: [qml.expval(part(wire)) for wire in wires for part in (qml.X, qml.Y)]


def sweep(
    returned=None,
    shots=None,
    depths=8,
    instances=2,
    *,
    device=None,
    start=None,
    unitary=RING.cycle,
    **options,
):
    @qml.qnode(device or qml.device("nrpe.mixed", seed=1), shots=shots)
    def experiment():
        start() if start else qml.H(0)
        nrpe.repeat(unitary)
        return (returned or pairs_on(range(4)))()

    return nrpe.phase_estimation(experiment, depths, instances, 1, **options)


def amplitudes(depths):
    return np.array([np.linalg.matrix_power(STEP, depth)[:, 0] for depth in depths])


@pytest.mark.parametrize("verify", [None, True, False])
@pytest.mark.parametrize("instances", [0, 2])
@pytest.mark.parametrize("name", ["nrpe.mixed", "default.qubit"])
def test_the_weights_are_the_eigenstates_amplitudes(verify, instances, name):
    device = qml.device(name, wires=[2, 0, 3, 1])
    estimate = sweep(depths=6, instances=instances, device=device, verify=verify)()
    triangle, states = scipy.linalg.schur(STEP, "complex")
    order = np.argsort(np.angle(triangle.diagonal()))
    np.testing.assert_allclose(estimate.phases, RING.phases, atol=1e-8)
    np.testing.assert_allclose(estimate.weights, (states * states[0].conj()).T[order], atol=1e-7)
    assert estimate.diagnostics.verified == (verify is not False)


@pytest.mark.parametrize(
    ("shots", "verify", "circuits"),
    [(3200, None, 1), (4000, None, 4), (80, True, 4), (8000, False, 1)],
)
def test_the_probes_share_one_budget(shots, verify, circuits):
    cost = nrpe.cost(sweep(shots=shots, verify=verify))
    assert (cost.circuits, cost.shots) == (8 * 2 * 2 * circuits, 8 * 2 * shots)


@pytest.mark.fit_warnings("No phase")
def test_any_observables_as_real_signals_in_as_few_circuits_as_their_bases_allow():
    matrix = scipy.linalg.hadamard(4) * np.outer(*[[1, 2, 3, 4]] * 2) / 16
    observables = [qml.Z(0), qml.X(1), qml.Z(0) @ qml.Z(2), qml.Y(0) @ qml.X(1) + qml.Z(3)]
    observables += [qml.Hermitian(matrix, [3, 1]), qml.X(1) @ qml.Z(2)]

    def start():
        qml.RY(1.0, 0), qml.RX(0.7, 1), qml.H(3)

    @qml.qnode(qml.device("default.qubit"))
    def plain(depth):
        start()
        for _ in range(depth):
            RING.cycle()
        return list(map(qml.expval, observables))

    experiment = sweep(
        lambda: list(map(qml.expval, observables)), None, 3, start=start, pairs=False
    )
    np.testing.assert_allclose(experiment().signal.values, [plain(n) for n in (1, 2, 3)], atol=1e-9)
    assert nrpe.cost(experiment).circuits == 3 * 2 * 3


def test_counts_of_many_wires_and_readout_errors():
    wires = [*range(4), *"abcdefg"]
    device = qml.device("lightning.qubit", wires=wires, seed=1)
    estimate = nrpe.run(sweep(pairs_on(wires[::-1]), 4000, device=device))
    expected = np.c_[np.zeros((8, 7)), amplitudes(range(1, 9))[:, ::-1]]
    np.testing.assert_allclose(estimate.signal.values, expected, atol=5 / np.sqrt(4000))
    assert "sharing their circuits" in estimate.diagnostics.verification_reason


def test_signals_of_the_same_shots_are_not_counted_as_independent():
    def start():
        qml.H(0)

    def copied():
        qml.CNOT([0, 1]), qml.CNOT([0, 2])
        return [qml.expval(qml.Z(wire)) for wire in range(3)]

    options = {"start": start, "unitary": lambda: qml.RY(0.8, 0), "pairs": False, "verify": False}
    three = sweep(copied, 1000, 20, **options)()
    one = sweep(lambda: qml.expval(qml.Z(0)), 1000, 20, **options)()
    np.testing.assert_allclose(three.signal.shot_correlations, 1)
    np.testing.assert_allclose(three.phase_errors, one.phase_errors, rtol=0.25)


def test_the_correlations_are_those_of_the_state():
    signal = sweep(shots=10**6, verify=False)().signal
    state = amplitudes(range(1, 9))
    products = (state[:, :, None].conj() * state[:, None, :]).real
    for correlations, means in zip(
        signal.shot_correlations.swapaxes(0, 1), (state.real, state.imag), strict=True
    ):
        sizes = np.sqrt(1 - means**2)
        expected = (
            (products - means[:, :, None] * means[:, None]) / sizes[:, :, None] / sizes[:, None]
        )
        np.testing.assert_allclose(correlations, np.where(np.eye(4), 1, expected), atol=0.006)


@pytest.mark.parametrize("shots", [2000, 10**6])
def test_under_noise_the_default_holds_the_true_phases(shots, tmp_path):
    model = nrpe.noise.stochastic_z(0.003) + misreading(0.02)
    experiment = sweep(
        None, shots, 20, 16, device=qml.device("nrpe.mixed", noise_model=model, seed=1)
    )
    estimate = nrpe.run(experiment, checkpoint=tmp_path / "run")
    check_phases(estimate, RING.phases, 3.5)
    assert estimate.diagnostics.verified == (shots > 4000)
    estimate.save(tmp_path / "estimate.json")
    assert str(nrpe.PhaseEstimate.load(tmp_path / "estimate.json").refit()) == str(estimate)


@pytest.mark.parametrize("verify", [True, False])
@pytest.mark.fit_warnings("No phase", "Poor fit")
def test_the_limit_of_many_instances(verify):
    model = nrpe.noise.coherent_z(0.05)
    experiment = sweep(
        None, None, 3, 256, device=qml.device("nrpe.mixed", noise_model=model), verify=verify
    )
    _, values, errors = experiment().signal
    limit = nrpe.noise.twirled_signal(experiment, model, 3)[1]
    assert np.abs(values - limit).max() < 0.01 < np.abs(limit - amplitudes([1, 2, 3])).max()
    _, drawn, errors = nrpe.noise.twirled_signal(experiment, model, 3, shots=10**4, seed=1)
    assert np.std((drawn - limit).real / errors.real) == pytest.approx(1, abs=0.6)


def test_a_spectator_is_undone_and_another_reference_is_left_unverified():
    def with_spectator():
        qml.H(0), qml.X("s")

    assert sweep(start=with_spectator)().diagnostics.verified

    def hole():
        qml.H(0), qml.X(1), qml.X(2), qml.X(3)

    estimate = sweep(start=hole)()
    assert not estimate.diagnostics.verified and len(estimate.phases) == 4


def test_one_probe_away_from_the_start():
    estimate = sweep(pairs_on([2]), depths=12)()
    np.testing.assert_allclose(estimate.signal.values, amplitudes(range(1, 13))[:, 2], atol=1e-9)
    np.testing.assert_allclose(estimate.phases, RING.phases, atol=1e-8)
    assert estimate.diagnostics.verified


def test_a_reference_that_is_no_eigenstate_is_found_before_any_shot():
    with pytest.warns(nrpe.FitWarning, match="not an eigenstate"):
        nrpe.cost(sweep(unitary=lambda: [RING.cycle(), qml.RX(0.3, 2)]))


@pytest.mark.parametrize(
    ("observables", "options", "message"),
    [
        ([qml.X(0), qml.X(1), qml.Y(0), qml.Y(1)], {}, "share no wire"),
        ([qml.X(0), qml.Y(0), qml.X(0), qml.Y(0)], {}, "twice"),
        ([qml.Z(0), qml.Z(1), qml.Z(2)], {}, "pairs=False"),
        ([qml.X(0), qml.Y(0), qml.Z(0)], {"pairs": False, "shots": 2}, "need 3 different circuits"),
        ([qml.Z(wire) for wire in range(30)], {"pairs": False}, "Give the QNode shots"),
        ([qml.Z(0)], {"pairs": "no"}, "pairs must be True or False"),
    ],
)
def test_refusals(observables, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sweep(lambda: list(map(qml.expval, observables)), **options)()


def test_on_a_provider_probes_add_angles_and_no_jobs():
    pytest.importorskip("pennylane_qiskit")
    from pennylane_nrpe.execution._workload import Workload

    device = qml.device("qiskit.aer", wires=4, optimization_level=0, seed_simulator=1)
    one, four = (sweep(pairs_on(range(n)), 8000, 8, 16, device=device) for n in (1, 4))
    assert nrpe.cost(four).circuits == 4 * nrpe.cost(one).circuits
    assert nrpe.cost(four).jobs == nrpe.cost(one).jobs == 3
    work = Workload(four, (), {})
    assert len({work.adapter.program_of(tape).shape for tape in work.all_tapes()}) == 8
    values = nrpe.run(sweep(None, 8000, 5, 1, device=device)).signal.values
    np.testing.assert_allclose(values, amplitudes(range(1, 6)), atol=5 / np.sqrt(2000))
