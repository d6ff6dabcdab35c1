"""``run_until`` against the best fixed design, which is chosen with hindsight.

Run as ``python -m tests.benchmarks.bench_run_until [table ...]``, with the names in ``TABLES``. The
planner's constants were chosen on the draws and seeds below 100.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
import warnings
from itertools import product
from multiprocessing import Pool

import numpy as np

import pennylane_nrpe as nrpe
from tests.benchmarks.bench_energies import LOWEST, ON_A_CHIP, calibration, graded, over_seeds
from tests.benchmarks.tables import header, row
from tests.execution.staged_cases import ENERGIES, PHASES, Case
from tests.scoring import COLUMNS, pooled

FAMILIES = {
    "ring": "Ring of four",
    "dimer": "Dimer with close levels",
    "probes": "Ring with four probes",
    "paulis": "Random Hamiltonian",
}
ERRORS = (0, 0.001, 0.003, 0.01)
DRAW, SEEDS = 1000, range(1000, 1008)
SHOTS, MAX_DEPTH = 300_000, 200
LADDER = (12, 18, 25, 35, 50, 70, 100, 140, 200)


def largest_bar(estimate):
    """That of a strong level, which is what a precision refers to."""
    bars = getattr(estimate, "energy_errors", None)
    bars = estimate.total_errors if bars is None else bars
    sizes = (
        np.linalg.norm(np.reshape(estimate.weights, (len(bars), -1)), axis=1) if len(bars) else 0
    )
    return bars[sizes >= 0.1 * np.max(sizes)].max() if len(bars) else np.inf


def seeds_of(case):
    """One weak level sets the Hamiltonian's rms error, which therefore scatters more."""
    return range(1000, 1032) if case.family in ENERGIES else SEEDS


def fixed(case, seed, deepest):
    estimate = case.with_fixed_depths(seed, deepest, SHOTS)
    return case.score(estimate), largest_bar(estimate)


def staged(case, seed, **goal):
    estimate = nrpe.run_until(case.experiment(seed), max_depth=MAX_DEPTH, **goal)
    return case.score(estimate), largest_bar(estimate), estimate.stages


def hindsight(case):
    """Return the depth with the least rms error, among the two whose bars promise the most."""
    bars = {}
    for deepest in LADDER[-1:] if not case.error else LADDER:
        score, bar = fixed(case, SEEDS[0] - 1, deepest)
        bars[deepest] = (len(score.missed), bar)
        if sorted(bars, key=bars.get).index(deepest) > 2 and score.is_right:
            break  # the bars are growing again
    results = {}
    for deepest in sorted(bars, key=bars.get)[:2]:
        scores, own = zip(*(fixed(case, seed, deepest) for seed in seeds_of(case)), strict=True)
        results[deepest] = pooled(scores), np.median(own)
    best = min(results, key=lambda d: (len(results[d][0].missed), results[d][0].rms_error))
    return best, *results[best]


def compared(family, error):
    case = Case(family, error, DRAW)
    deepest, score, bar = hindsight(case)
    on_budget = [staged(case, seed, max_shots=SHOTS) for seed in seeds_of(case)]
    to_precision = [staged(case, seed, precision=bar, max_shots=100 * SHOTS) for seed in SEEDS]
    return deepest, score, bar, on_budget, to_precision


def has_reached(run, precision):
    """Judged by the levels that are truly strong, and not by those that the run took to be."""
    score, _, stages = run
    bars = score.errors / score.pulls
    is_precise = not len(score.missed) and bars.max() <= precision * (1 + 1e-9)
    return stages.stopped_by == "precision" and is_precise


def against_hindsight():
    cells = list(product(FAMILIES, ERRORS))
    with Pool(2) as pool:
        results = dict(zip(cells, pool.starmap(compared, cells, chunksize=1), strict=True))
    header(
        "Experiment",
        "Two-qubit error",
        "Best fixed depth",
        "rms error",
        "Error bar",
        "Reached",
        "Shots",
    )
    ratios = []
    for (family, error), (deepest, score, bar, on_budget, to_precision) in results.items():
        rms = pooled(own for own, _, _ in on_budget).rms_error / score.rms_error
        bars = np.median([own for _, own, _ in on_budget]) / bar
        shots = np.median([stages.spent.shots for _, _, stages in to_precision]) / SHOTS
        reached = sum(has_reached(run, bar) for run in to_precision)
        ratios.append((rms, bars, shots))
        cells = f"{rms:.2f}", f"{bars:.2f}", f"{reached} of {len(to_precision)}", f"{shots:.2f}"
        row(FAMILIES[family], error, deepest, *cells)
    rms, bars, shots = (f"{mean:.2f}" for mean in np.exp(np.log(ratios).mean(axis=0)))
    runs = [(run, bar) for _, _, bar, _, to_precision in results.values() for run in to_precision]
    reached = sum(has_reached(*each) for each in runs)
    row("Geometric mean", "", "", rms, bars, f"{reached} of {len(runs)}", shots)
    cheap = sum(has_reached(run, bar) and run[2].spent.shots <= 2 * SHOTS for run, bar in runs)
    print(f"\nReached with at most twice the shots: {cheap} of {len(runs)}.")

    header("Design", *COLUMNS)
    row("Best fixed depth", *pooled(result[1] for result in results.values()).cells())
    for name, place in (("`run_until`, for a budget", 3), ("`run_until`, for a precision", 4)):
        row(name, *pooled(s for result in results.values() for s, _, _ in result[place]).cells())


def judged(family, draw):
    """The error is random, and so is the precision, which some runs reach and others do not."""
    rng = np.random.default_rng(draw)
    case = Case(family, rng.choice([0, 0.001, 0.002, 0.005, 0.01]), draw)
    score, _, stages = staged(case, draw, precision=10 ** rng.uniform(-3.5, -2), max_shots=SHOTS)
    return score, stages.stopped_by


def coverage(draws=range(1000, 1012)):
    header("Experiments", "Stopped at the precision", *COLUMNS)
    names = [name for name in (*PHASES, *ENERGIES) if name != "hubbard"]
    with Pool(2) as pool:
        found = {name: pool.starmap(judged, product([name], draws), chunksize=1) for name in names}
    found["all"] = [run for runs in found.values() for run in runs]
    for name, runs in found.items():
        reached = sum(reason == "precision" for _, reason in runs)
        row(name, f"{reached} of {len(runs)}", *pooled(score for score, _ in runs).cells())


def without_noise(precision, seed):
    case = Case("ring", 0, DRAW)
    estimate = nrpe.run_until(case.experiment(seed), precision=precision, max_shots=10**9)
    repetitions = sum(stage.spent.shots * np.mean(stage.depths) for stage in estimate.stages)
    return case.score(estimate), repetitions, estimate.signal.depths.max(), estimate.spent.shots


def heisenberg():
    header("Precision", "Greatest depth", "Shots", "Repetitions of U", "rms error", "Their product")
    for precision in (4e-3, 2e-3, 1e-3, 5e-4, 2.5e-4, 1e-4, 2.5e-5):
        with Pool(2) as pool:
            scores, *others = zip(
                *pool.starmap(without_noise, product([precision], SEEDS)), strict=True
            )
        error, (repetitions, depth, shots) = pooled(scores).rms_error, np.median(others, axis=1)
        cells = f"{depth:,.0f}", f"{shots:,.0f}", f"{repetitions:.1e}", f"{error:.1e}"
        row(f"{precision:g}", *cells, f"{error * repetitions:,.0f}")


def on_a_chip(name, seed, **goal):
    model = ON_A_CHIP[name]()
    experiment = model.experiment(seed, calibration("FakeMarrakesh"), layout="best")
    return model, nrpe.run_until(experiment, **goal)


def graded_on_a_chip(name, seed):
    return graded(*on_a_chip(name, seed, max_shots=2_000_000))


def chip():
    header("Model", *LOWEST)
    for name in ON_A_CHIP:
        row(name, *over_seeds(graded_on_a_chip, name))


def in_a_minute(seed):
    model, estimate = on_a_chip("H₂ at 1.4 bohr", seed, precision=1.6e-3, max_seconds=60)
    return graded(model, estimate)[1], estimate.stages


def hydrogen():
    with Pool(2) as pool:
        errors, runs = zip(*pool.map(in_a_minute, SEEDS), strict=True)
    header("Reached", "Most seconds", "Most stages", "Median bar", "rms error")
    reached = sum(stages.stopped_by == "precision" for stages in runs)
    sizes = np.median([stages[-1].error for stages in runs]), np.sqrt(np.mean(np.square(errors)))
    seconds, stages = max(s.spent.qpu_seconds for s in runs), max(map(len, runs))
    row(f"{reached} of {len(runs)}", f"{seconds:.1f}", stages, *(f"{size:.2g}" for size in sizes))


TABLES = ["against_hindsight", "coverage", "heisenberg", "chip", "hydrogen"]

if __name__ == "__main__":
    warnings.simplefilter("ignore", nrpe.FitWarning)
    for table in sys.argv[1:] or TABLES:
        globals()[table]()
