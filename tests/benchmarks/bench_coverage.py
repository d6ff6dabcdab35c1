"""How the phases and their total errors compare with the true levels, with no option set.

Run as ``python -m tests.benchmarks.bench_coverage [weak_noise] [machines]``. The factors of the
systematic errors were fitted on seeds below 3000, so these cases played no part in that.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
import warnings
from multiprocessing import Pool

import pennylane_nrpe as nrpe
from tests.benchmarks.tables import header, row
from tests.qpe.families import NOISES, Case, MachineCase
from tests.scoring import COLUMNS, pooled

FIRST_SEED = 3000
SHOTS = [10**power for power in range(3, 8)]
CASES = {"ring": 80, "large_ring": 10, "molecule": 25, "controlled": 25, "ising": 25}
MACHINE_CASES = {"chain": 40, "small_ring": 20, "controlled": 20, "ising": 20}


def scores(problem, estimate):
    """The grades of the default's total bars, its statistical ones, and the unverified fit's."""
    plain = estimate.refit(verify=False) if estimate.diagnostics.verified else estimate
    return {
        "total": problem.score(estimate),
        "statistical": problem.score(estimate, estimate.phase_errors),
        "unverified": problem.score(plain),
    }


def measure(family, seed):
    case = Case(family, seed)
    labels = {family, case.noise, "all", "readout error" * bool(case.readout_error)}
    return labels, [scores(case.problem, estimate) for estimate in case.estimates(SHOTS)]


def measure_on_a_machine(family, seed):
    case = MachineCase(family, seed)
    size = "error 0.002 to 0.0045" if case.error < 0.0045 else "error 0.0045 to 0.01"
    labels = {family, size, "all", "pulse errors" * bool(case.over_rotation)}
    return labels, [scores(case.problem, case.estimate())]


def measured(function, counts):
    jobs = [(name, FIRST_SEED + k) for name, count in counts.items() for k in range(count)]
    with Pool(2) as pool:
        return pool.starmap(function, jobs, chunksize=1)


def pooled_over(cases, label, bars="total", budgets=slice(None)):
    chosen = [results[budgets] for labels, results in cases if label in labels]
    return len(chosen), *pooled(each[bars] for results in chosen for each in results).cells()


def weak_noise():
    cases = measured(measure, CASES)
    header("Shots", "Bars", "Cases", *COLUMNS)
    for bars in ("total", "statistical", "unverified"):
        for k, shots in enumerate(SHOTS):
            row(f"{shots:.0e}", bars, *pooled_over(cases, "all", bars, slice(k, k + 1)))
    header("Kind", "Shots", "Cases", *COLUMNS)
    for label in (*CASES, *NOISES, "readout error"):
        for title, budgets in [("1e3", slice(1)), ("1e4 to 1e7", slice(1, None))]:
            row(label, title, *pooled_over(cases, label, budgets=budgets))


def machines():
    cases = measured(measure_on_a_machine, MACHINE_CASES)
    header("Kind", "Bars", "Cases", *COLUMNS)
    sizes = ("error 0.002 to 0.0045", "error 0.0045 to 0.01")
    for label in ("all", *MACHINE_CASES, *sizes, "pulse errors"):
        row(label, "total", *pooled_over(cases, label))
    for bars in ("statistical", "unverified"):
        row("all", bars, *pooled_over(cases, "all", bars))


if __name__ == "__main__":
    warnings.simplefilter("ignore", nrpe.FitWarning)
    for table in sys.argv[1:] or ["weak_noise", "machines"]:
        globals()[table]()
