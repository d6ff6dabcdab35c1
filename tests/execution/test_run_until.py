"""``run_until`` on simulators: its goals, its reasons to stop, and its result."""

import pickle
import re

import numpy as np
import pennylane as qml
import pytest
from scipy import stats

import pennylane_nrpe as nrpe
from pennylane_nrpe.execution import _staged_run
from tests.circuits import after_entanglers, interferometer, noise_after, phase_gate
from tests.execution.staged_cases import Case
from tests.fit_warnings import BY_CHANCE, fit_warnings
from tests.hamiltonians import models
from tests.scoring import check_phases, pooled, score_energies

PHASE = 0.3


def qubit(noise=None, seed=1, unitary=None, **options):
    device = qml.device("nrpe.mixed", noise_model=noise, seed=seed)
    experiment = interferometer(unitary or phase_gate(PHASE), device, None)
    return nrpe.phase_estimation(experiment, 3, seed=seed, **options)


def dephasing(chance):
    """The signal shrinks by 1 − 2·chance in each layer of one-qubit gates."""
    return noise_after(lambda op: op.name == "Rot", lambda op: qml.PhaseFlip(chance, op.wires))


def pair(noise, seed=1, **options):
    return qubit(noise, seed, lambda: qml.IsingZZ(PHASE, [0, 1]), **options)


@pytest.mark.slow
@pytest.mark.parametrize("max_shots", [3000, 54_321, 10**6])
def test_the_shots_that_the_device_ran_are_within_the_budget_and_nearly_all_of_it(max_shots):
    experiment, shots = pair(after_entanglers(qml.DepolarizingChannel, 0.01)), []
    execute = experiment.device.execute

    def counting(tapes, *others, **options):
        shots.extend(tape.shots.total_shots for tape in tapes)
        return execute(tapes, *others, **options)

    experiment.device.execute = counting
    estimate = nrpe.run_until(experiment, max_shots=max_shots)
    assert 0.85 * max_shots < sum(shots) == estimate.spent.shots <= max_shots
    assert estimate.stages.stopped_by == "budget" and 2 <= len(estimate.stages) <= 5
    check_phases(estimate, [PHASE])


@pytest.mark.slow
@pytest.mark.fit_warnings(may="Unresolved")  # one seed in thirty shows a Gaussian decay by chance
@pytest.mark.parametrize("chance", [0.002, 0.02])
def test_the_design_comes_close_to_the_best_of_all(chance):
    """With a weight of 1 and a decay rate γ, S shots cannot do better than 3.59·γ·√(2/S)."""
    estimate = nrpe.run_until(pair(after_entanglers(qml.PhaseFlip, chance)), max_shots=10**6)
    rate = -np.log(estimate.dampings[0])
    assert 1 < rate * max(estimate.stages[-1].depths) < 3.5
    assert estimate.phase_errors[0] < 1.6 * 3.59 * rate * np.sqrt(2 / 10**6)


@pytest.mark.slow
def test_a_precision_is_reached_without_spending_a_vast_budget_and_the_bars_hold():
    noise = after_entanglers(qml.DepolarizingChannel, 0.02)
    runs = [
        nrpe.run_until(pair(noise, seed), precision=1e-3, max_shots=10**9) for seed in range(12)
    ]
    for estimate in runs:
        assert estimate.stages.stopped_by == "precision"
        assert 0.6 * 1e-3 < estimate.total_errors[0] == estimate.stages[-1].error <= 1e-3
    pulls = np.array([(run.phases[0] - PHASE) / run.total_errors[0] for run in runs])
    assert np.sum(pulls**2) < stats.chi2.isf(1e-3, len(runs))


def test_with_no_noise_a_finer_precision_takes_depth_and_hardly_more_shots():
    coarse, fine = (nrpe.run_until(qubit(), precision=p, max_shots=10**9) for p in (4e-4, 5e-5))
    assert fine.signal.depths.max() > 5 * coarse.signal.depths.max()
    assert fine.spent.shots < 2 * coarse.spent.shots  # and not 64 times as many
    check_phases(fine, [PHASE])


def test_the_greatest_depth_is_kept_and_named():
    estimate = nrpe.run_until(qubit(), precision=1e-5, max_shots=10**5, max_depth=40)
    assert estimate.signal.depths.max() == 40
    assert "raise that too" in estimate.stages.explanation
    times = float(
        re.search(r"about ([\d,.]+) times", estimate.stages.explanation)[1].replace(",", "")
    )
    assert times == pytest.approx((estimate.total_errors[0] / 1e-5) ** 2, rel=0.4)


@pytest.mark.slow
def test_two_levels_that_the_pilot_takes_for_one_are_separated():
    cases = [Case("dimer", 0.001, draw) for draw in range(3)]
    runs = [nrpe.run_until(case.experiment(1), precision=0.01, max_shots=10**6) for case in cases]
    assert pooled(map(Case.score, cases, runs)).is_right
    assert all(len(run.phases) == 2 and np.ptp(run.phases) < np.pi / 24 for run in runs)


@pytest.mark.parametrize("seed", [1000, 1003])  # whose pilots put the weight just below the limit
def test_a_level_that_is_only_just_strong_gets_the_precision_too(seed):
    case = Case("paulis", 0, 1000)
    assert 0.1 < min(weights := case.problem.levels()[1]) / max(weights) < 0.12
    estimate = nrpe.run_until(case.experiment(seed), precision=1e-3, max_shots=10**7, max_depth=200)
    assert len(estimate.energies) == 2 and estimate.energy_errors.max() <= 1e-3


@pytest.mark.slow
@pytest.mark.fit_warnings(may="Bad point")  # four instances of such an error scatter far
def test_instances_are_added_where_the_twirls_dominate():
    def last_instances(noise):
        return nrpe.run_until(pair(noise), max_shots=10**6, max_depth=40).stages[-1].instances

    assert last_instances(nrpe.noise.coherent_z(0.1)) >= 64
    assert last_instances(after_entanglers(qml.DepolarizingChannel, 0.005)) <= 16


@pytest.mark.fit_warnings(may=BY_CHANCE)
@pytest.mark.slow
def test_it_stops_where_the_bias_from_noise_would_waste_the_budget():
    estimate = nrpe.run_until(
        pair(after_entanglers(qml.PhaseFlip, 0.03)), precision=1e-7, max_shots=10**11
    )
    assert (
        estimate.stages.stopped_by == "noise" and "fewer two-qubit" in estimate.stages.explanation
    )
    assert estimate.systematic_errors[0] > 2 * estimate.phase_errors[0]
    assert estimate.spent.shots < 10**10


@pytest.mark.fit_warnings("No phase")
def test_no_signal_does_not_use_up_the_budget():
    noise = after_entanglers(qml.DepolarizingChannel, 0.75)
    estimate = nrpe.run_until(pair(noise), precision=1e-3, max_shots=10**9)
    assert estimate.stages.stopped_by == "no_signal" and estimate.spent.shots < 10**7
    assert "no level found" in str(estimate.stages[0])
    estimate.stages.plot()


def between_stages(monkeypatch, action):
    decide = _staged_run.next_stage
    monkeypatch.setattr(_staged_run, "next_stage", lambda *given: action() or decide(*given))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chances", "may"),
    [
        ([0.004, 0.008, 0.005, 0.007, 0.004, 0.008], ()),
        # A stage's own decay is the same for all levels. A sixfold change is more than that fits.
        ([0.002, 0.012, 0.004, 0.008, 0.003, 0.01], "Poor fit|Bad point"),
    ],
)
def test_a_calibration_that_changes_between_stages_moves_no_phase(chances, may, monkeypatch):
    chances, case = list(chances), Case("ring", 0, 1)
    between_stages(monkeypatch, lambda: chances.pop(0) and None)
    noise = noise_after(
        lambda op: len(op.wires) == 2, lambda op: qml.DepolarizingChannel(chances[0], op.wires[0])
    )
    qnode = qml.QNode(case.problem.circuit, qml.device("nrpe.mixed", noise_model=noise, seed=1))
    with fit_warnings(may=may):
        estimate = nrpe.run_until(nrpe.phase_estimation(qnode, 3, seed=1), max_shots=10**6)
    assert len(estimate.stages) > 2 and case.score(estimate).is_right


@pytest.mark.fit_warnings("Drift", may=BY_CHANCE + "|Weights not positive|Ambiguous|Weak")
def test_a_phase_that_changes_between_stages_is_not_averaged_in_silence(monkeypatch):
    shifts = [0.0]
    between_stages(monkeypatch, lambda: shifts.append(shifts[-1] + 0.002))
    experiment = qubit(dephasing(0.01), unitary=lambda: qml.PhaseShift(PHASE + shifts[-1], 0))
    nrpe.run_until(experiment, max_shots=10**6)


def test_a_run_with_no_twirls_stays_one_and_the_options_of_the_fit_hold():
    estimate = nrpe.run_until(qubit(num_instances=0, damping=1.0), max_shots=20_000, max_depth=30)
    assert {stage.instances for stage in estimate.stages} == {0}
    assert estimate.dampings[0] == 1 and "Not twirled" in str(estimate)


def test_arguments_reach_the_qnode_and_a_later_transform_meets_the_circuits():
    @nrpe.phase_estimation(depths=3, seed=1)
    @qml.qnode(qml.device("default.mixed", seed=1), shots=7)
    def experiment(angle, *, sign):
        qml.H(0)
        nrpe.repeat(qml.PhaseShift(sign * angle, 0))
        return qml.expval(qml.X(0)), qml.expval(qml.Y(0))

    noisy = qml.add_noise(experiment, dephasing(0.05))
    estimate = nrpe.run_until(noisy, 0.8, sign=-1, max_shots=4000, max_depth=8)
    check_phases(estimate, [-0.8])
    assert estimate.dampings[0] < 0.97


@pytest.mark.slow
@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_the_time_step_is_shortened_for_a_fine_precision_unless_the_user_has_set_it():
    model = models.ising(3, 0.8)
    goal = {"precision": 1e-4, "max_shots": 10**10, "max_depth": 400}
    free = nrpe.run_until(model.experiment(1, None), **goal)
    first, last = free.stages[0].time_step, free.stages[-1].time_step
    assert last < first and free.stages.stopped_by == "precision"
    assert score_energies(free, *model.levels()).is_right and len(free.designs) > 1

    given = nrpe.run_until(model.experiment(1, None, time_step=first), **goal)
    assert {stage.time_step for stage in given.stages} == {first}
    assert given.stages.stopped_by == "time_step" and given.spent.shots < 10**9
    assert free.refit().stages == free.stages


@pytest.fixture(scope="module", params=["ring", "xxz"])
def result(request):
    case = Case(request.param, 0.003, 1)
    return case, nrpe.run_until(case.experiment(1), max_shots=60_000, max_depth=40)


def test_a_result_lists_its_stages_also_from_a_file_and_a_pickle(result, tmp_path):
    _, estimate = result
    estimate.save(tmp_path / "saved")
    for copy in (
        nrpe.load(tmp_path / "saved"),
        pickle.loads(pickle.dumps(estimate)),
        estimate.refit(),
    ):
        assert copy.stages == estimate.stages and copy.spent == estimate.spent
        assert str(copy) == str(estimate)
    assert all(f"Stage {n}: {s}." in str(estimate) for n, s in enumerate(estimate.stages, start=1))


def test_the_plot_shows_the_error_against_the_spending(result):
    _, estimate = result
    _, axes = estimate.stages.plot()
    spent, errors = axes.lines[0].get_data()
    assert spent[-1] == estimate.spent.shots and list(errors) == [s.error for s in estimate.stages]
    estimate.plot()
    with pytest.raises(ValueError, match="no stages to plot"):
        nrpe.fit_phases(range(9), np.exp(0.3j * np.arange(9))).stages.plot()


def test_a_result_combines_with_another_run(result):
    case, estimate = result
    joint = nrpe.combine(estimate, other := case.with_fixed_depths(2, 30, 60_000))
    assert case.score(joint).is_right and not joint.stages
    assert joint.spent.shots == estimate.spent.shots + other.spent.shots
    assert np.median(case.score(joint).bars) < 0.9 * np.median(case.score(estimate).bars)
    with pytest.raises(ValueError, match="same measurements"):
        nrpe.combine(estimate, estimate)


def test_the_bar_shows_the_spending_and_the_error(capsys):
    estimate = nrpe.run_until(qubit(), max_shots=20_000, max_depth=30, progress=True)
    last = capsys.readouterr().err.strip().split("\r")[-1]
    assert "of 20.0k shots" in last
    assert f"stage {len(estimate.stages)}, error {estimate.stages[-1].error:.2g}" in last


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({"precision": 1e-3}, "needs a budget"),
        ({"max_shots": 0}, "max_shots must be a whole number"),
        ({"max_shots": 10}, "max_shots=10 is too small.*takes 24 shots"),
        ({"max_shots": 10**4, "precision": 0}, "precision must be above 0"),
        ({"max_shots": 10**4, "precision": "1e-3"}, "precision must be one real number"),
        ({"max_shots": 10**4, "max_depth": 2}, "max_depth must be a whole number of at least 6"),
        ({"max_seconds": float("inf")}, "max_seconds must be finite"),
        ({"max_seconds": 60}, "does not tell how long its circuits take"),
    ],
)
def test_a_bad_goal_is_refused_before_any_shot(goal, message, tmp_path):
    experiment = qubit()
    with (
        qml.Tracker(experiment.device) as tracker,
        pytest.raises((TypeError, ValueError), match=message),
    ):
        nrpe.run_until(experiment, checkpoint=tmp_path / "run", **goal)
    assert not tracker.totals and not (tmp_path / "run").exists()


@pytest.mark.fit_warnings(may=".")  # the first call has too few shots for a sound fit
def test_a_tiny_first_budget_does_not_spoil_the_weights(tmp_path):
    hamiltonian = qml.X(0) @ qml.X(1) + qml.Y(0) @ qml.Y(1) + 0.4 * qml.Z(0)
    experiment = nrpe.energy_estimation(hamiltonian, "10", qml.device("nrpe.mixed", seed=4), seed=4)
    for shots in (300, 50_000):
        estimate = nrpe.run_until(
            experiment, max_shots=shots, max_depth=30, checkpoint=tmp_path / "run"
        )
    lower = (1 + 0.4 / np.hypot(0.4, 2)) / 2
    # A stage of over 4,096 shots knows a weight to 0.02.
    np.testing.assert_allclose(estimate.weights, [lower, 1 - lower], atol=3 * 0.02)
    assert not estimate.warnings


def test_saving_over_a_checkpoint_keeps_it(tmp_path):
    goal = {"max_shots": 5000, "max_depth": 8}
    estimate = nrpe.run_until(qubit(), **goal, checkpoint=tmp_path / "run.jsonl")
    with pytest.warns(UserWarning, match="was the checkpoint of a run"):
        estimate.save(tmp_path / "run.jsonl")
    [kept] = tmp_path.glob("run-checkpoint-*.jsonl")
    assert str(nrpe.run_until(qubit(seed=1), **goal, checkpoint=kept)) == str(estimate)


def test_a_budget_given_to_run_is_traced_to_run_until():
    with pytest.raises(TypeError, match=r"belong to nrpe\.run_until"):
        nrpe.run(qubit(), max_seconds=10)


def test_any_other_qnode_is_refused():
    plain = interferometer(phase_gate(PHASE), qml.device("nrpe.mixed"), 100)
    with pytest.raises(ValueError, match="this one has none"):
        nrpe.run_until(nrpe.randomized_compile(plain, 2), max_shots=1000)
    with pytest.raises(TypeError, match=r"nrpe\.run_until\(experiment"):
        nrpe.run_until(plain(), max_shots=1000)
