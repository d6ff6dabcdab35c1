import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from pennylane_nrpe.noise import phase_shifts, plan, twirled_signal
from tests.circuits import interferometer

RING = nrpe.problems.FloquetRing(4)
DISORDERED_RING = nrpe.problems.FloquetRing(4, fields=[0.3, -0.5, 0.9, 0.2])


def exact_eigenvalues(U, model, wires):
    """Of the noisy channel, from PennyLane's own matrices."""
    [tape], _ = qml.add_noise(qml.tape.make_qscript(U)(), model)
    channel = np.eye(4 ** len(wires))
    for op in tape:
        kraus = op.kraus_matrices() if isinstance(op, qml.operation.Channel) else [op.matrix()]
        kraus = [qml.math.expand_matrix(matrix, op.wires, wires) for matrix in kraus]
        channel = sum(np.kron(matrix, matrix.conj()) for matrix in kraus) @ channel
    return np.linalg.eigvals(channel)


def experiment(U):
    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        qml.H(0)
        nrpe.repeat(U)
        return qml.expval(qml.X(0)), qml.expval(qml.Y(0))

    return circuit


@pytest.mark.parametrize("ring", [RING, DISORDERED_RING])
@pytest.mark.parametrize("make", [nrpe.noise.coherent_z, nrpe.noise.stochastic_z])
@pytest.mark.parametrize("twirled", [False, True])
def test_modes_are_eigenvalues_of_the_noisy_channel_to_first_order(ring, make, twirled):
    strength = 1e-2 if twirled and make is nrpe.noise.coherent_z else 1e-4
    result = phase_shifts(ring.cycle, make(strength), qml.X(0), twirled=twirled)
    model = nrpe.noise.twirl_model(make(strength)) if twirled else make(strength)
    exact = exact_eigenvalues(ring.cycle, model, range(4))
    predicted = result.dampings * np.exp(1j * (result.phases + result.shifts))
    first_order = np.abs(predicted - np.exp(1j * result.phases)).max()
    assert np.abs(predicted[:, None] - exact).min(axis=1).max() < 0.01 * first_order
    assert (np.abs(result.shifts).max() < 0.01 * first_order) == twirled
    for phase, weight in zip(ring.phases, ring.weights, strict=True):
        assert result.weights[np.isclose(result.phases, phase)].sum() == pytest.approx(weight, 1e-4)


def test_theorem_1_holds_for_a_degenerate_unitary_and_fails_without_hermitian_kraus():
    def shifts(error):
        kraus = [np.sqrt(0.99) * np.eye(16), 0.1 * qml.matrix(error, wire_order=range(4))]
        matrix = qml.matrix(RING.cycle, wire_order=range(4))()
        return np.abs(phase_shifts(matrix, kraus, np.eye(16)[8], twirled=False).shifts).max()

    assert shifts(qml.H(0) @ qml.Y(2)) < 1e-12
    assert shifts(qml.S(0)) > 1e-3


def test_a_degenerate_phase_splits():
    """The error mixes |01⟩ and |10⟩, whose sum and difference then turn at different rates."""
    U, error = [qml.PhaseShift(0.5, "a"), qml.PhaseShift(0.5, "b")], qml.IsingXY(0.02, ["a", "b"])
    result = phase_shifts(U, error, qml.X("a"), twirled=False)
    np.testing.assert_allclose(result.phases, [0.5, 0.5])
    np.testing.assert_allclose(result.shifts, [-0.01, 0.01])
    np.testing.assert_allclose(result.weights, [0.5, 0.5])
    assert np.abs(phase_shifts(U, error, qml.X("a"), twirled=True).shifts).max() < 1e-12


def test_branches_give_the_signal_of_order_finding():
    problem, model = nrpe.problems.OrderFinding(2, 15), nrpe.noise.coherent_y(0.001)
    result = phase_shifts(problem.cycle, model, qml.X(3), twirled=False)
    [tape], _ = qml.add_noise(qml.tape.make_qscript(problem.cycle)(), model)
    step = qml.matrix(tape, wire_order=range(4))
    for depth in (4, 101, 400, 1000):
        state = np.linalg.matrix_power(step, depth)[:, :2].sum(axis=1)
        predicted = result.weights @ np.exp(1j * (result.phases + result.shifts) * depth)
        assert predicted == pytest.approx(state[1] * state[0].conj(), abs=0.005)


def test_another_reference_state():
    U, minus = qml.RX(0.4, 0), np.array([1, -1]) / np.sqrt(2)
    result = phase_shifts(U, qml.RX(0.01, 0), minus, reference=qml.H(0), twirled=False)
    np.testing.assert_allclose([*result.phases, *result.shifts], [0.4, 0.01])


@pytest.mark.fit_warnings("Unresolved")
@pytest.mark.slow
def test_plan_predicts_the_scatter_of_simulated_fits():
    model, draws = nrpe.noise.stochastic_z(0.001), 60
    planned = plan(DISORDERED_RING.cycle, model, qml.X(0), twirled=True)
    np.testing.assert_allclose(planned.phases, DISORDERED_RING.phases)
    depths = [*range(1, 61)] * draws
    signal = twirled_signal(experiment(DISORDERED_RING.cycle), model, depths, shots=2000, seed=1)
    fits = [
        nrpe.fit_phases(*draw, num_phases=4, extra_modes=False)
        for draw in zip(*(array.reshape(draws, -1) for array in signal), strict=True)
    ]
    pulls = np.std([fit.phases for fit in fits], axis=0) / planned.precision(2000, max_depth=60)
    assert np.abs(pulls - 1).max() < 3.5 / np.sqrt(2 * draws)
    np.testing.assert_allclose(np.mean([f.dampings for f in fits], 0), planned.dampings, atol=5e-4)


@pytest.mark.parametrize(("verify", "constant"), [(None, 6), (False, 12 - 6 / 4)])
def test_precision_tends_to_equation_s28(verify, constant):
    cycle = nrpe.problems.OrderFinding(2, 15).cycle
    planned = plan(cycle, None, qml.X(3), twirled=False, verify=verify)
    assert planned.useful_depth is None
    expected = np.sqrt(constant) * 4 / np.sqrt(100 * 4000**3)
    np.testing.assert_allclose(planned.precision(100, max_depth=4000), expected, rtol=0.05)


@pytest.mark.parametrize("verify", [None, False])
@pytest.mark.parametrize("errors", [(0.0003, 0.0003, 0.0003), (0, 0, 0.001), (0.001, 0, 0)])
def test_the_planned_precision_is_that_of_the_experiment(errors, verify):
    ring, model = (
        nrpe.problems.FloquetRing(4, fields=[0.5, -1.5, 1, 0.5]),
        nrpe.noise.pauli(*errors),
    )
    device = qml.device("nrpe.mixed", noise_model=model, seed=1)
    sweep = nrpe.phase_estimation(interferometer(ring.cycle, device), 60, verify=verify)
    signal = nrpe.noise.twirled_signal(sweep, model, 60, shots=10**4, seed=1)
    found = nrpe.fit_phases(*signal, num_phases=4, extra_modes=False).phase_errors
    planned = plan(ring.cycle, model, qml.X(0), twirled=True, verify=verify)
    # The plan is of first order, and leaves out the weak modes of an unverified signal.
    tolerance = 0.15 if verify is None else 0.25
    np.testing.assert_allclose(planned.precision(10**4, max_depth=60), found, rtol=tolerance)


def test_depth_shots_and_conditions_in_closed_form():
    planned = plan(qml.PhaseShift(0.3, 0), qml.PhaseFlip(0.01, 0), qml.X(0), twirled=False)
    assert planned.useful_depth == int(-4 / np.log(0.98))
    assert planned.precision(1, max_depth=10**4) > 0.98 * planned.precision(1)
    assert planned.precision(1, max_depth=planned.useful_depth // 4) > 1.5 * planned.precision(1)
    shots = planned.shots(1e-4)
    assert planned.precision(shots) <= 1e-4 < planned.precision(shots - 1)
    assert planned.convergence_ratio == pytest.approx(0.02 / np.sin(0.15))
    assert planned.extra_mode_ratio == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"U": qml.H(0)}, "reference must be an eigenstate"),
        ({"U": qml.BitFlip(0.1, 0)}, "U must be unitary"),
        ({"U": qml.MultiRZ(0.1, range(11))}, "at most 10 wires"),
        ({"target": qml.H(0)}, "must be orthogonal"),
        ({"target": [0, 2]}, "normalised vector of 2"),
        ({"noise": np.eye(4)}, "2×2 matrices"),
        ({"wires": [1]}, "wires must hold"),
        ({"twirled": 16}, "True or False"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"U": qml.S(0), "noise": qml.RZ(0.1, 0), "target": qml.X(0), "twirled": False}
    with pytest.raises((TypeError, ValueError), match=message):
        plan(**arguments | changes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda planned: planned.precision(100), "useful depth is unlimited"),
        (lambda planned: planned.precision(100, max_depth=1), "max_depth must lie between 2"),
        (lambda planned: planned.precision(0, max_depth=9), "shots must be"),
        (lambda planned: planned.shots(0, max_depth=9), "precision must be positive"),
    ],
)
def test_bad_questions_to_a_plan(call, message):
    with pytest.raises(ValueError, match=message):
        call(plan(qml.S(0), qml.RZ(0.1, 0), qml.X(0), twirled=False))


def test_an_erased_phase_has_no_precision():
    with pytest.raises(ValueError, match="erases a phase"):
        plan(qml.S(0), qml.PhaseFlip(0.5, 0), qml.X(0), twirled=False).shots(0.1, max_depth=5)
