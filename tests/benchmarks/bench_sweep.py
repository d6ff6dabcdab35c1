"""Whole sweeps on nrpe.mixed: beside the first release, and as they grow.

Run as ``python -m tests.benchmarks.bench_sweep`` in a clone. Each figure comes from a process of
its own, on one thread. Memory is that process's peak, the imports included.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from tests.benchmarks.tables import header, row

ROOT = Path(__file__).resolve().parents[2]
FIRST_RELEASE = "aa22ced"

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


def measured(source, *job):
    """Return CPU seconds, and the peak in MB: all of it, and what the sweep added."""
    output = subprocess.check_output(
        [sys.executable, "-c", PROGRAM, json.dumps(job)],
        cwd=source,
        env=os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": str(source)},
    )
    return json.loads(output)


def beside_first_release():
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE, "pennylane_nrpe"], cwd=ROOT)
    header("Qubits, depths, instances", "", "Now", "First release", "Ratio")
    with tempfile.TemporaryDirectory() as old, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(old, filter="data")
        for job in [("call", 4, 100, 64), ("cost", 10, 50, 16)]:
            now, then = measured(ROOT, *job), measured(old, *job)
            cells = [f"{seconds:.3g} s, {peak:,.0f} MB" for seconds, peak, _ in (now, then)]
            row(", ".join(map(str, job[1:])), job[0], *cells, f"{then[0] / now[0]:.0f}×")


def run_beside_a_call():
    header("Qubits, depths, instances", "A call", "`run`", "Ratio")
    for size in [(10, 50, 16), (4, 100, 64)]:
        call, run = (min(measured(ROOT, how, *size)[0] for _ in "12") for how in ("call", "run"))
        row(", ".join(map(str, size)), f"{call:.1f} s", f"{run:.1f} s", f"{run / call:.2f}×")


def growth():
    header("Depths", "Instances", "Table of twirls", "Time", "Memory added")
    # Ten times as deep keeps the shallow depths, without which the phases would alias.
    deep = [*range(1, 6), *range(60, 1001, 10)]
    for title, depths, instances in [
        ("1…100", range(1, 101), 64),
        ("1…100", range(1, 101), 640),
        ("1…5, 60, 70 … 1000", deep, 64),
    ]:
        seconds, _, added = measured(ROOT, "call", 4, list(depths), instances)
        twirls = instances * sum(depths) * 5 * 4  # five cycles of four wires
        row(title, instances, f"{twirls / 1e6:.1f} MB", f"{seconds:.1f} s", f"{added:.0f} MB")


if __name__ == "__main__":
    beside_first_release()
    run_beside_a_call()
    growth()
