"""nrpe.mixed beside Qiskit Aer, default.mixed and lightning.qubit, on twirled Floquet rings.

Run as ``python -m tests.benchmarks.bench_simulator``. Times are CPU seconds on one thread.
PennyLane devices are timed through ``qml.execute``, adding the noise included. Aer is called
directly and timed only while it runs finished circuits, in the fastest of several set-ups.
Every peer's results are checked against ours.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import time

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, RZGate, RZZGate, UGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.quantum_info import Kraus, Pauli
from qiskit_aer import AerSimulator

import pennylane_nrpe as nrpe
from pennylane_nrpe.simulator import noisy_operations
from tests.scoring import errors_of

SIZES = (4, 6, 8, 10)
INSTANCES = 16
COHERENT, STOCHASTIC = nrpe.noise.coherent_z(0.01), nrpe.noise.stochastic_z(0.003)
AER_OPTIONS = [
    {},
    {"fusion_enable": False},
    {"fusion_threshold": 1, "fusion_max_qubit": 2},
    {"fusion_threshold": 1, "fusion_max_qubit": 3},
]


def timed(function, *args, repeats=1):
    """Return the least CPU time and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = function(*args)
        times.append(time.process_time() - start)
    return min(times), result


def experiment(num_qubits, depths, device, shots=None):
    @nrpe.phase_estimation(depths=depths, num_instances=INSTANCES, seed=1)
    @qml.qnode(device, shots=shots)
    def ring():
        qml.Hadamard(0)
        nrpe.repeat(nrpe.problems.FloquetRing(num_qubits).cycle)
        return qml.expval(qml.X(0)), qml.expval(qml.Y(0))

    return ring


def instances(num_qubits, depth):
    """Return one basis of each instance, so that no two circuits share their work."""
    qnode = experiment(num_qubits, [depth], qml.device("nrpe.mixed"))
    tapes, _ = qml.workflow.construct_batch(qnode, level="user")()
    distinct = {tuple(map(id, tape.operations[: -2 * num_qubits])): tape for tape in tapes}
    assert len(distinct) == INSTANCES
    return [QuantumScript(tape.operations, [qml.expval(qml.Z(0))]) for tape in distinct.values()]


def run_ours(tapes, model):
    return qml.execute(tapes, qml.device("nrpe.mixed", noise_model=model))


def time_pennylane(name, tapes, model, num_gates=None):
    """Time a PennyLane device on all tapes, or on the first gates of one, scaled to all."""
    part = tapes[:1] if num_gates else tapes
    part = [tape.copy(operations=tape.operations[:num_gates]) for tape in part]
    device = qml.device(name, wires=sorted(tapes[0].wires))
    seconds, values = timed(lambda: qml.execute(qml.add_noise(part, model)[0], device))
    np.testing.assert_allclose(values, run_ours(part, model), atol=1e-10)
    return seconds * sum(len(t.operations) for t in tapes) / sum(len(t.operations) for t in part)


def to_qiskit(op):
    match op.name:
        case "Rot":
            return UGate(op.data[1], op.data[2], op.data[0]), op.wires.tolist()
        case "CNOT":
            return CXGate(), op.wires.tolist()
        case "RZ" | "IsingZZ":
            return (RZGate if op.name == "RZ" else RZZGate)(op.data[0]), op.wires.tolist()
    return Kraus(list(op.kraus_matrices())).to_instruction(), op.wires.tolist()[::-1]


def aer_circuits(tapes, model, regroup):
    """Translate the tapes. Regrouping puts gates on the same qubits together, to help fusion."""
    gates = {id(op): op for tape in tapes for op in tape.operations}
    noisy = {key: list(map(to_qiskit, noisy_operations([op], model))) for key, op in gates.items()}
    circuits = []
    for tape in tapes:
        circuit = QuantumCircuit(len(tape.wires))
        for op in tape.operations:
            for instruction, qubits in noisy[id(op)]:
                circuit.append(instruction, qubits, copy=False)
        circuit = dag_to_circuit(circuit_to_dag(circuit)) if regroup else circuit
        circuit.save_expectation_value(Pauli("Z"), [0])
        circuits.append(circuit)
    return circuits


def run_aer(circuits, method, options):
    backend = AerSimulator(method=method, max_parallel_threads=1, **options)
    result = backend.run(circuits, shots=1).result()
    return [result.data(index)["expectation_value"] for index in range(len(circuits))]


def time_aer(method, tapes, model, trial):
    """Time Aer in the set-up that is fastest on the trial tapes."""
    trials = {regroup: aer_circuits(trial, model, regroup) for regroup in (False, True)}
    regroup, options = min(
        ((regroup, options) for regroup in trials for options in AER_OPTIONS),
        key=lambda setup: timed(run_aer, trials[setup[0]], method, setup[1])[0],
    )
    circuits = aer_circuits(tapes, model, regroup)
    seconds, values = timed(run_aer, circuits, method, options)
    np.testing.assert_allclose(values, run_ours(tapes, model), atol=1e-10)
    return seconds


def print_table(title, header, rows):
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for label, ours, *peers in rows:
        cells = [f"{rounded(peer)} s ({rounded(peer / ours)}×)" for peer in peers]
        print(f"| {label} | {rounded(ours)} s | {' | '.join(cells)} |", flush=True)


def rounded(value):
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def mixed_state_row(num_qubits):
    tapes = instances(num_qubits, 10)
    return (
        num_qubits,
        timed(run_ours, tapes, STOCHASTIC, repeats=2)[0],
        time_aer("density_matrix", tapes, STOCHASTIC, instances(num_qubits, 2)[:1]),
        time_pennylane("default.mixed", tapes, STOCHASTIC, 14 * num_qubits),
    )


def state_vector_row(num_qubits):
    tapes = instances(num_qubits, 25)
    return (
        num_qubits,
        timed(run_ours, tapes, COHERENT, repeats=2)[0],
        time_aer("statevector", tapes, COHERENT, tapes[:2]),
        time_pennylane("lightning.qubit", tapes, COHERENT),
    )


def sweep_rows():
    device = qml.device("nrpe.mixed", noise_model=COHERENT, seed=1)
    ours, estimate = timed(experiment(10, 50, device, shots=10**7))
    exact = nrpe.problems.FloquetRing(10).phases
    assert errors_of(estimate.phases, exact).max() < 1e-3

    depths = (5, 25, 45)
    part = [tape for depth in depths for tape in instances(10, depth)]
    aer = time_aer("statevector", part, COHERENT, part[INSTANCES : INSTANCES + 2])
    aer *= sum(range(1, 51)) / sum(depths)
    yield "the same 1,600 circuits", ours, 2 * aer
    yield "800 circuits, reading both bases from one state", ours, aer


def main():
    print_table(
        "Mixed states: 16 instances of depth 10 under stochastic noise. default.mixed is scaled "
        "up from about two repetitions of one instance.",
        ["qubits", "nrpe.mixed", "Aer, density matrix", "default.mixed"],
        map(mixed_state_row, SIZES),
    )
    print_table(
        "State vectors: 16 instances of depth 25 under coherent noise.",
        ["qubits", "nrpe.mixed", "Aer, state vector", "lightning.qubit"],
        map(state_vector_row, SIZES),
    )
    print_table(
        "A full coherent sweep: 10 qubits, depths 1 to 50, 16 instances, two bases. Ours is the "
        "whole QNode call, with twirling, 10⁷ shots and the fit. Aer's is simulation alone, scaled "
        "up from depths 5, 25 and 45.",
        ["Aer runs", "nrpe.mixed", "Aer, state vector"],
        sweep_rows(),
    )


if __name__ == "__main__":
    main()
