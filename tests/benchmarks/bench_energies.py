"""``energy_estimation`` with its defaults, against exact diagonalisation.

Run as ``python -m tests.benchmarks.bench_energies [molecules] [machines] [coverage]``. The
factor of the Trotter error was chosen on the seeds below 100.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
import warnings
from itertools import product
from multiprocessing import Pool

import numpy as np
import pennylane as qml

import pennylane_nrpe as nrpe
from tests.benchmarks.tables import header, row
from tests.hamiltonians import models
from tests.machine_noise import machine_noise
from tests.scoring import COLUMNS, STRONG, pooled, score, score_energies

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
MODELS = {
    "H₂": models.hydrogen_chain,
    "H₃⁺": models.trihydrogen_cation,
    "H₄": lambda: models.hydrogen_chain(4, 1.8),
    "LiH": models.lithium_hydride,
    "Hubbard dimer": lambda: models.hubbard(2, 2.0),
    "XXZ chain of four": lambda: models.xxz(4, 0.6),
    "Ising chain of three": lambda: models.ising(3, 0.8),
}
SEEDS = range(1000, 1010)


def entanglers_of_a_step(model):
    once, twice = (nrpe.cost(model.experiment(depths=[depth])).max_entanglers for depth in (1, 2))
    return (twice - once) // 2


def entanglers_of_pennylanes(model):
    tape = qml.tape.QuantumScript([qml.TrotterProduct(model.hamiltonian, 0.1)])
    [gates], _ = qml.transforms.decompose(
        tape, gate_set={"CNOT", "RX", "RY", "RZ", "H", "GlobalPhase"}
    )
    return sum(len(gate.wires) == 2 and gate.name == "CNOT" for gate in gates)


def graded(model, estimate):
    """The score of all levels, and the error and the bar of the lowest strong one."""
    energies, weights = model.levels()
    lowest = energies[weights >= STRONG * weights.max()][0]
    alone = score(lowest, estimate.energies, 1.0, on_circle=False, reach=np.inf)
    bar = estimate.energy_errors[~np.isin(estimate.energies, alone.invented)]
    return score_energies(estimate, energies, weights), alone.errors[0], bar.max(initial=0)


def under_weak_noise(name, seed):
    model = MODELS[name]()
    return graded(model, model.experiment(seed)())


def on_a_machine(name, seed):
    """A two-qubit error of 0.003, and 2·10⁶ shots in all."""
    model, noise = MODELS[name](), machine_noise(np.random.default_rng(seed), 0.003)
    shares = nrpe.cost(model.experiment(shots=16)).shots // 16
    return graded(model, model.experiment(seed, noise, shots=2 * 10**6 // shares, entangler="CZ")())


def over_seeds(function, name):
    with Pool(2) as pool:
        scores, errors, bars = zip(*pool.starmap(function, product([name], SEEDS)), strict=True)
    sizes = np.sqrt(np.mean(np.square(errors))), max(errors), np.median(bars)
    return *(f"{size:.2g}" for size in sizes), *pooled(scores).cells()[:3]


LOWEST = ("rms error", "Largest error", "Median bar", *COLUMNS[:3])


def molecules():
    header("Molecule", "Entanglers in a step", "In `qml.TrotterProduct`", *LOWEST)
    for name in list(MODELS)[:4]:
        model = MODELS[name]()
        counts = entanglers_of_a_step(model), entanglers_of_pennylanes(model)
        row(name, *counts, *over_seeds(under_weak_noise, name))


def machines():
    header("Model", *LOWEST)
    for name in ["H₂", "LiH", *list(MODELS)[4:]]:
        row(name, *over_seeds(on_a_machine, name))


def judged(name, seed, shots):
    model = FAMILIES[name](np.random.default_rng(seed))
    return score_energies(model.experiment(seed, shots=shots)(), *model.levels())


def coverage(budgets=(10**3, 10**5, 10**7)):
    jobs = list(product(FAMILIES, SEEDS, budgets))
    with Pool(2) as pool:
        scores = dict(zip(jobs, pool.starmap(judged, jobs, chunksize=len(budgets)), strict=True))
    header("Models", "Shots", *COLUMNS)
    for shots in budgets:
        row("all", f"{shots:.0e}", *pooled(scores[j] for j in jobs if j[2] == shots).cells())
    for name in FAMILIES:
        row(name, "all three", *pooled(scores[j] for j in jobs if j[0] == name).cells())


if __name__ == "__main__":
    warnings.simplefilter("ignore", nrpe.FitWarning)
    for table in sys.argv[1:] or ["molecules", "machines", "coverage"]:
        globals()[table]()
