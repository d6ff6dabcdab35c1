"""``load`` opens every file of ours, and fits what an unfinished run has measured."""

import json
import pickle
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from scipy import stats

import pennylane_nrpe as nrpe
from tests.circuits import ROOT, interferometer, phase_gate
from tests.execution.experiments import Watched, dimer, experiment_on, failing_at, without_last_job
from tests.execution.unfinished import SHARES, cut_to, scores_on_the_way
from tests.fit_warnings import BY_CHANCE
from tests.scoring import check_phases, pooled, score_energies


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("spectrum/estimate_v1.json", nrpe.PhaseEstimate),
        ("spectrum/estimate_v2.json", nrpe.PhaseEstimate),
        ("spectrum/estimate_v2_combined.json", nrpe.PhaseEstimate),
        ("hamiltonians/energies_v1.json", nrpe.EnergyEstimate),
    ],
)
def test_it_opens_saved_results_which_do_not_know_their_cost(name, kind):
    estimate = nrpe.load(ROOT / "tests" / name)
    assert type(estimate) is kind
    assert str(estimate) == str(kind.load(ROOT / "tests" / name))
    assert estimate.spent is None


@pytest.mark.parametrize("release", [1, 2])
def test_pickles_of_earlier_releases_open(release):
    file = ROOT / "tests" / "spectrum" / f"results_of_release_{release}.pickle"
    results = pickle.loads(file.read_bytes())
    assert results.pop("cost") == nrpe.Cost(32, 64_000, 16)
    for estimate in (phases := results.pop("phases"), phases.refit()):
        check_phases(estimate, [0.6])
        assert "1 phase\n" in str(estimate) and "measured at 8 depths" in str(estimate)
    for energies in results.values():
        for estimate in (energies, energies.refit()):
            assert score_energies(estimate, np.sqrt(4.81) * np.array([-1, 1])).is_right


@pytest.mark.slow
@pytest.mark.parametrize("experiment", [lambda: experiment_on(Watched()), dimer])
def test_a_finished_checkpoint_gives_what_the_run_gave(experiment, path, tmp_path):
    estimate = nrpe.run(experiment(), checkpoint=path)
    before = path.read_bytes()
    loaded = nrpe.load(path)
    estimate.save(tmp_path / "run.json")
    loaded.save(tmp_path / "loaded.json")
    assert (tmp_path / "run.json").read_text() == (tmp_path / "loaded.json").read_text()
    assert path.read_bytes() == before
    assert "Unfinished" not in str(loaded)


@pytest.mark.slow
@pytest.mark.parametrize("experiment", [lambda: experiment_on(Watched()), dimer])
def test_a_result_has_spent_what_the_run_costs(experiment, tmp_path):
    cost, device = nrpe.cost(qnode := experiment()), qnode.device
    with qml.Tracker(device) as tracker:
        estimate = nrpe.run(qnode)
    assert estimate.spent == cost == qnode().spent == estimate.refit().spent
    assert (cost.circuits, cost.shots) == (tracker.totals["executions"], tracker.totals["shots"])
    estimate.save(tmp_path / "saved.json")
    assert nrpe.load(tmp_path / "saved.json").spent == cost


def test_combined_runs_add_up_what_they_spent():
    first, second = (experiment_on(qml.device("default.qubit", seed=k), seed=k)() for k in (1, 2))
    assert nrpe.combine(first, second).spent == nrpe.Cost(96, 9600, 0)
    arrays = nrpe.fit_phases(range(1, 9), np.exp(0.3j * np.arange(1, 9)), 0.05)
    assert arrays.spent is None
    assert nrpe.combine(first, arrays).spent is None


def test_an_unfinished_run_is_fitted_and_says_how_much_was_measured(path, tmp_path):
    with pytest.raises(ConnectionError, match=r"nrpe\.load\(.*fits what was measured"):
        nrpe.run(experiment_on(failing_at(4, ConnectionError())), checkpoint=path, batch_size=10)
    partial = nrpe.load(path)
    check_phases(partial, [0.3])
    assert partial.spent == nrpe.Cost(30, 3000, 0)
    assert "30 of 48 circuits (62%) were measured" in str(partial)
    partial.plot()
    partial.save(tmp_path / "partial.json")
    assert str(nrpe.load(tmp_path / "partial.json").refit()) == str(partial)

    whole = nrpe.run(experiment_on(Watched()), checkpoint=path)
    known = np.isfinite(partial.signal.instance_values.real)
    values = (each.signal.instance_values.real[known] for each in (partial, whole))
    np.testing.assert_array_equal(*values)
    assert whole.total_errors < partial.total_errors
    with pytest.raises(ValueError, match="hold the same measurements"):
        nrpe.combine(partial, whole)


def test_it_reads_a_run_that_is_going_on(path):
    seen = []
    device = Watched(lambda batch: batch == 5 and seen.append(nrpe.load(path).spent.circuits))
    nrpe.run(experiment_on(device), checkpoint=path, batch_size=10)
    assert seen == [40]


@pytest.mark.slow
def test_unfinished_energies(path):
    nrpe.run(dimer(num_instances=4), checkpoint=path)
    estimate = nrpe.load(cut_to(path, 0.5))
    assert score_energies(estimate, np.sqrt(4.81) * np.array([-1, 1])).is_right
    assert estimate.energy_errors.max() < 0.005
    assert "320 of 640 circuits (50%)" in str(estimate)
    assert str(estimate).endswith("Advice: To measure the others, repeat the call of nrpe.run.")


def two_probes():
    qml.H(0)
    nrpe.repeat(qml.IsingXY(0.9, [0, 1]))
    return [qml.expval(part(wire)) for wire in (0, 1) for part in (qml.X, qml.Y)]


@pytest.mark.parametrize(
    "options", [{}, {"verify": False}, {"num_instances": 0}, {"num_instances": 1, "pairs": False}]
)
@pytest.mark.fit_warnings(
    "The fit failed", may=f"{BY_CHANCE}|No phase|Weak signal|Ambiguous|Aliasing|Too few"
)
def test_it_never_fails_or_misleads_in_silence_however_little_was_measured(options, path, tmp_path):
    qnode = qml.QNode(two_probes, qml.device("default.qubit", seed=1), shots=4000)
    swept = nrpe.phase_estimation(qnode, 12, **{"num_instances": 2, "seed": 1} | options)
    circuits = nrpe.run(swept, checkpoint=path).spent.circuits
    for count in (0, 1, 2, 3, 5, 8, 12, 18, circuits - 1):
        estimate = nrpe.load(cut_to(path, count / circuits))
        assert estimate.spent.circuits == count
        assert f"Unfinished: {count} of {circuits}" in str(estimate)
        estimate.save(tmp_path / "partial.json")
        assert str(nrpe.load(tmp_path / "partial.json")) == str(estimate)
        if not estimate.diagnostics.warnings:
            check_phases(estimate, [-0.45, 0.45])
    assert len(estimate.phases) == 2


@qml.transform
def negated_twice(tape):
    """Two circuits with the measured bit flipped, which the postprocessing flips back."""
    flipped = tape.copy(operations=[*tape.operations, qml.X(0)])
    return [flipped, flipped.copy()], lambda results: (results[0] + results[1])[::-1] / 2


@qml.transform
def negated(tape):
    return [tape.copy(operations=[*tape.operations, qml.X(0)])], lambda results: results[0][::-1]


@pytest.mark.parametrize(("transform", "parts"), [(negated, 1), (negated_twice, 2)])
def test_the_postprocessing_of_a_later_transform_is_in_the_file(transform, parts, path):
    nrpe.run(transform(experiment_on(Watched(), shots=None)), checkpoint=path, batch_size=7)
    without_last_job(path)
    estimate = nrpe.load(path)
    assert estimate.spent.circuits == {1: 42, 2: 90}[parts]
    np.testing.assert_allclose(estimate.signal.values, np.exp(0.3j * np.arange(1, 7)), atol=1e-12)


def scored(sign=1, **options):
    def circuit():
        qml.H(0)
        nrpe.repeat(qml.PhaseShift(0.3, 0))
        return qml.expval(qml.X(0)), qml.expval(sign * qml.Y(0))

    return nrpe.phase_estimation(qml.QNode(circuit, qml.device("default.qubit")), 6, 2, **options)


def contrast(factor):
    def rescaled(results):
        return 0.5 + factor * (results[0] - 0.5)

    return qml.transform(lambda tape: ([tape], rescaled))


def shifted(constant):
    hamiltonian = qml.X(0) @ qml.X(1) + qml.Y(0) @ qml.Y(1) + constant * qml.I(0)
    return nrpe.energy_estimation(hamiltonian, "10", qml.device("nrpe.mixed"), depths=8)


def summed(factor):
    circuit = qml.QNode(lambda: qml.expval(factor * qml.Z(0) + qml.X(0)), qml.device("nrpe.mixed"))
    return qml.transforms.split_non_commuting(circuit)


@pytest.mark.parametrize(
    "calls",
    [
        lambda: (scored(), scored(-1)),
        lambda: (scored(), scored(damping=Fraction(1))),
        lambda: (contrast(0.8)(scored()), contrast(0.9)(scored())),
        lambda: (contrast(0.8)(scored()), qml.transforms.undo_swaps(scored())),
        lambda: (shifted(0), shifted(10)),
        lambda: (summed(1), summed(5)),
    ],
)
def test_it_follows_the_latest_call_that_has_scored_the_same_circuits(calls, path):
    def content(result):
        return str(result), getattr(result, "settings", {}).get("damping")

    first, second = calls()
    seen = []
    for qnode in (first, second, first):
        seen.append(content(nrpe.run(qnode, checkpoint=path)))
        assert content(nrpe.load(path)) == seen[-1]
        before = path.read_bytes()
        nrpe.run(qnode, checkpoint=path)
        assert path.read_bytes() == before
    assert seen[0] == seen[2] != seen[1]


def test_an_older_checkpoint_opens_once_the_call_was_repeated(tmp_path):
    copy = shutil.copy(Path(__file__).with_name("checkpoint_v1.jsonl"), tmp_path)
    with pytest.raises(ValueError, match=r"40 of 48 circuits.*Repeat the call"):
        nrpe.load(copy)
    with pytest.raises(PermissionError):
        nrpe.run(experiment_on(failing_at(1, PermissionError("no time left"))), checkpoint=copy)
    check_phases(partial := nrpe.load(copy), [0.3])
    assert partial.spent.circuits == 40
    assert nrpe.run(experiment_on(Watched()), checkpoint=copy).spent.circuits == 48


def test_the_checkpoint_of_any_other_qnode_gives_its_result_once_it_is_finished(path):
    @nrpe.randomized_compile(num_instances=4)
    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        qml.RY(0.7, 0)
        return {"z": qml.expval(qml.Z(0))}

    nrpe.run(circuit, checkpoint=path, batch_size=2)
    assert nrpe.load(path) == {"z": pytest.approx(np.cos(0.7))}
    without_last_job(path)
    with pytest.raises(ValueError, match="2 of 4 circuits, but only the code of its QNode"):
        nrpe.load(path)


def test_each_experiment_of_a_broadcast_is_loaded(path):
    @qml.transform
    def at_each_angle(tape):
        return qml.transforms.broadcast_expand(tape)[0], list

    qnode = interferometer(phase_gate(np.array([0.3, 0.5])), qml.device("default.qubit"), None)
    nrpe.run(nrpe.phase_estimation(at_each_angle(qnode), 6, 1), checkpoint=path)
    np.testing.assert_allclose([each.phases for each in nrpe.load(path)], [[0.3], [0.5]])


def test_a_checkpoint_whose_keys_a_tool_has_sorted_opens(path):
    estimate = nrpe.run(experiment_on(Watched()), checkpoint=path)
    records = map(json.loads, path.read_text().splitlines())
    path.write_text("".join(json.dumps(record, sort_keys=True) + "\n" for record in records))
    assert str(nrpe.load(path)) == str(estimate)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace('"version": 4', '"version": 5'), "version 5.*Upgrade"),
        (lambda text: text.replace('"depths": [1', '"depths": [2'), "first line .* is damaged"),
        (lambda text: text[:300], "cut off in its first line"),
        (lambda text: text.replace('"crc32"', '"crc33"'), "Line 2 .* is damaged"),
        (lambda text: "my notes", "not JSON"),
    ],
)
def test_a_bad_file_is_refused_by_name(change, message, path):
    nrpe.run(experiment_on(Watched()), checkpoint=path)
    path.write_text(change(path.read_text()))
    with pytest.raises(ValueError, match=message):
        nrpe.load(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["coherent noise", "lopsided readout", "lopsided readout, no twirls"]
)
@pytest.mark.fit_warnings(
    may=f"Merged|{BY_CHANCE}|Too few instances|Weak signal|Ambiguous|not positive"
)
def test_the_bars_of_unfinished_runs_hold_the_true_phases(kind):
    runs = [scores_on_the_way(kind, seed) for seed in range(16)]
    for share, scores in zip(SHARES, zip(*runs, strict=True), strict=True):
        grade = pooled(scores)
        count = len(grade.pulls)
        # Bars that hold 95% of the levels leave out this many less than once in a thousand times.
        assert count - grade.inside <= stats.binom.isf(1e-3, count, 0.05), share
        # Exact bars give a median of 0.67, which scatters by 0.79 / √count.
        assert grade.median_pull > (0.67 - 3.3 * 0.79 / np.sqrt(count)) / np.sqrt(2), share
