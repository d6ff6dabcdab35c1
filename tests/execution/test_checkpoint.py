"""No finished batch is lost, and no other file is touched."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.circuits import ROOT, interferometer
from tests.execution.experiments import (
    NUM_CIRCUITS,
    Watched,
    experiment_on,
    failing_at,
    trainable_gates,
)
from tests.scoring import check_phases


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs" / "sweep.jsonl"


def values(device, path=None):
    estimate = nrpe.run(experiment_on(device), checkpoint=path, batch_size=10)
    return estimate.signal.instance_values


def check_resumes(path, missing):
    """It runs what is missing, gives what an unbroken run gives, and then runs nothing."""
    for batches in (missing, []):
        device = Watched()
        np.testing.assert_array_equal(values(device, path), values(Watched()))
        assert device.batches == batches


def check_refused(path, message, qnode=None):
    qnode = qnode or experiment_on(Watched())
    before = path.read_bytes()
    with (
        qml.Tracker(qnode.device) as tracker,
        pytest.raises((ValueError, RuntimeError), match=message),
    ):
        nrpe.run(qnode, checkpoint=path)
    assert path.read_bytes() == before
    assert not tracker.totals


@pytest.mark.parametrize("error", [OSError("lost"), KeyboardInterrupt()])
def test_it_resumes_after_an_exception(path, error):
    with pytest.raises(type(error)):
        values(failing_at(3, error), path)
    check_resumes(path, [10, 10, 8])


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs signal.alarm")
def test_it_is_refused_while_in_use_and_resumes_after_sigkill(path):
    program = f"from tests.execution.experiments import *; run_until_killed({str(path)!r})"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], cwd=ROOT, **pipes) as process:
        try:
            assert process.stdout.readline() == b"waiting\n"
            check_refused(path, "in use by another run")
        finally:
            process.kill()
    check_resumes(path, [10, 8])


@pytest.mark.parametrize(("cut", "missing"), [(1, []), (2, [8]), (300, [8])])
def test_a_last_record_cut_short_is_measured_again(path, cut, missing):
    values(Watched(), path)
    path.write_bytes(path.read_bytes()[:-cut])
    check_resumes(path, missing)


@pytest.mark.parametrize("size", [0, 5, 80])
def test_a_header_cut_short_starts_afresh(path, size):
    values(Watched(), path)
    path.write_bytes(path.read_bytes()[:size])
    check_resumes(path, [10, 10, 10, 10, 8])


def test_a_copy_that_went_through_windows_still_opens(path):
    values(Watched(), path)
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n") + b"\r\n")
    check_resumes(path, [])


def test_the_batch_size_and_order_may_change(path):
    with pytest.raises(OSError, match="lost"):
        values(failing_at(2, OSError("lost")), path)
    device = Watched()
    nrpe.run(experiment_on(device), checkpoint=path, batch_size=30, order_seed=4)
    assert device.batches == [30, 8]
    numbers = [
        n for line in path.read_text().splitlines()[1:] for n in json.loads(line)["circuits"]
    ]
    assert sorted(numbers) == list(range(NUM_CIRCUITS))


@pytest.mark.parametrize(
    "other",
    [
        lambda: experiment_on(Watched(), angle=0.3001),
        lambda: experiment_on(Watched(), seed=2),
        lambda: experiment_on(Watched(), shots=800),
        lambda: experiment_on(qml.device("lightning.qubit", wires=1)),
        lambda: qml.add_noise(experiment_on(Watched()), nrpe.noise.coherent_z(0.1)),
        lambda: experiment_on(qml.add_noise(Watched(), nrpe.noise.coherent_z(0.1))),
    ],
)
def test_another_experiment_is_refused(path, other):
    values(Watched(), path)
    check_refused(path, "belongs to another experiment", other())


def test_another_noise_model_inside_the_device_is_refused(path):
    def noisy(theta):
        return experiment_on(
            qml.device("nrpe.mixed", wires=1, noise_model=nrpe.noise.coherent_z(theta), seed=1)
        )

    nrpe.run(noisy(0.01), checkpoint=path)
    check_refused(path, "belongs to another experiment", noisy(0.02))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace('"version": 4', '"version": 5'), "format version 5.*Upgrade"),
        (lambda text: text.replace('"array": [0.', '"array": [1.', 1), "Line 2 .* is damaged"),
        (lambda text: text.replace('"crc32"', '"crc32', 1), "Line 2 .* is damaged"),
        (lambda text: "my notes", "is not a checkpoint"),
        (lambda text: '{"format": "other"}', "is not a checkpoint"),
        (lambda text: "\n\n", "is not a checkpoint"),
    ],
)
def test_a_newer_damaged_or_foreign_file_is_refused(path, change, message):
    values(Watched(), path)
    path.write_text(change(path.read_text()))
    check_refused(path, message)


def test_a_run_that_could_not_be_resumed_does_not_start(path):
    device, rng = Watched(), np.random.default_rng(1)
    drawn_anew = interferometer(lambda: qml.PhaseShift(rng.random(), 0), device, 400)
    with pytest.raises(ValueError, match=r"could not be resumed.*random numbers outside"):
        nrpe.run(nrpe.phase_estimation(drawn_anew, 6, seed=1), checkpoint=path)
    assert not device.batches
    assert not path.exists()


def assert_identical(first, second):
    assert type(first) is type(second)
    if isinstance(first, (tuple, list)):
        for pair in zip(first, second, strict=True):
            assert_identical(*pair)
    else:
        np.testing.assert_array_equal(first, second, strict=True)


@pytest.mark.parametrize("shots", [None, (20, 30)])
def test_every_kind_of_result_is_stored_whole(path, shots):
    @nrpe.randomized_compile(num_instances=3, seed=1)
    @qml.qnode(qml.device("default.qubit"), shots=shots)
    def circuit():
        qml.RX(np.array([0.3, 1.0]), 0)
        qml.cond(qml.measure(0), qml.SX)(1)
        if shots:
            return qml.counts(wires=1), qml.counts(qml.Z(1)), qml.sample(wires=1), qml.var(qml.Z(1))
        return qml.density_matrix([1]), qml.expval(qml.Hermitian(np.diag([1, 2]), 1))

    first = nrpe.run(circuit, checkpoint=path, batch_size=2)
    with qml.Tracker(circuit.device) as tracker:
        assert_identical(nrpe.run(circuit, checkpoint=path), first)
    assert not tracker.totals


def test_a_stored_checkpoint_of_format_1_resumes(tmp_path):
    """Fails if a change alters the format or the seeded twirls, and so strands users' runs."""
    copy = shutil.copy(Path(__file__).with_name("checkpoint_v1.jsonl"), tmp_path)
    device = Watched()
    estimate = nrpe.run(experiment_on(device), checkpoint=copy)
    assert device.batches == [8]
    assert abs(estimate.phases[0] - 0.3) < 4 * estimate.phase_errors[0] < 0.1


def two_wire_experiment(device, **options):
    ring = nrpe.problems.FloquetRing(2, fields=[0.4, -0.3])
    return nrpe.phase_estimation(interferometer(ring.cycle, device, 4000), 8, 2, 1, **options), ring


@pytest.mark.parametrize(
    ("name", "verified"), [("checkpoint_v1_two_wires.jsonl", False), ("checkpoint_v2.jsonl", True)]
)
def test_a_stored_default_run_finishes_with_the_circuits_that_it_began(name, verified, tmp_path):
    copy = shutil.copy(Path(__file__).with_name(name), tmp_path)
    device = qml.device("default.qubit", wires=2, seed=1)
    experiment, ring = two_wire_experiment(device)
    with qml.Tracker(device) as tracker:
        estimate = nrpe.run(experiment, checkpoint=copy)
        assert str(nrpe.run(experiment, checkpoint=copy)) == str(estimate)
    assert tracker.totals["executions"] == 8
    assert estimate.diagnostics.verified is verified
    check_phases(estimate, ring.phases, statistical=True)
    with pytest.raises(ValueError, match="another experiment"):
        nrpe.run(two_wire_experiment(device, verify=not verified)[0], checkpoint=copy)


def test_trainable_gates_finish_a_checkpoint_of_version_one_as_they_began(tmp_path):
    copy = shutil.copy(Path(__file__).with_name("checkpoint_v1_trainable.jsonl"), tmp_path)
    circuit = qml.QNode(trainable_gates, qml.device("default.qubit"))
    x = qml.numpy.array([0.4, -1.1, 2.0])
    with qml.Tracker(circuit.device) as tracker:
        result = nrpe.run(nrpe.randomized_compile(circuit, 2, 1), x, checkpoint=copy)
    assert tracker.totals["executions"] == 1
    np.testing.assert_allclose(result, circuit(x), atol=1e-12)


class Hidden(qml.operation.Operation):
    def __init__(self, angle, wires):
        self.angle = angle
        super().__init__(wires=wires)

    def decomposition(self):
        return [qml.RX(self.angle, self.wires)]


def trotterized(x):
    qml.trotterize(lambda time, wires: [qml.RX(x * time, wires), qml.RZ(time, wires)])(1.0, wires=0)
    return qml.probs(0)


def hidden_angle(x):
    Hidden(x, 0)
    return qml.probs(0)


def one_of_two_outcomes(x):
    return qml.expval([qml.measure(0, reset=True), qml.measure(0, reset=True)][x])


def shadow(x):
    return qml.shadow_expval([qml.Z, qml.X][x](0))


@pytest.mark.parametrize("circuit", [trotterized, hidden_angle, one_of_two_outcomes, shadow])
def test_a_difference_in_a_closure_an_attribute_or_a_measurement_is_seen(path, circuit):
    def qnode(x):
        return qml.QNode(lambda: circuit(x), qml.device("default.qubit"), shots=10)

    np.testing.assert_array_equal(*(nrpe.run(qnode(0), checkpoint=path) for _ in range(2)))
    check_refused(path, "belongs to another experiment", qnode(1))


def noisy_braket(probability):
    from braket.circuits import Gate, Noise, noise_model

    criteria = noise_model.GateCriteria([Gate.Ry, Gate.H])
    model = noise_model.NoiseModel().add_noise(Noise.BitFlip(probability), criteria)
    return qml.device("braket.local.qubit", wires=1, backend="braket_dm", noise_model=model)


def noisy_aer_backend(probability):
    from qiskit_aer import AerSimulator, noise

    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(probability, 1), "h")
    return qml.device("qiskit.remote", wires=1, backend=AerSimulator(noise_model=model))


@pytest.mark.parametrize("device", [noisy_braket, noisy_aer_backend])
@pytest.mark.slow
def test_another_noise_model_of_a_plugin_is_refused(path, device):
    pytest.importorskip("braket.pennylane_plugin")
    pytest.importorskip("pennylane_qiskit")

    def qnode(probability):
        return qml.QNode(lambda: qml.probs(qml.H(0).wires), device(probability), shots=10)

    np.testing.assert_array_equal(*(nrpe.run(qnode(0.01), checkpoint=path) for _ in range(2)))
    check_refused(path, "belongs to another experiment", qnode(0.2))


@qml.transform
def twice(tape):
    return [tape, tape.copy()], lambda results: (results[0] + results[1]) / 2


def test_a_transform_that_splits_the_circuits_resumes_midway_through_one(tmp_path):
    path = tmp_path / "run.jsonl"
    with pytest.raises(ConnectionError, match="14 of 96 circuits"):
        failing = experiment_on(failing_at(3, ConnectionError()), shots=None)
        nrpe.run(twice(failing), checkpoint=path, batch_size=7)
    device = Watched()
    estimate = nrpe.run(twice(experiment_on(device, shots=None)), checkpoint=path)
    assert device.batches == [82]
    assert estimate.distances([0.3])[0] < 1e-9
    assert estimate.signal.run_order is not None


def test_the_fingerprint_of_the_arrays_is_that_of_the_tapes(tmp_path):
    device = qml.device("nrpe.mixed", noise_model=nrpe.noise.coherent_z(0.01), seed=1)
    as_tapes = qml.transform(lambda tape: ([tape], lambda results: results[0]))
    first = nrpe.run(experiment_on(device), checkpoint=tmp_path / "run.jsonl")
    again = nrpe.run(as_tapes(experiment_on(device)), checkpoint=tmp_path / "run.jsonl")
    assert (first.signal.values == again.signal.values).all()
