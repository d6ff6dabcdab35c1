"""The default verifies where that helps, and never does clearly worse than ``verify=False``."""

from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from pennylane.measurements import CountsMP, ProbabilityMP

import pennylane_nrpe as nrpe
from tests.circuits import after_entanglers, entanglers_of, interferometer, misreading, noise_after
from tests.fit_warnings import TOO_FEW_DEPTHS
from tests.scoring import check_phases, errors_of

pytestmark = pytest.mark.filterwarnings("error")

RING = nrpe.problems.FloquetRing(6)
DEPOLARISING = after_entanglers(qml.DepolarizingChannel, 0.0025)


def nothing():
    pass


def experiment_of(before, unitary, after=nothing, *, model=None, shots=None, device="nrpe.mixed"):
    options = {} if model is None else {"noise_model": model}

    @qml.qnode(qml.device(device, seed=1, **options), shots=shots)
    def experiment():
        before()
        qml.H(0)
        nrpe.repeat(unitary)
        after()
        return qml.expval(qml.X(0)), qml.expval(qml.Y(0))

    return experiment


def circuits_of(qnode):
    return qml.workflow.construct_batch(qnode)()[0]


def assert_no_worse(experiment, exact, depths=20):
    """Within the scatter of two draws, and with bars that are as small and hold the truth."""
    default, plain = (
        nrpe.phase_estimation(experiment, depths, 4, seed=1, verify=verify)()
        for verify in (None, False)
    )
    assert len(default.phases) == len(exact)
    check_phases(default, np.sort(exact), 3.5)
    assert np.median(default.total_errors) < 1.3 * np.median(plain.total_errors)
    return default


@pytest.fixture(scope="module")
def noisy_ring():
    experiment = experiment_of(nothing, RING.cycle, model=DEPOLARISING, shots=10**4)
    return nrpe.phase_estimation(experiment, 20, 4, seed=7)()


def test_the_depolarised_ring_lies_within_its_bars(noisy_ring):
    check_phases(noisy_ring, RING.phases, 3.5)
    assert noisy_ring.total_errors[1:3].max() < 0.0025
    assert noisy_ring.diagnostics.verified
    assert f"Verified: {noisy_ring.verification.passed.mean():.0%} of the shots passed" in str(
        noisy_ring
    )


def test_the_plain_fit_of_the_same_shots_owns_up_to_its_bias(noisy_ring):
    plain = noisy_ring.refit(verify=False)
    np.testing.assert_array_equal(plain.signal.values, noisy_ring.verification.plain.values)
    misses = plain.distances(RING.phases)[1:3]
    assert np.all(misses > 2 * plain.phase_errors[1:3])
    assert np.all(misses < 3 * plain.total_errors[1:3])
    text = " ".join(str(plain).split())
    assert "Advice: Leave out verify=False" in text and "more shots will not help" in text
    assert "add shots" not in text
    np.testing.assert_array_equal(plain.refit(verify=None).phases, noisy_ring.phases)


def test_both_signals_and_the_share_survive_the_file(noisy_ring, tmp_path):
    noisy_ring.save(tmp_path / "ring.json")
    loaded = nrpe.PhaseEstimate.load(tmp_path / "ring.json")
    assert str(loaded) == str(noisy_ring)
    np.testing.assert_array_equal(loaded.verification.passed, noisy_ring.verification.passed)
    assert str(loaded.refit(verify=False)) == str(noisy_ring.refit(verify=False))


def test_the_plot_shows_the_total_bars_and_the_statistical_ones(noisy_ring):
    plain = noisy_ring.refit(verify=False)
    _, axes = plain.plot()
    widths = [[np.ptp(s[:, 0]) / 2 for s in c.get_segments()] for c in axes[1].collections]
    for bars in (plain.total_errors, plain.phase_errors):
        assert any(len(w) == len(bars) and np.allclose(w, bars) for w in widths)


@pytest.mark.parametrize("num_instances", [0, 3])
@pytest.mark.parametrize(("device", "wires"), [("default.qubit", 2), ("lightning.qubit", 12)])
@pytest.mark.fit_warnings(may="Bad point")
def test_the_signals_and_the_share_are_the_closed_forms(device, wires, num_instances):
    def unitary():
        qml.PhaseShift(0.3, 0)
        qml.RY(0.2, wires - 1)
        for wire in range(1, wires - 1):
            qml.Z(wire)

    shots = None if wires == 2 else 180
    experiment = experiment_of(nothing, unitary, shots=shots, device=device)
    sweep = nrpe.phase_estimation(experiment, 8, num_instances, seed=1)
    assert type(circuits_of(sweep)[0].measurements[0]) is (CountsMP if shots else ProbabilityMP)
    estimate, depths = sweep(), np.arange(1, 9)
    both, share = estimate.verification, np.cos(0.1 * depths) ** 2
    tolerance = 4 * np.sqrt(2 / shots) if shots else 1e-12
    np.testing.assert_allclose(both.plain.values, np.exp(0.3j * depths), atol=tolerance)
    np.testing.assert_allclose(both.verified.values, np.exp(0.3j * depths) * share, atol=tolerance)
    np.testing.assert_allclose(both.passed, share, atol=tolerance / 4)
    # The spectator has phases of its own, which verification would mix in.
    assert len(estimate.phases) == 1
    assert "Not verified: even without noise" in str(estimate)


def test_a_spectator_in_one_is_undone_at_no_cost():
    def unitary():
        qml.ControlledPhaseShift(0.8, [0, 1])

    experiment = experiment_of(lambda: qml.X(1), unitary, model=DEPOLARISING, shots=10**4)
    assert assert_no_worse(experiment, [0.8]).diagnostics.verified
    default, plain = (nrpe.phase_estimation(experiment, 3, verify=v) for v in (None, False))
    assert nrpe.cost(default) == nrpe.cost(plain)


MATRIX = qml.matrix(qml.prod(qml.IsingXX(1.1, [1, 2]), qml.RZ(1.3, 1), qml.RY(1.9, 2)), [1, 2])


def controlled():
    qml.ctrl(qml.QubitUnitary(MATRIX, [1, 2]), 0)


TARGETS = {
    "product": lambda: [qml.RY(0.7, 1), qml.RX(2.0, 2)],
    "entangled": lambda: [qml.RY(0.7, 1), qml.CNOT([1, 2]), qml.RX(2.0, 2)],
    "StatePrep": lambda: qml.StatePrep(np.array([1, 2j, -1, 1]) / np.sqrt(7), [1, 2]),
    "BasisState": lambda: qml.BasisState([0, 1, 1], [0, 1, 2]),
}


@pytest.mark.parametrize("num_instances", [0, 2])
@pytest.mark.parametrize("target", TARGETS.values(), ids=TARGETS)
def test_undoing_a_target_leaves_the_ideal_signal_whole(target, num_instances):
    experiment = experiment_of(target, controlled, device="default.qubit")
    estimate = nrpe.phase_estimation(experiment, 12, num_instances, seed=1)()
    state = qml.QNode(lambda: (target(), qml.state())[1], qml.device("default.qubit", wires=3))()[
        :4
    ]
    exact = [np.vdot(state, np.linalg.matrix_power(MATRIX, L) @ state) for L in range(1, 13)]
    assert estimate.diagnostics.verified
    np.testing.assert_allclose(estimate.verification.plain.values, exact, atol=1e-9)
    np.testing.assert_allclose(estimate.verification.verified.values, exact, atol=1e-9)


def test_a_controlled_unitary_whose_target_is_not_undone():
    experiment = experiment_of(TARGETS["entangled"], controlled, model=DEPOLARISING, shots=10**5)
    assert_no_worse(experiment, np.angle(np.linalg.eigvals(MATRIX)))
    default, plain = (nrpe.phase_estimation(experiment, 3, verify=v) for v in (None, False))
    assert nrpe.cost(default).max_entanglers == nrpe.cost(plain).max_entanglers + 1


def test_a_target_that_cannot_simply_be_undone_is_left_unverified():
    experiment = experiment_of(
        TARGETS["entangled"], controlled, lambda: qml.S(1), model=DEPOLARISING, shots=10**5
    )
    estimate = assert_no_worse(experiment, np.angle(np.linalg.eigvals(MATRIX)))
    assert estimate.diagnostics.verified is False


def test_true_and_false_add_no_gate():
    experiment = experiment_of(TARGETS["entangled"], controlled)
    counts = [
        len(entanglers_of(circuits_of(nrpe.phase_estimation(experiment, [1], 1, verify=v))[0]))
        for v in (False, True, None)
    ]
    assert counts[0] == counts[1] == counts[2] - 1


def test_a_slight_fault_in_the_preparation_is_rejected_and_not_undone():
    ring = nrpe.problems.FloquetRing(4, fields=[0.3, -0.5, 0.9, 0.2])
    experiment = experiment_of(lambda: qml.RY(0.1, 2), ring.cycle)
    assert (
        errors_of(nrpe.phase_estimation(experiment, 30, 1, seed=1)().phases, ring.phases).max()
        < 1e-8
    )


@pytest.mark.parametrize("shots", [None, 10**4])
def test_a_mixed_target_keeps_its_phases(shots):
    experiment = experiment_of(
        lambda: qml.BitFlip(0.5, 1), lambda: qml.CRZ(1.6, [0, 1]), shots=shots
    )
    estimate = nrpe.phase_estimation(experiment, 12, 1, seed=1)()
    np.testing.assert_allclose(estimate.phases, [-0.8, 0.8], atol=0.01)


@pytest.mark.parametrize(("angle", "shots"), [(0.4, None), (0.06, 10**7), (0.06, 10**5)])
def test_a_coherent_error_on_a_spectator_of_a_bare_run_costs_nothing(angle, shots):
    model = noise_after(lambda op: op.name == "PhaseShift", lambda op: qml.RX(angle, 1))
    experiment = experiment_of(
        nothing, lambda: [qml.PhaseShift(0.3, 0), qml.Identity(1)], model=model, shots=shots
    )
    estimate = nrpe.phase_estimation(experiment, 20, 0)()
    assert estimate.phases == pytest.approx([0.3], abs=5e-4)
    assert estimate.total_errors[0] < 2e-4


@pytest.mark.fit_warnings("Merged")
def test_a_negligible_leak_of_the_reference_is_still_verified():
    ring = nrpe.problems.FloquetRing(4)
    experiment = experiment_of(
        nothing, lambda: [ring.cycle(), qml.RX(0.004, 2)], model=DEPOLARISING, shots=10**5
    )
    assert nrpe.phase_estimation(experiment, 20, 2, seed=1)().diagnostics.verified


def test_one_observable_keeps_its_own_signal():
    def step():
        qml.IsingZZ(0.9, [0, 1])
        qml.RX(1.1, 0)
        qml.RX(0.8, 1)

    @qml.qnode(qml.device("default.qubit"))
    def chain(depth=0):
        [step() for _ in range(depth)] if depth else nrpe.repeat(step)
        return qml.expval(qml.Z(0))

    estimate = nrpe.phase_estimation(chain, 16, 2, seed=1)()
    np.testing.assert_allclose(estimate.signal.values, [chain(L) for L in range(1, 17)], atol=1e-12)
    assert estimate.diagnostics.verified is False


def test_one_quadrature_of_a_coherence_is_verified():
    @qml.qnode(qml.device("nrpe.mixed", noise_model=DEPOLARISING, seed=1), shots=10**5)
    def experiment():
        qml.H(0)
        nrpe.repeat(RING.cycle)
        return qml.expval(qml.X(0))

    estimate = nrpe.phase_estimation(experiment, 20, 1, seed=1)()
    assert estimate.diagnostics.verified
    check_phases(estimate, RING.phases, 3)


def test_ten_percent_of_readout_error():
    model = nrpe.noise.coherent_z(0.002) + misreading(0.1)
    ring = nrpe.problems.FloquetRing(4)
    assert_no_worse(experiment_of(nothing, ring.cycle, model=model, shots=10**4), ring.phases)


def idle_wires(count):
    def unitary():
        qml.PhaseShift(0.3, 0)
        for wire in range(1, count):
            qml.Z(wire)

    return unitary


def test_readout_so_poor_that_few_shots_pass_falls_back():
    experiment = experiment_of(nothing, idle_wires(7), model=misreading(0.35), shots=10**4)
    estimate = assert_no_worse(experiment, [0.3], depths=8)
    assert "would widen the error bars" in estimate.diagnostics.verification_reason


def test_where_nothing_can_be_simulated_the_data_decides(monkeypatch):
    monkeypatch.setattr("pennylane_nrpe.qpe._ideal.IdealExperiment.of", lambda experiment: None)
    ring = nrpe.problems.FloquetRing(4)
    sound = experiment_of(nothing, ring.cycle, model=nrpe.noise.coherent_z(0.002), shots=10**4)
    assert assert_no_worse(sound, ring.phases).diagnostics.verified

    def flipped():
        qml.ControlledPhaseShift(0.8, [0, 1])

    for angle, phases in [(np.pi, [0.8]), (np.pi / 2, [0, 0.8])]:
        spectator = experiment_of(lambda a=angle: qml.RY(a, 1), flipped, shots=10**4)
        assert assert_no_worse(spectator, phases).diagnostics.verified is False


class TestWideCircuits:
    @pytest.mark.parametrize("wires", [24, 40])
    @pytest.mark.parametrize("shots", [None, 1600, 10**9])
    def test_results_stay_small(self, wires, shots):
        experiment = interferometer(
            nrpe.problems.FloquetRing(wires).cycle, qml.device("default.qubit"), shots
        )
        [readout] = circuits_of(nrpe.phase_estimation(experiment, 3))[0].measurements
        expected = (CountsMP, wires) if shots == 1600 else (ProbabilityMP, 1)
        assert (type(readout), len(readout.wires)) == expected

    @pytest.mark.slow
    def test_forty_wires_run_on_matrix_product_states(self):
        pytest.importorskip("pennylane_qiskit")
        from qiskit_aer import AerSimulator

        backend = AerSimulator(method="matrix_product_state")
        device = qml.device(
            "qiskit.aer", wires=40, backend=backend, optimization_level=0, seed_simulator=1
        )
        estimate = nrpe.phase_estimation(interferometer(idle_wires(40), device, 400), 5, 1, 1)()
        assert estimate.diagnostics.verified
        np.testing.assert_array_equal(estimate.verification.passed, 1)
        assert estimate.distances(0.3) < 4 * estimate.phase_errors[0]

    def test_the_result_says_why_it_could_not_verify(self):
        experiment = interferometer(idle_wires(40), qml.device("default.qubit"))
        _, fit = qml.workflow.construct_batch(nrpe.phase_estimation(experiment, 5, 0))()
        ones = [(1 + part(0.3 * L)) / 2 for L in range(1, 6) for part in (np.cos, np.sin) * 2]
        flipped = [False, False, True, True] * 5
        [estimate] = fit(
            [[1 - p, p] if f else [p, 1 - p] for p, f in zip(ones, flipped, strict=True)]
        )
        assert estimate.phases == pytest.approx([0.3])
        assert "would fill the memory; give the QNode shots" in " ".join(str(estimate).split())

    @pytest.mark.parametrize(("wires", "read"), [(14, 14), (40, 1)])
    def test_readout_noise_on_probs_is_kept(self, wires, read):
        experiment = interferometer(idle_wires(wires), qml.device("default.mixed"), 160)
        noisy = qml.add_noise(nrpe.phase_estimation(experiment, 3), misreading(0.1))
        tape = circuits_of(noisy)[0]
        assert sum(op.name == "BitFlip" for op in tape.operations) == read

    def test_a_tape_transformed_by_hand_is_warned_of_counts(self):
        experiment = interferometer(idle_wires(40), qml.device("default.qubit"))
        tape = qml.tape.make_qscript(experiment.func, shots=160)()
        with pytest.warns(nrpe.TwirlWarning, match="on probs would not apply"):
            nrpe.phase_estimation(tape, 3)


@pytest.mark.parametrize(
    "rules",
    [
        {qml.noise.meas_eq(qml.probs): lambda m, **_: qml.BitFlip(0.1, m.wires)},
        {qml.noise.meas_eq(qml.probs): lambda m, **_: qml.BitFlip(0.1, m.wires[-1])},
        {
            qml.noise.meas_eq(qml.probs) & qml.noise.wires_in([0]): lambda m, **_: qml.BitFlip(
                0.1, 0
            )
        },
    ],
    ids=["one wire only", "by position", "matched by wire"],
)
def test_readout_noise_written_for_the_one_measured_wire_still_acts(rules):
    experiment = experiment_of(nothing, idle_wires(3), model=qml.NoiseModel({}, rules))
    estimate = nrpe.phase_estimation(experiment, 5, 2, seed=1)()
    assert estimate.weights == pytest.approx([0.8])
    assert "the noise model" in estimate.diagnostics.verification_reason


def test_a_wire_that_is_measured_midway_needs_no_extra_qubit():
    @qml.qnode(qml.device("default.qubit", wires=2))
    def experiment():
        qml.H(0)
        nrpe.repeat(qml.ControlledPhaseShift(0.3, [0, 1]))
        qml.measure(1)
        return qml.expval(qml.X(0)), qml.expval(qml.Y(0))

    estimate = nrpe.phase_estimation(experiment, 5, 0)()
    assert estimate.phases == pytest.approx([0], abs=1e-9)
    assert "has a mid-circuit measurement" in estimate.diagnostics.verification_reason


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_a_failed_fit_keeps_both_signals():
    estimate = nrpe.phase_estimation(experiment_of(nothing, idle_wires(2)), 2, 2)()
    assert estimate.failure
    np.testing.assert_allclose(estimate.verification.verified.values, np.exp([0.3j, 0.6j]))


def test_refit_names_a_signal_that_was_not_kept():
    plain = nrpe.phase_estimation(experiment_of(nothing, idle_wires(2)), 5, 2, verify=False)()
    with pytest.raises(ValueError, match=r"verify=True: this result holds only the plain"):
        plain.refit(verify=True)
    with pytest.raises(TypeError, match=r"verify must be True or False, or None.*'yes'"):
        plain.refit(verify="yes")
    assert plain.refit(verify=None).diagnostics.verified is False


def test_a_result_of_version_one_gains_bars_that_hold_the_truth():
    loaded = nrpe.PhaseEstimate.load(
        Path(__file__).parents[1] / "spectrum/estimate_v1_noisy_ring.json"
    )
    assert loaded.phases[1:3] == pytest.approx([-0.7156, 0.7130], abs=1e-4)
    for estimate in (loaded, loaded.refit()):
        assert np.any(estimate.distances(RING.phases) > 4 * estimate.phase_errors)
        check_phases(estimate, RING.phases, 3)
        assert "more shots will not help" in " ".join(str(estimate).split())


@pytest.mark.parametrize("verify", [None, True, False])
@pytest.mark.parametrize("after", [nothing, lambda: qml.S(1)], ids=["undone", "not undone"])
@pytest.mark.fit_warnings(may="Weights not positive")
def test_twirled_signal_is_what_the_experiment_reports(verify, after):
    # Every instance meets the same Pauli noise, so one is the limit.
    model = nrpe.noise.pauli(0.001, 0.001, 0.001) + misreading(0.02)
    experiment = experiment_of(TARGETS["entangled"], controlled, after, model=model)
    sweep = nrpe.phase_estimation(experiment, 10, 1, seed=1, verify=verify)
    _, limit, _ = nrpe.noise.twirled_signal(experiment if verify is None else sweep, model, 10)
    np.testing.assert_allclose(limit, sweep().signal.values, atol=1e-9)
