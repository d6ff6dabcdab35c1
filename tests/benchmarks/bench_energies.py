"""``energy_estimation`` with its defaults, against exact diagonalisation.

Run as ``python -m tests.benchmarks.bench_energies [molecules] [coverage]``. The factor of the
Trotter error was chosen on the seeds below 100.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
import time
import warnings
from itertools import chain

import numpy as np
import pennylane as qml

import pennylane_nrpe as nrpe
from tests.benchmarks.tables import header, row
from tests.hamiltonians import models

FAMILIES = {
    "H₂": lambda rng: models.hydrogen_chain(2, rng.uniform(0.9, 4.0)),
    "LiH": lambda rng: models.lithium_hydride(rng.uniform(2.5, 7.0)),
    "Hubbard": lambda rng: models.hubbard(int(rng.integers(2, 4)), rng.uniform(1, 6)),
    "XXZ": lambda rng: models.xxz(int(rng.integers(3, 7)), rng.uniform(-1.5, 1.5)),
    "ring": lambda rng: models.heisenberg_ring(
        int(rng.integers(3, 6)), rng.uniform(0, 1.5), rng.choice([0, 0.05, 0.5])
    ),
    "Ising": lambda rng: models.ising(
        int(rng.integers(2, 5)), rng.uniform(0.5, 1.5), rng.choice([0, 0.4])
    ),
    "random": lambda rng: models.random_paulis(
        rng, int(rng.integers(2, 4)), int(rng.integers(3, 7))
    ),
}


def entanglers_of_a_step(model):
    once, twice = (nrpe.cost(model.experiment(depths=[depth])).max_entanglers for depth in (1, 2))
    return (twice - once) // 2


def entanglers_of_pennylanes(model):
    tape = qml.tape.QuantumScript([qml.TrotterProduct(model.hamiltonian, 0.1)])
    [gates], _ = qml.transforms.decompose(
        tape, gate_set={"CNOT", "RX", "RY", "RZ", "H", "GlobalPhase"}
    )
    return sum(len(gate.wires) == 2 and gate.name == "CNOT" for gate in gates)


def molecules():
    header(
        "Molecule",
        "Entanglers in a step",
        "`qml.TrotterProduct`",
        "Ground state's error",
        "Its bar",
        "Time",
    )
    for name, model in [
        ("H₂", models.hydrogen_chain()),
        ("H₃⁺", models.trihydrogen_cation()),
        ("H₄", models.hydrogen_chain(4, 1.8)),
        ("LiH at 5.5 bohr", models.lithium_hydride()),
    ]:
        start = time.process_time()
        estimate = model.experiment()()
        seconds = time.process_time() - start
        errors = estimate.energies[0] - model.levels()[0][0], estimate.energy_errors[0]
        counts = entanglers_of_a_step(model), entanglers_of_pennylanes(model)
        row(
            name, *counts, *(f"{1000 * abs(error):.2f} mHa" for error in errors), f"{seconds:.0f} s"
        )


def judged(model, seed, shots):
    """Each level's miss in bars; and how many of weight above 0.1 were found, of how many."""
    estimate, (energies, weights) = model.experiment(seed, shots=shots)(), model.levels()
    gaps = np.abs(np.subtract.outer(estimate.energies, energies))
    strong = np.flatnonzero(weights > 0.1)
    found = np.isin(strong, gaps.argmin(axis=1))
    return gaps.min(axis=1) / np.maximum(estimate.energy_errors, 1e-12), found


def coverage(seeds=range(1000, 1006), budgets=(10**3, 10**5, 10**7)):
    header("Models", *(f"{shots:.0e} shots" for shots in budgets), "Strong levels found")
    cases = {}
    for name, family in FAMILIES.items():
        drawn = {seed: family(np.random.default_rng(seed)) for seed in seeds}
        cases[name] = [[judged(m, seed, shots) for seed, m in drawn.items()] for shots in budgets]
        summary(name, cases[name])
    summary("all", [list(chain(*each)) for each in zip(*cases.values(), strict=True)])


def summary(name, by_budget):
    misses = [np.concatenate([scores for scores, _ in runs]) for runs in by_budget]
    found = np.concatenate([found for runs in by_budget for _, found in runs])
    cells = (f"{np.mean(z < 1.96):.0%} of {len(z)} ({np.median(z):.2f})" for z in misses)
    row(name, *cells, f"{found.sum()} of {len(found)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", nrpe.FitWarning)
    for table in sys.argv[1:] or ["molecules", "coverage"]:
        globals()[table]()
