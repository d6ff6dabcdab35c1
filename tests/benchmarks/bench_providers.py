"""The client's time for the paper's sweep on Qiskit's devices, and rings too large for nrpe.mixed.

Run as ``python -m tests.benchmarks.bench_providers [client_time] [large_rings]``. Times are CPU
seconds on one thread. Nothing leaves this computer.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
import time
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pennylane as qml
from qiskit.primitives import BitArray, DataBin
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import noise
from qiskit_ibm_runtime.fake_provider.local_service import QiskitRuntimeLocalService

import pennylane_nrpe as nrpe
from tests.benchmarks.tables import header, row
from tests.circuits import interferometer
from tests.scoring import COLUMNS, score_phases

SHOTS = 100  # of a circuit


def random_bits(self, inputs, **_):
    """Stands in for IBM's service, behind the Sampler and its validation."""
    rng, results = np.random.default_rng(1), []
    for pub in inputs["pubs"]:
        [register] = pub.circuit.cregs
        bits = rng.integers(2, size=(*pub.shape, pub.shots, register.size), dtype=bool)
        data = DataBin(shape=pub.shape, **{register.name: BitArray.from_bool_array(bits)})
        results.append(SimpleNamespace(data=data))
    return SimpleNamespace(result=lambda: results)


def client_seconds(device, call):
    """The CPU time of a call, without the simulation and the fit."""
    simulating = []
    simulate = getattr(device.backend, "_execute_circuits", None)

    def timed(*args):
        start = time.process_time()
        result = simulate(*args)
        simulating.append(time.process_time() - start)
        return result

    with (
        patch.object(QiskitRuntimeLocalService, "_run", random_bits),
        patch.object(device.backend, "_execute_circuits", timed, create=True),
        patch("pennylane_nrpe.qpe.Evaluation.estimate", lambda *_: object()),
    ):
        start = time.process_time()
        call()
        return time.process_time() - start - sum(simulating)


def client_time():
    backend = GenericBackendV2(10, coupling_map=CouplingMap.from_ring(10), seed=1)
    header("Device", "Jobs", "`run`", "The plugin", "Ratio")
    for name, settings in [("qiskit.remote", {"backend": backend}), ("qiskit.aer", {})]:
        device = qml.device(name, wires=10, optimization_level=0, **settings)
        ring = interferometer(nrpe.problems.FloquetRing(10).cycle, device, 16 * SHOTS)
        sweep = nrpe.phase_estimation(ring, 50, 16, seed=1)
        ours = client_seconds(device, lambda sweep=sweep: nrpe.run(sweep))
        # Eight circuits of the same mean depth stand for the 1,600.
        part = nrpe.phase_estimation(qml.set_shots(ring, SHOTS), [6, 19, 32, 45], 1, seed=1)
        theirs = 200 * client_seconds(device, part)
        row(
            name,
            nrpe.cost(sweep).jobs,
            f"{ours:.0f} s",
            f"{theirs:,.0f} s",
            f"{theirs / ours:.0f}×",
        )


def on_every_wire(ring, device, shots):
    @qml.qnode(device, shots=shots)
    def experiment():
        qml.H(0)
        nrpe.repeat(ring.cycle)
        return [qml.expval(part(wire)) for wire in device.wires for part in (qml.X, qml.Y)]

    return experiment


def large_rings():
    depolarising = noise.NoiseModel(["rz", "ry", "cx"])
    depolarising.add_all_qubit_quantum_error(noise.depolarizing_error(0.0002, 2), "cx")
    trajectories = {
        "noise_model": depolarising,
        "shot_branching_enable": True,
        "precision": "single",
    }
    header("Qubits", "Method", "Depths", "Shots", *COLUMNS[:4], "Time")
    for size, method, settings, depths, shots in [
        (16, "statevector", trajectories, 12, 1000),
        (40, "matrix_product_state", {}, 40, 4000),
    ]:
        ring = nrpe.problems.FloquetRing(size)
        device = qml.device(
            "qiskit.aer",
            wires=size,
            method=method,
            optimization_level=0,
            seed_simulator=1,
            **settings,
        )
        sweep = nrpe.phase_estimation(on_every_wire(ring, device, shots), depths, 1, seed=1)
        start = time.process_time()
        estimate = nrpe.run(sweep)
        grade = score_phases(estimate, ring.phases).cells()[:4]
        row(size, method, depths, shots, *grade, f"{time.process_time() - start:.0f} s")


if __name__ == "__main__":
    for table in sys.argv[1:] or ["client_time", "large_rings"]:
        globals()[table]()
