"""Routing against Qiskit's, the choice of qubits, and the time of a trial and of ``cost``.

Run as ``python -m tests.benchmarks.bench_routing [entanglers] [layout] [times] [ring] [machines]``.
Times are CPU seconds on one thread. Everything runs on simulators and fake backends.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import gc
import sys
import time
import warnings
from unittest.mock import patch

import numpy as np
import pennylane as qml
import rustworkx as rx
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import CouplingMap
from qiskit_ibm_runtime.fake_provider import FakeMarrakesh, FakeSherbrooke

import pennylane_nrpe as nrpe
from pennylane_nrpe.routing import place
from tests.benchmarks.tables import header, row
from tests.circuits import interferometer
from tests.hamiltonians import models
from tests.plugins.braket_machines import Machine, device_on
from tests.scoring import COLUMNS, pooled, score_phases


def step_of(model):
    """The gates of the longer Trotter step, as they are built when all pairs are coupled."""
    experiment = nrpe.energy_estimation(*model, qml.device("default.qubit"))
    tape = qml.workflow.construct_tape(experiment, level=0)()
    return next(op.gates for op in tape.operations if hasattr(op, "gates"))


def random_gates(size, count, seed):
    rng = np.random.default_rng(seed)
    pairs = (rng.choice(size, 2, replace=False).tolist() for _ in range(count))
    return [op for pair in pairs for op in (qml.RY(rng.normal(), pair[0]), qml.CNOT(pair))]


def circuits():
    for size in (6, 10):
        yield (
            f"`FloquetRing({size})`",
            qml.tape.make_qscript(nrpe.problems.FloquetRing(size).cycle)().operations,
        )
    yield "A step of H₂", step_of(models.hydrogen_chain())
    yield "HeH⁺", step_of(models.helium_hydride())
    yield "Hubbard chain of three", step_of(models.hubbard())
    yield "H₃⁺", step_of(models.trihydrogen_cation())
    yield "Ising chain of six", step_of(models.ising(6))
    yield "40 random CNOTs on eight wires", random_gates(8, 40, seed=1)


def ours(gates, pairs):
    def entanglers(depth):
        experiment = interferometer(
            lambda: list(map(qml.apply, gates)), qml.device("nrpe.mixed"), None
        )
        options = {"layout": "best", "coupling_map": pairs} if pairs else {}
        sweep = nrpe.phase_estimation(
            experiment, [depth, 40 - depth], 1, verify=False, skip_checks=True, **options
        )
        return nrpe.cost(sweep).max_entanglers

    with warnings.catch_warnings(action="ignore", category=nrpe.FitWarning):  # too few depths
        return entanglers(10) - entanglers(11)


def qiskits(gates, pairs):
    """Level 3, the best of 12 seeds, and then SWAPs that bring each wire back."""
    [tape], _ = nrpe.to_cycles(qml.tape.QuantumScript(gates), twirl_idle=False, entangler="CNOT")
    circuit = QuantumCircuit(len(tape.wires))
    for op in tape.operations:
        if op.name == "CNOT":
            circuit.cx(*op.wires)
        elif op.name == "Rot":
            circuit.u(op.data[1], op.data[2], op.data[0], op.wires[0])
    coupling, counts = CouplingMap([*pairs, *(pair[::-1] for pair in pairs)]), []
    for seed in range(12):
        routed = transpile(
            circuit,
            coupling_map=coupling,
            basis_gates=["cx", "u"],
            optimization_level=3,
            seed_transpiler=seed,
        )
        ends, starts = routed.layout.final_index_layout(), routed.layout.initial_index_layout(True)
        graph = coupling.graph.to_undirected(multigraph=False)
        back = rx.graph_token_swapper(graph, dict(zip(ends, starts, strict=True)), seed=0)
        counts.append(routed.count_ops()["cx"] + 3 * len(back))
    return min(counts)


def entanglers():
    chips = {
        "Heavy hexagons": sorted({tuple(sorted(pair)) for pair in FakeMarrakesh().coupling_map}),
        "Square grid": sorted({tuple(sorted(pair)) for pair in CouplingMap.from_grid(6, 6)}),
    }
    header("Circuit", "All pairs coupled", "Line", *chips)
    for name, gates in circuits():
        size = len(qml.tape.QuantumScript(gates).wires)
        maps = [[(wire, wire + 1) for wire in range(size - 1)], *chips.values()]
        row(name, ours(gates, None), *(f"{ours(gates, m)} ({qiskits(gates, m)})" for m in maps))


def chain(size):
    def cycle():
        for offset in (0, 1):
            for wire in range(offset, size - 1, 2):
                qml.IsingXY(0.7, [wire, wire + 1])

    return cycle


def timed(call):
    gc.collect()  # or a collection of what earlier calls left may fall into this one
    start = time.process_time()
    result = call()
    return time.process_time() - start, result


def layout():
    trial = qml.device("nrpe.mixed", noise_model=nrpe.noise.from_backend(FakeMarrakesh()))
    gates, seconds = random_gates(20, 200, seed=1), []

    def timed_place(*args):
        taken, placed = timed(lambda: place(*args))
        seconds.append(taken)
        return placed

    header("Circuit on 20 wires", "Seconds to choose and route")
    for name, unitary in [
        ("Chain", chain(20)),
        ("Ring", nrpe.problems.FloquetRing(20).cycle),
        ("200 random CNOTs", lambda: list(map(qml.apply, gates))),
    ]:
        experiment = interferometer(unitary, trial, 1000)
        sweep = nrpe.phase_estimation(
            experiment, 8, 1, layout="best", verify=False, skip_checks=True
        )
        seconds.clear()
        with patch("pennylane_nrpe.qpe._placing.place", timed_place):
            nrpe.cost(sweep)
        row(name, f"{sum(seconds):.1f}")


def times():
    backend, fixed = FakeMarrakesh(), nrpe.noise.pauli(2e-4, 2e-4, 4e-4)
    header("Call", "On the calibration", "Without", "Ratio")
    for name, unitary, size, depths in [
        ("A sweep of two qubits", chain(2), 2, 100),
        ("A sweep of four", chain(4), 4, 50),
        ("A sweep of the ring of six", nrpe.problems.FloquetRing(6).cycle, 6, 20),
    ]:
        seconds = []
        for model in (nrpe.noise.from_backend(backend), fixed):
            device = qml.device("nrpe.mixed", noise_model=model, seed=1)
            options = {
                "coupling_map": [(wire, wire + 1) for wire in range(size - 1)],
                "entangler": "CZ",
            }
            sweep = nrpe.phase_estimation(
                interferometer(unitary, device, 10_000), depths, seed=1, **options
            )
            seconds.append(timed(lambda: nrpe.run(sweep))[0])  # noqa: B023
        row(name, *(f"{s:.2f} s" for s in seconds), f"{seconds[0] / seconds[1]:.1f}")
    machine = qml.device("qiskit.remote", wires=6, backend=backend, optimization_level=0)
    seconds = [
        timed(lambda: nrpe.cost(nrpe.energy_estimation(*models.xxz(), device, shots=10_000)))[0]  # noqa: B023
        for device in (machine, qml.device("nrpe.mixed"))
    ]
    row(
        "`cost` of the XXZ chain of six",
        *(f"{s:.2f} s" for s in seconds),
        f"{seconds[0] / seconds[1]:.1f}",
    )


def ring():
    problem = nrpe.problems.FloquetRing(6)
    header("Noise", "Run", "rms error", *COLUMNS)
    for name, model in [
        ("FakeMarrakesh", nrpe.noise.from_backend(FakeMarrakesh())),
        (
            "FakeMarrakesh and `coherent_z(0.02)`",
            nrpe.noise.from_backend(FakeMarrakesh()) + nrpe.noise.coherent_z(0.02),
        ),
        (
            "FakeSherbrooke with crosstalk",
            nrpe.noise.from_backend(FakeSherbrooke(), crosstalk=True),
        ),
        (
            "The same and `coherent_z(0.02)`",
            nrpe.noise.from_backend(FakeSherbrooke(), crosstalk=True) + nrpe.noise.coherent_z(0.02),
        ),
    ]:
        for run, instances in [("bare", 0), ("twirled", 16)]:
            scores, errors = [], []
            for seed in range(10):
                device = qml.device("nrpe.mixed", noise_model=model, seed=seed)
                experiment = interferometer(problem.cycle, device, 100_000)
                with warnings.catch_warnings(action="ignore", category=nrpe.FitWarning):
                    estimate = nrpe.phase_estimation(
                        experiment, 20, instances, seed, layout="best"
                    )()
                scores.append(score_phases(estimate, problem.phases, problem.weights))
                errors.append(estimate.distances(problem.phases))
            rms = np.sqrt(np.mean(np.square(errors)))
            row(name, run, f"{rms:.1e}", *pooled(scores).cells())


def machines():
    """The README's ring, in which only the device and the layout have changed."""
    problem, backend = nrpe.problems.FloquetRing(6), FakeMarrakesh()
    header("Device", "Qubits", *COLUMNS)
    for name, device in [
        ("IQM Garnet", lambda: device_on(Machine("iqm", is_noisy=True), 6)),
        ("Rigetti Cepheus", lambda: device_on(Machine("rigetti", is_noisy=True), 6)),
        (
            "FakeMarrakesh",
            lambda: qml.device("qiskit.remote", wires=6, backend=backend, optimization_level=0),
        ),
    ]:
        experiment = interferometer(problem.cycle, device(), 100_000)
        with warnings.catch_warnings(action="error", category=nrpe.DeviceWarning):
            estimate = nrpe.run(nrpe.phase_estimation(experiment, 20, 16, 7, layout="best"))
        row(name, list(estimate.spent.qubits), *score_phases(estimate, problem.phases).cells())


if __name__ == "__main__":
    for part in sys.argv[1:] or ["entanglers", "layout", "times", "ring", "machines"]:
        globals()[part]()
