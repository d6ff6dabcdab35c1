"""The time and the memory of whole sweeps on nrpe.mixed.

Run as ``python -m tests.benchmarks.bench_sweep`` in a checkout. Each figure comes from a process of
its own, on one thread. Memory is that process's peak, the imports included.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

from tests.benchmarks.tables import header, row

ROOT = Path(__file__).resolve().parents[2]

PROGRAM = """
import json, resource, sys, time, warnings
import pennylane as qml
import pennylane_nrpe as nrpe

call, qubits, depths, instances = json.loads(sys.argv[1])
ring = nrpe.problems.FloquetRing(qubits)
device = qml.device("nrpe.mixed", noise_model=nrpe.noise.coherent_z(0.01), seed=1)

@nrpe.phase_estimation(depths, instances, seed=1, verify=True)
@qml.qnode(device, shots=10**7)
def experiment():
    qml.Hadamard(0)
    nrpe.repeat(ring.cycle)
    return qml.expval(qml.X(0)), qml.expval(qml.Y(0))

def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000

warnings.simplefilter("ignore", nrpe.FitWarning)
before, start = peak(), time.process_time()
result = experiment() if call == "call" else getattr(nrpe, call)(experiment)
seconds = time.process_time() - start
assert result.circuits if call == "cost" else result.distances(ring.phases).max() < 1e-3
print(json.dumps([seconds, peak(), peak() - before]))
"""


def measured(*job):
    """Return CPU seconds, and the peak in MB: all of it, and what the sweep added."""
    output = subprocess.check_output(
        [sys.executable, "-c", PROGRAM, json.dumps(job)],
        cwd=ROOT,
        env=os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": str(ROOT)},
    )
    return json.loads(output)


def run_beside_a_call():
    header("Qubits, depths, instances", "`cost`", "A direct call", "`run`", "`run` / direct call")
    for size in [(10, 50, 16), (4, 100, 64)]:
        best = [min(measured(how, *size) for _ in range(2)) for how in ("cost", "call", "run")]
        cells = [f"{seconds:.2g} s, {peak:,.0f} MB" for seconds, peak, _ in best]
        row(", ".join(map(str, size)), *cells, f"{best[2][0] / best[1][0]:.2f}×")


def growth():
    header("Depths", "Instances", "Table of twirls", "Time", "Memory added")
    # Ten times as deep keeps the shallow depths, without which the phases would alias.
    deep = [*range(1, 6), *range(60, 1001, 10)]
    for title, depths, instances in [
        ("1…100", range(1, 101), 64),
        ("1…100", range(1, 101), 640),
        ("1…5, 60, 70 … 1000", deep, 64),
    ]:
        seconds, _, added = measured("call", 4, list(depths), instances)
        twirls = instances * sum(depths) * 5 * 4  # five cycles of four wires
        row(title, instances, f"{twirls / 1e6:.1f} MB", f"{seconds:.1f} s", f"{added:.0f} MB")


if __name__ == "__main__":
    run_beside_a_call()
    growth()
