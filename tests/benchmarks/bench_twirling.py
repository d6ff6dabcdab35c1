"""Time to finished twirled circuits, beside Qiskit, samplomatic and Cirq."""

import gc
import time
import tracemalloc

import cirq
import numpy as np
import pennylane as qml
import samplomatic
from pennylane.tape import QuantumScript
from qiskit import QuantumCircuit
from qiskit.circuit import pauli_twirl_2q_gates
from qiskit.transpiler import Target
from samplomatic.transpiler import generate_boxing_pass_manager

import pennylane_nrpe as nrpe


def ring(num_qubits, repetitions, distinct=False):
    """Every gate is an object of its own, as when a user writes a loop."""
    cycle = nrpe.problems.FloquetRing(num_qubits).cycle
    gates = qml.tape.make_qscript(lambda: [cycle() for _ in range(repetitions)])().operations
    if not distinct:
        return gates
    rng = np.random.default_rng(1)
    return [qml.Rot(*rng.uniform(0, 3, 3), g.wires) if len(g.wires) == 1 else g for g in gates]


def best_time(job, repeats):
    times = []
    for _ in range(repeats):
        gc.collect()
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
        del result
    return min(times)


def ours(gates, count):
    return lambda: nrpe.randomized_compile(QuantumScript(gates, [qml.probs(0)]), count, seed=1)


def in_qiskit(gates):
    circuit = QuantumCircuit(len(QuantumScript(gates).wires))
    for gate in gates:
        if len(gate.wires) == 2:
            circuit.cx(*gate.wires)
        else:
            first, middle, last = (
                r.data[0] for r in qml.ops.one_qubit_decomposition(gate.matrix(), 0)
            )
            circuit.u(middle, last, first, gate.wires[0])
    return circuit


def qiskit(gates, count):
    circuit = in_qiskit(gates)
    target = Target.from_configuration(["u", "cx"], num_qubits=circuit.num_qubits)
    return lambda: pauli_twirl_2q_gates(circuit, num_twirls=count, seed=1, target=target)


def samplomatic_arrays(gates, count):
    """It stops at a template and an array of angles, and does not build circuits."""
    circuit = in_qiskit(gates)
    circuit.measure_all()

    def job():
        _, samplex = samplomatic.build(generate_boxing_pass_manager().run(circuit))
        return samplex.sample(samplex.inputs(), num_randomizations=count)

    return job


def cirq_unmerged(gates, count):
    """Its twirler takes CZ in place of CNOT, and leaves the Paulis as gates of their own."""
    circuit = cirq.Circuit()
    for gate in gates:
        qubits = [cirq.LineQubit(wire) for wire in gate.wires]
        one_qubit = len(qubits) == 1 and cirq.PhasedXZGate.from_matrix(gate.matrix())
        circuit.append((one_qubit or cirq.CZ).on(*qubits))
    twirl, rng = cirq.transformers.CZGaugeTransformer, np.random.default_rng(1)
    return lambda: [twirl(circuit, prng=rng) for _ in range(count)]


def peak_megabytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    print("| Angles | Instances | Ours | Qiskit | samplomatic | Cirq |\n|---|---|---|---|---|---|")
    for distinct in (False, True):
        gates = ring(10, 50, distinct)
        for count in (16, 256):
            own = best_time(ours(gates, count), 7)
            peers = [
                best_time(qiskit(gates, count), 7),
                best_time(samplomatic_arrays(gates, count), 2),
            ]
            if count == 16:
                peers.append(best_time(cirq_unmerged(gates, count), 1))
            cells = [f"{peer * 1e3:,.0f} ms ({peer / own:.1f}×)" for peer in peers] + ["not run"]
            angles = "all distinct" if distinct else "periodic"
            print(f"| {angles} | {count} | {own * 1e3:.0f} ms | {' | '.join(cells[:3])} |")

    print("\n| Qubits | Repetitions | Time | Peak memory | Qiskit |\n|---|---|---|---|---|")
    for num_qubits, repetitions in [(10, 50), (100, 50), (10, 500)]:
        gates = ring(num_qubits, repetitions)
        own, peer = (best_time(job(gates, 64), 3) for job in (ours, qiskit))
        print(
            f"| {num_qubits} | {repetitions} | {own * 1e3:.0f} ms | "
            f"{peak_megabytes(ours(gates, 64)):.0f} MB | {peer * 1e3:,.0f} ms ({peer / own:.1f}×) |"
        )


if __name__ == "__main__":
    main()
