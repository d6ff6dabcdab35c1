"""Batches on process pools, threads and a Dask cluster on loopback."""

import errno
import itertools
import json
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.circuits import noise_after
from tests.execution.experiments import Watched, experiment_on


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture(scope="module")
def dask():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **settings) as cluster,
        cluster.get_client() as client,
    ):
        yield client.get_executor()


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(2) as executor:
        yield executor


@pytest.fixture(params=["pool", "dask", "threads"])
def executor(request):
    return request.getfixturevalue(request.param)


@pytest.mark.slow
def test_workers_give_what_one_process_gives(executor, tmp_path):
    model = noise_after(lambda op: op.name == "Rot", lambda op: qml.BitFlip(0.02, op.wires))

    def values(**options):
        device = qml.add_noise(qml.device("default.mixed", wires=1, seed=3), model)
        return nrpe.run(experiment_on(device), batch_size=10, **options).signal.instance_values

    np.testing.assert_array_equal(values(executor=executor, checkpoint=tmp_path / "run"), values())


def test_the_noise_of_one_thread_does_not_take_in_the_gates_of_another(threads):
    def slow_error(op):
        time.sleep(0.001)  # which lets the other threads run while this one records
        qml.BitFlip(0.02, op.wires)

    def values(**options):
        device = qml.add_noise(qml.device("default.mixed", wires=1), model)
        experiment = experiment_on(device, shots=None)
        return nrpe.run(experiment, batch_size=2, **options).signal.instance_values

    model = noise_after(lambda op: op.name == "Rot", slow_error)
    np.testing.assert_array_equal(values(executor=threads), values())


@qml.transform
def six_times(tape):
    return [tape] * 6, np.array


def coin_tosses(device, executor):
    """Six equal circuits, a batch each."""

    @six_times
    @qml.qnode(device, shots=400)
    def circuit():
        qml.H(0)
        return qml.sample(qml.Z(0))

    circuit()  # a used device holds more state than a new one
    return np.reshape(nrpe.run(circuit, batch_size=1, executor=executor), (6, 400))


def check_independent(tosses):
    for first, second in itertools.combinations(tosses, 2):
        assert abs(np.mean(first * second)) < 5 / np.sqrt(400)


@pytest.mark.parametrize(
    "name", ["default.qubit", "default.mixed", "lightning.qubit", "nrpe.mixed"]
)
def test_batches_get_independent_shot_noise(name, executor):
    check_independent(coin_tosses(qml.device(name, wires=1, seed=1), executor))


@pytest.mark.slow
def test_seeded_plugins_get_independent_shot_noise(threads):
    cirq = pytest.importorskip("cirq")
    pytest.importorskip("pennylane_qiskit")
    for executor in (None, threads):
        for device in (
            qml.device("qiskit.aer", wires=1, seed_simulator=1),
            qml.device("cirq.simulator", wires=1, simulator=cirq.Simulator(seed=1)),
        ):
            check_independent(coin_tosses(device, executor))


def test_batches_under_way_are_kept_when_one_fails(threads, tmp_path):
    marker = tmp_path / "failed"

    def fail_once(_):
        try:
            marker.mkdir()
        except FileExistsError:
            return
        raise ConnectionError("queue closed")

    path = tmp_path / "run"
    with pytest.raises(ConnectionError):
        nrpe.run(
            experiment_on(Watched(fail_once)), checkpoint=path, batch_size=24, executor=threads
        )
    (record,) = path.read_text().splitlines()[1:]
    assert len(json.loads(record)["circuits"]) == 24


def test_a_device_that_cannot_be_copied_is_refused_with_the_remedy(threads):
    device = Watched()
    device.connection = multiprocessing.get_context("spawn").Lock()
    with pytest.raises(TypeError, match="Leave out executor="):
        nrpe.run(experiment_on(device), executor=threads)


@pytest.mark.slow
def test_a_full_disk_loses_no_batch(threads, tmp_path, monkeypatch):
    path, sync = tmp_path / "run", os.fsync

    def sync_to_a_disk_that_fills(descriptor):
        if os.path.samestat(os.fstat(descriptor), path.stat()) and path.read_text().count("\n") > 1:
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", sync_to_a_disk_that_fills)
    with pytest.raises(OSError, match=r"20 of 48 circuits have run.*nrpe-rescued"):
        nrpe.run(experiment_on(Watched()), checkpoint=path, batch_size=10, executor=threads)
