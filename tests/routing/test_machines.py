"""Routing and ``layout="best"`` on fake IBM backends, Braket's emulators and the trial."""

import copy
import json
import shutil
import warnings
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest
import rustworkx as rx

import pennylane_nrpe as nrpe
from pennylane_nrpe.noise import _calibration
from tests.circuits import angles_of, entanglers_of, interferometer, shape_of
from tests.execution.experiments import without_last_job
from tests.fit_warnings import BY_CHANCE
from tests.plugins import braket_machines
from tests.plugins.experiments import check_signal, sweep_on
from tests.routing.chips import RING, check_fits, fake, remote, ring_on, tapes_of, trial
from tests.scoring import check_phases

pytestmark = pytest.mark.filterwarnings("error::pennylane_nrpe.DeviceWarning")


def with_error(backend, gate, error, *sites):
    """A copy of a backend, calibrated anew."""
    backend = copy.deepcopy(backend)
    for site in sites:
        backend.target[gate][site].error = error
    return backend


def chain(size):
    return lambda: [qml.IsingXY(0.7, pair) for pair in pairwise(range(size))]


def test_the_trial_has_the_qubits_and_the_circuits_of_the_machine():
    backend = fake("FakeMarrakesh")
    devices = [remote(backend, 6), trial(backend), trial(backend, wires=6)]
    sweeps = [ring_on(device, 8, 2, layout="best") for device in devices]
    on_machine, *in_trials = map(tapes_of, sweeps)
    qubits = nrpe.cost(sweeps[0]).qubits
    assert len(set(qubits)) == 6 and {op.name for op in entanglers_of(on_machine[0])} == {"CZ"}
    for sweep, tapes in zip(sweeps[1:], in_trials, strict=True):
        assert nrpe.cost(sweep).qubits == qubits
        assert list(map(shape_of, tapes)) == list(map(shape_of, on_machine))
        np.testing.assert_array_equal(angles_of(tapes[-2:]), angles_of(on_machine[-2:]))


def test_the_ring_runs_in_the_trial_and_names_its_qubits(tmp_path):
    sweep = ring_on(trial(fake("FakeMarrakesh")), layout="best")
    estimate, qubits = nrpe.run(sweep, checkpoint=tmp_path / "run"), nrpe.cost(sweep).qubits
    check_phases(estimate, RING.phases, within=3)
    estimate.save(tmp_path / "result")
    for result in (estimate, nrpe.load(tmp_path / "run"), nrpe.load(tmp_path / "result")):
        assert result.spent.qubits == qubits and f"on the qubits {list(qubits)}" in str(result)
    header = json.loads((tmp_path / "run").read_text().splitlines()[0])
    assert header["experiment"]["qubits"] == list(qubits)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rigetti", "iqm"])
def test_the_ring_runs_on_brakets_machines(name):
    machine = braket_machines.Machine(name)
    sweep = ring_on(braket_machines.device_on(machine, 6), 14, 4, shots=4000, layout="best")
    check_phases(estimate := sweep(), RING.phases)
    gates = (step for circuits, _ in machine.sent for step in circuits[0].instructions)
    assert {int(qubit) for step in gates for qubit in step.target} == {*estimate.spent.qubits}


@pytest.mark.slow
@pytest.mark.fit_warnings(may=".")  # three depths are too few for a fit
@pytest.mark.parametrize("call", [nrpe.run, lambda sweep: sweep()])
def test_a_fake_backend_gives_the_signal_of_its_trial(call):
    def experiment(device, shots):
        unitary = nrpe.problems.FloquetRing(4, fields=[0.3, -0.5, 0.9, 0.2]).cycle
        return nrpe.phase_estimation(
            interferometer(unitary, device, shots), 3, 1, 1, layout="best", num_phases=1
        )

    backend = fake("FakeManilaV2")
    measured = call(experiment(remote(backend, 4, scheduling_method="asap"), 4000))
    expected = experiment(trial(backend), 10**7)()
    assert measured.spent.qubits == expected.spent.qubits
    plain = [each.verification.plain.values for each in (measured, expected)]
    np.testing.assert_allclose(*plain, atol=5 / np.sqrt(4000) + 0.03)  # Aer's readout is symmetric


def test_the_best_line_is_near_the_best_of_all_lines():
    backend = fake("FakeMarrakesh")
    sweep = nrpe.phase_estimation(interferometer(chain(4), trial(backend), 100), 30, layout="best")
    errors = {pair: gate.error for pair, gate in backend.target["cz"].items()}
    graph = backend.coupling_map.graph.to_undirected(multigraph=False)
    paths = rx.all_pairs_all_simple_paths(graph, min_depth=4, cutoff=4)
    lines = [list(path) for ends in paths.values() for found in ends.values() for path in found]
    totals = [sum(map(errors.get, pairwise(line))) for line in [*lines, nrpe.cost(sweep).qubits]]
    assert totals[-1] <= np.quantile(totals, 0.05) and totals[-1] < 0.6 * np.median(totals)


def test_no_other_pair_keeps_more_signal_than_the_best_one():
    backend = fake("FakeGuadalupeV2")

    def signal(device, **options):
        experiment = interferometer(lambda: qml.IsingZZ(0.5, [0, 1]), device)
        return abs(
            nrpe.phase_estimation(experiment, 12, 16, 1, num_phases=1, **options)().signal.values[
                -1
            ]
        )

    others = [signal(trial(backend, pair)) for pair in backend.coupling_map if pair[0] < pair[1]]
    assert signal(trial(backend), layout="best") > 0.98 * max(others) > np.median(others)


@pytest.mark.parametrize("fault", ["sx", "measure", "cx"])
def test_the_choice_heeds_each_kind_of_error(fault):
    backend = fake("FakeManilaV2")

    def qubits(backend):
        return nrpe.cost(sweep_on(trial(backend), layout="best")).qubits

    first = qubits(backend)
    sites = [first, first[::-1]] if fault == "cx" else [(qubit,) for qubit in first]
    worse = with_error(backend, fault, 0.3, *sites)
    worse.properties = lambda: None  # so that the readout's error is that of the target
    assert {*qubits(worse)} != {*first}


def test_without_a_layout_the_qubits_stay_as_named_and_best_keeps_to_them():
    backend = fake("FakeGuadalupeV2")
    for device in (
        remote(backend, 6, initial_layout=[3, 2, 1, 4, 7, 10]),
        trial(backend, [3, 2, 1, 4, 7, 10]),
    ):
        assert nrpe.cost(ring_on(device)).qubits == (3, 2, 1, 4, 7, 10)
        assert {*nrpe.cost(sweep_on(device, layout="best")).qubits} < {3, 2, 1, 4, 7, 10}


@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_qubits_that_are_not_neighbours_are_joined_through_others():
    backend = fake("FakeManilaV2")
    for device in (remote(backend, 2, initial_layout=[4, 2]), trial(backend, [4, 2])):
        estimate = nrpe.run(sweep_on(device))
        assert estimate.spent.qubits == (4, 2, 3)
        check_signal(estimate, decay=0.45)


@pytest.mark.parametrize("instances", [0, 2])
def test_one_way_entanglers_keep_their_direction(instances):
    backend = fake("FakeSherbrooke")
    tapes = tapes_of(ring_on(remote(backend, 6), 2, instances))
    check_fits(tapes, list(backend.coupling_map), one_way=True)
    assert {op.name for op in entanglers_of(tapes[0])} == {"ECR"}


def test_a_coupler_that_is_dead_in_one_direction_runs_in_the_other():
    backend = fake("FakeHanoiV2")
    assert backend.target["cx"][5, 8].error == 1 > backend.target["cx"][8, 5].error
    check_fits(
        tapes_of(sweep_on(remote(backend, 2, initial_layout=[5, 8]))), [(1, 0)], one_way=True
    )


def test_a_dead_coupler_is_avoided_and_a_detour_is_announced():
    machine = braket_machines.Machine("rigetti")
    with pytest.warns(nrpe.DeviceWarning, match=r"\[1[89], 1[89]\] as out of order"):
        qubits = nrpe.cost(sweep_on(braket_machines.device_on(machine, [18, 19]), (18, 19))).qubits
    assert qubits[:2] == (18, 19) and len(qubits) > 2


@pytest.mark.fit_warnings(may=BY_CHANCE)
@pytest.mark.parametrize("is_sweep", [True, False])
def test_a_resumed_run_keeps_its_qubits_when_the_calibration_changes(tmp_path, is_sweep):
    def experiment(backend):
        if is_sweep:
            return sweep_on(trial(backend), layout="best")
        circuit = qml.QNode(
            lambda: [qml.H(0), qml.CNOT([0, 1]), qml.probs([0, 1])][-1], trial(backend), shots=800
        )
        return nrpe.randomized_compile(circuit, 8, 1, layout="best")

    backend, path = fake("FakeManilaV2"), tmp_path / "run"
    first = nrpe.cost(experiment(backend)).qubits
    nrpe.run(experiment(backend), checkpoint=path, batch_size=4)
    without_last_job(path)
    later = with_error(backend, "cx", 0.2, first, first[::-1])
    assert {*nrpe.cost(experiment(later)).qubits} != {*first}
    nrpe.run(experiment(later), checkpoint=path, batch_size=4)
    records = list(map(json.loads, path.read_text().splitlines()))
    assert [r["experiment"]["qubits"] for r in records if "experiment" in r] == [list(first)]
    assert sum(len(r.get("results", ())) for r in records) == records[0]["circuits"]


def test_best_changes_nothing_where_all_qubits_are_alike():
    plain, best = (
        tapes_of(ring_on(qml.device("default.qubit"), 1, 1, layout=layout))
        for layout in (None, "best")
    )
    np.testing.assert_array_equal(angles_of(plain), angles_of(best))
    assert nrpe.cost(ring_on(qml.device("default.qubit"), layout="best")).qubits is None


def test_any_labels_and_any_measurement_go_to_the_best_qubits():
    backend = fake("FakeManilaV2")

    def circuit():
        qml.X("b")
        qml.H("a")
        qml.CNOT(["a", "c"])
        return qml.expval(qml.Z("b")), qml.expval(qml.X("a") @ qml.X("c"))

    numbered = qml.map_wires(circuit, {"a": 0, "b": 1, "c": 2})
    for qnode in (
        qml.QNode(circuit, trial(backend), shots=2000),
        qml.QNode(numbered, remote(backend, 3), shots=2000),
    ):
        found = nrpe.run(nrpe.randomized_compile(qnode, 2, 1, layout="best"))
        np.testing.assert_allclose(found, [-1, 1], atol=0.2)
    assert nrpe.cost(sweep_on(trial(backend), ("x", "y"), layout="best")).qubits


def test_best_is_refused_where_the_plugin_writes_the_circuits():
    @nrpe.to_cycles(layout="best")
    @qml.qnode(remote(fake("FakeManilaV2"), 2), shots=100)
    def circuit(x):
        qml.CRX(x, [0, 1])
        return qml.probs([0, 1])

    with pytest.raises(ValueError, match="must not be differentiated"):
        qml.jacobian(circuit)(qml.numpy.array(0.3))


def test_a_later_change_of_wires_is_not_routed_for():
    device = remote(fake("FakeManilaV2"), 3)
    sweep = qml.map_wires(sweep_on(device, (0, 2), verify=False), {2: 1})
    with pytest.warns(nrpe.DeviceWarning, match="does not couple"):
        assert nrpe.cost(sweep).max_entanglers == 20


@pytest.fixture
def _portable_kraus_operators(monkeypatch):
    """Version 2 hashes a trial's Kraus operators, and an SVD gives other ones on each processor.

    So they are left unreduced, as they were when checkpoint_v2_portable_trial.jsonl was written.
    """
    linalg = SimpleNamespace(svd=lambda rows, full_matrices: (None, np.ones(len(rows)), rows))
    monkeypatch.setattr(_calibration, "np", SimpleNamespace(**vars(np) | {"linalg": linalg}))
    _calibration.gate_noise.cache_clear()
    yield
    _calibration.gate_noise.cache_clear()


def of_version_two(name, folder):
    """Return the sweep that began a stored checkpoint, and a copy of that file."""
    backend, pair = fake("FakeManilaV2"), (0, 2) if name == "unrouted" else (0, 1)
    device = remote(backend, 3) if name == "unrouted" else trial(backend, [1, 2])
    experiment = interferometer(lambda: qml.IsingZZ(0.7, pair), device, 1000)
    sweep = nrpe.phase_estimation(experiment, [1, 2, 3, 4], 2, 1, num_phases=1)
    return sweep, Path(shutil.copy(Path(__file__).with_name(f"checkpoint_v2_{name}.jsonl"), folder))


@pytest.mark.usefixtures("_portable_kraus_operators")
def test_a_trial_of_version_two_from_another_processor_is_kept_and_explained(tmp_path):
    sweep, path = of_version_two("trial", tmp_path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"version 2 .* the computer on which it began"):
        nrpe.run(sweep, checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.usefixtures("_portable_kraus_operators")
@pytest.mark.fit_warnings(may=BY_CHANCE)
@pytest.mark.parametrize("name", ["unrouted", "portable_trial"])
def test_a_checkpoint_of_version_two_is_finished_with_the_circuits_that_it_began_with(
    tmp_path, name
):
    sweep, path = of_version_two(name, tmp_path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", nrpe.DeviceWarning)
        estimate = nrpe.run(sweep, checkpoint=path)
    assert any("does not couple" in str(w.message) for w in caught) == (name == "unrouted")
    assert estimate.spent.max_entanglers == 8
    check_signal(estimate, 1000, decay=0.3)
    records = map(json.loads, path.read_text().splitlines())
    assert [len(record["results"]) for record in records if "results" in record] == [8, 8]


def test_the_seconds_of_a_sweep_are_those_of_its_circuits_compiled_one_by_one():
    sweep = ring_on(remote(fake("FakeGuadalupeV2"), 6), [1, 2, 3, 7, 12], 2, 100, layout="best")
    one_by_one = qml.transform(lambda tape: ([tape], lambda results: results[0]))(sweep)
    quick, slow = nrpe.cost(sweep), nrpe.cost(one_by_one)
    assert (quick, quick.jobs) == (slow, slow.jobs)
    assert quick.qpu_seconds == pytest.approx(slow.qpu_seconds, rel=1e-9)


def test_a_resumed_run_keeps_its_route_when_a_coupler_comes_back(tmp_path):
    def experiment(backend):
        circuit = qml.QNode(
            lambda: [qml.H(0), qml.CNOT([0, 1]), qml.probs([0, 1])][-1], trial(backend), shots=800
        )
        return nrpe.randomized_compile(circuit, 8, 1)

    backend, path = fake("FakeManilaV2"), tmp_path / "run"
    nrpe.run(experiment(with_error(backend, "cx", 1.0, (0, 1))), checkpoint=path, batch_size=4)
    without_last_job(path)
    probabilities = nrpe.run(experiment(backend), checkpoint=path, batch_size=4)
    np.testing.assert_allclose(probabilities, [0.5, 0, 0, 0.5], atol=0.12)
