"""``run`` and ``cost`` without a checkpoint."""

import re
import warnings

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.circuits import interferometer, phase_gate
from tests.execution.experiments import NUM_CIRCUITS, Watched, experiment_on, failing_at
from tests.fit_warnings import BY_CHANCE


def test_it_sends_batches_and_returns_what_the_qnode_would():
    device = Watched()
    estimate = nrpe.run(experiment_on(device, shots=None), batch_size=20)
    assert device.batches == [20, 20, 8]
    direct = experiment_on(device, shots=None)()
    np.testing.assert_allclose(estimate.signal.instance_values, direct.signal.instance_values)


def test_arguments_structure_and_gradients_pass_through():
    @nrpe.randomized_compile(num_instances=4, seed=1)
    @qml.qnode(qml.device("default.qubit"))
    def circuit(x, qnode=0.0):
        qml.RY(x + qnode, 0)
        qml.CNOT([0, 1])
        return {"z": qml.expval(qml.Z(1)), "more": [qml.probs(0)]}

    result = nrpe.run(circuit, 0.3, qnode=0.4, batch_size=3)
    assert result["z"] == pytest.approx(np.cos(0.7))
    np.testing.assert_allclose(result["more"], [[np.cos(0.35) ** 2, np.sin(0.35) ** 2]])
    gradient = qml.grad(lambda x: nrpe.run(circuit, x, batch_size=3)["z"])(qml.numpy.array(0.7))
    assert gradient == pytest.approx(-np.sin(0.7))


def test_the_bar_is_quiet_unless_someone_watches(capsys):
    nrpe.run(experiment_on(Watched()))
    assert capsys.readouterr() == ("", "")
    nrpe.run(experiment_on(Watched()), progress=True)
    assert f"{NUM_CIRCUITS}/{NUM_CIRCUITS}" in capsys.readouterr().err


def test_a_failed_batch_is_not_sent_again_and_finished_ones_are_rescued():
    device = failing_at(3, ConnectionError("queue closed"))
    with pytest.raises(ConnectionError, match="20 of 48 circuits have run") as caught:
        nrpe.run(experiment_on(device), batch_size=10)
    assert device.batches == [10, 10, 10]
    (path,) = re.findall("checkpoint='(.*)'", caught.value.__notes__[0])
    device = Watched()
    nrpe.run(experiment_on(device), checkpoint=path)
    assert device.batches == [28]


def test_results_are_rescued_even_if_the_experiment_cannot_be_stored(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ConnectionError, match="20 of 48") as caught:
        patch.setattr("pennylane_nrpe.execution._workload.stored_sweep", lambda _: object())
        nrpe.run(experiment_on(failing_at(3, ConnectionError())), batch_size=10)
    (path,) = re.findall("checkpoint='(.*)'", caught.value.__notes__[0])
    nrpe.run(experiment_on(device := Watched()), checkpoint=path)
    assert device.batches == [28]
    assert nrpe.load(path).spent.circuits == 48


class Drifting(qml.devices.DefaultQubit):
    """The qubit's frame turns by ``drift`` over 640 circuits, as under a slow detuning."""

    def __init__(self, drift):
        super().__init__(wires=1, seed=3)
        self.drift, self.clock = drift, 0

    def execute(self, circuits, execution_config=None):
        drifted = []
        for tape in circuits:
            first, *rest = tape.operations
            drifted.append(
                tape.copy(operations=[first, qml.RZ(self.drift * self.clock / 640, 0), *rest])
            )
            self.clock += 1
        return super().execute(drifted, execution_config)


def drifting_experiment(drift):
    experiment = interferometer(phase_gate(), Drifting(drift), shots=10_000)
    return nrpe.phase_estimation(experiment, 8 * list(range(1, 21)), 0, num_phases=1)


def in_order_of_depth(drift):
    swept = nrpe.phase_estimation(
        interferometer(phase_gate(), Drifting(drift), 10_000), sorted(8 * list(range(1, 21))), 0
    )
    tapes, fit = qml.workflow.construct_batch(swept)()
    return fit(qml.execute(tapes, swept.device))[0]


@pytest.mark.fit_warnings("Poor fit")
def test_drift_passes_for_a_phase_in_depth_order_but_not_in_a_run():
    drift, shift = 0.2, 0.2 / 20
    assert in_order_of_depth(drift).distances([0.3])[0] == pytest.approx(shift, rel=0.1)
    with pytest.warns(nrpe.FitWarning, match="[Ee]arly and late"):
        estimate = nrpe.run(drifting_experiment(drift))
    assert abs(estimate.phases[0] - 0.3) < min(shift / 5, 4 * estimate.phase_errors[0])


def test_a_steady_device_raises_no_alarm():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimate = nrpe.run(drifting_experiment(0.0))
    assert not caught
    assert estimate.signal.run_order is not None


@pytest.mark.parametrize(
    "options",
    [
        {"batch_size": 0},
        {"progress": "yes"},
        {"executor": 4},
        {"checkpoint": "."},
        {"order_seed": -1},
    ],
)
def test_a_bad_option_is_named(options):
    device = Watched()
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        nrpe.run(experiment_on(device), **options)
    assert not device.batches


def test_a_result_in_place_of_the_qnode_is_refused():
    with pytest.raises(TypeError, match=r"got a PhaseEstimate\. Pass the QNode itself"):
        nrpe.run(experiment_on(Watched())())


@pytest.mark.parametrize("num_instances", [0, 7])
@pytest.mark.fit_warnings(may="No phase|Poor fit|Weak signal|Weights not positive")  # three depths
def test_the_cost_is_what_the_tracker_counts(num_instances):
    device = qml.device("lightning.qubit", wires=4, seed=1)
    experiment = interferometer(nrpe.problems.FloquetRing(4).cycle, device, shots=100)
    swept = nrpe.phase_estimation(experiment, [1, 5, 2], num_instances, seed=1)
    noisy = qml.add_noise(swept, nrpe.noise.coherent_z(0.01))
    with qml.Tracker(device) as tracker:
        cost = nrpe.cost(noisy)
        assert not tracker.totals
        noisy()
    assert cost == nrpe.Cost(tracker.totals["executions"], tracker.totals["shots"], 5 * 8)


def test_the_cost_counts_each_basis_and_the_entanglers_inside_wide_gates():
    @qml.qnode(qml.device("default.qubit"), shots=100)
    def circuit():
        qml.Toffoli([0, 1, 2])
        return qml.expval(qml.X(0) + qml.Z(0))

    assert nrpe.cost(circuit) == nrpe.Cost(2, 200, 6)
    assert nrpe.cost(nrpe.randomized_compile(circuit, 4)) == nrpe.Cost(8, 200, 6)
    assert nrpe.cost(qml.set_shots(circuit, None)).shots is None


@pytest.mark.parametrize("seed", [None, np.random.default_rng(1)])
@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_unseeded_twirls_are_rescued_with_the_seed_that_resumes_them(seed):
    with pytest.raises(ConnectionError) as caught:
        nrpe.run(experiment_on(failing_at(3, ConnectionError()), seed=seed), batch_size=10)
    ((drawn, path),) = re.findall(r"seed=(\d+).*checkpoint='(.*)'", caught.value.__notes__[0])
    device = Watched()
    estimate = nrpe.run(experiment_on(device, seed=int(drawn)), checkpoint=path)
    assert device.batches == [28]
    assert estimate.distances([0.3])[0] < 0.05  # ten standard errors


def test_a_device_seeded_for_jax():
    jax = pytest.importorskip("jax")
    circuit = qml.QNode(
        lambda: qml.probs(0), qml.device("default.qubit", seed=jax.random.key(1)), shots=4
    )
    assert nrpe.run(circuit).tolist() == [1, 0]


def test_a_transform_that_calls_ours_still_finds_the_device():
    @qml.transform
    def own(tape):
        return nrpe.randomized_compile(tape, 4, seed=1, twirl_readout=True)

    circuit = qml.QNode(lambda: qml.X(1) and qml.probs(), qml.device("default.qubit", wires=2))
    np.testing.assert_allclose(nrpe.run(own(circuit)), [0, 1, 0, 0], atol=1e-12)
