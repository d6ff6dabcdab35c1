"""``energy_estimation`` with its defaults, against exact diagonalisation.

Run as ``python -m tests.benchmarks.bench_energies [table ...]``, with the names in ``TABLES``. The
constants of the design and of the Trotter error were chosen on the seeds below 100.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
import warnings
from functools import cache
from itertools import product
from multiprocessing import Pool

import numpy as np
import pennylane as qml
from qiskit_ibm_runtime import fake_provider

import pennylane_nrpe as nrpe
from pennylane_nrpe.execution._workload import Workload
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
    "sites": models.random_pigments,
    "sites with an offset": lambda rng: models.random_pigments(rng, rng.uniform(1e3, 2e4)),
}
CLOSE_LEVELS = {
    "Hubbard dimers with U from 8 to 16": lambda rng: models.hubbard(2, rng.uniform(8, 16)),
    "Ising chains in a weak field": lambda rng: models.ising(3, rng.uniform(0.2, 0.45)),
    "Linear H₃⁺, with weak levels": lambda rng: models.tapered_linear_trihydrogen(
        rng.uniform(1.4, 2.2)
    ),
}
ON_A_CHIP = {
    "H₂ at 1.4 bohr": models.hydrogen_chain,
    "HeH⁺ at 1.46 bohr": models.helium_hydride,
    "H₃⁺ at 1.65 bohr": models.trihydrogen_cation,
    "Hubbard dimer, U = 2": lambda: models.hubbard(2, 2.0),
    "XXZ chain of six, Δ = 0.6": lambda: models.Model(models.xxz(6, 0.6).hamiltonian, "010000"),
    "Ising chain of four, h = 0.8": lambda: models.ising(4, 0.8),
}
MODELS = {
    "H₂": models.hydrogen_chain,
    "H₃⁺": models.trihydrogen_cation,
    "H₄": lambda: models.hydrogen_chain(4, 1.8),
    "LiH": models.lithium_hydride,
}
CHIPS = ("FakeMarrakesh", "FakeFez")
SEEDS = range(1000, 1010)


def entanglers_of_a_step(model, *args, **options):
    once, twice = (
        Workload(model.experiment(*args, depths=[depth], **options), (), {}).sweeps[0].evaluation
        for depth in (10, 11)
    )
    return twice.entanglers[0] - once.entanglers[0]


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


@cache
def calibration(name):
    return nrpe.noise.from_backend(getattr(fake_provider, name)()) + nrpe.noise.coherent_z(0.01)


def with_two_million_shots(model, seed, noise, **options):
    shares = nrpe.cost(model.experiment(seed, noise, shots=16, **options)).shots // 16
    return model.experiment(seed, noise, shots=2 * 10**6 // shares, **options)()


def on_a_chip(name, seed):
    model, noise = ON_A_CHIP[name](), calibration("FakeMarrakesh")
    return graded(model, with_two_million_shots(model, seed, noise, layout="best"))


def on_some_machine(name, seed):
    """In turn: two chips, and all pairs coupled with a two-qubit error of 0.003."""
    model = FAMILIES[name](rng := np.random.default_rng(seed))
    noise = machine_noise(rng, 0.003) if seed % 3 == 2 else calibration(CHIPS[seed % 3])
    return model, with_two_million_shots(model, seed, noise, layout="best", entangler="CZ")


def judged_on_some_machine(name, seed):
    model, estimate = on_some_machine(name, seed)
    return score_energies(estimate, *model.levels()), bool(estimate.warnings)


def over_seeds(function, name):
    with Pool(2) as pool:
        scores, errors, bars = zip(*pool.starmap(function, product([name], SEEDS)), strict=True)
    sizes = np.sqrt(np.mean(np.square(errors))), max(errors), np.median(bars)
    return *(f"{size:.2g}" for size in sizes), *pooled(scores).cells()[:3]


LOWEST = ("rms error", "Largest error", "Median bar", *COLUMNS[:3])


def molecules():
    header("Molecule", "Entanglers in a step", "In `qml.TrotterProduct`", *LOWEST)
    for name in MODELS:
        model = MODELS[name]()
        counts = entanglers_of_a_step(model), entanglers_of_pennylanes(model)
        row(name, *counts, *over_seeds(under_weak_noise, name))


def chip():
    header("Model", "Entanglers in a step", *LOWEST)
    for name, model in ON_A_CHIP.items():
        count = entanglers_of_a_step(model(), 1, calibration("FakeMarrakesh"), layout="best")
        row(name, count, *over_seeds(on_a_chip, name))


def machines():
    header("Models", *COLUMNS, "Wrong with no warning")
    everything = []
    for name in [*FAMILIES, None]:
        with Pool(2) as pool:
            found = (
                pool.starmap(judged_on_some_machine, product([name], SEEDS)) if name else everything
            )
        silent = sum(not grade.is_right and not warns for grade, warns in found)
        row(
            name or "all", *pooled(grade for grade, _ in found).cells(), f"{silent} of {len(found)}"
        )
        everything = everything + found


def judged_closely(name, seed):
    """Every level with 1.5% of the strongest one's weight counts."""
    model = CLOSE_LEVELS[name](np.random.default_rng(seed))
    return score_energies(model.experiment(seed)(), *model.levels(), strong=0.015)


def close_levels():
    header("Models", *COLUMNS)
    for name in CLOSE_LEVELS:
        with Pool(2) as pool:
            row(name, *pooled(pool.starmap(judged_closely, product([name], SEEDS))).cells())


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


TABLES = ["molecules", "chip", "machines", "coverage", "close_levels"]

if __name__ == "__main__":
    warnings.simplefilter("ignore", nrpe.FitWarning)
    for table in sys.argv[1:] or TABLES:
        globals()[table]()
