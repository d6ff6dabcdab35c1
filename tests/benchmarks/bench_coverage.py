"""How the phases and their total errors compare with the true levels, with no option set.

Run as ``python -m tests.benchmarks.bench_coverage [weak_noise] [machines] [fluxes]``. The factors
of the systematic errors were fitted on seeds below 3000, so these cases played no part in that.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
import warnings
from multiprocessing import Pool

import numpy as np
import pennylane as qml

import pennylane_nrpe as nrpe
from pennylane_nrpe.execution._workload import Workload
from pennylane_nrpe.spectrum import Signal, estimate_from_signal
from tests.benchmarks.tables import header, row
from tests.qpe.families import NOISES, Case, MachineCase, ring_with_flux
from tests.scoring import COLUMNS, pooled
from tests.spectrum.synthetic import signal, up_to, with_shots

FIRST_SEED = 3000
SHOTS = [10**power for power in range(3, 8)]
CASES = {
    "ring": 80,
    "large_ring": 10,
    "molecule": 25,
    "controlled": 25,
    "ising": 25,
    "weak_gaps": 25,
}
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
    for label in ("chain", "small_ring", "controlled"):
        row(label, "unverified", *pooled_over(cases, label, "unverified"))


def measure_with_a_flux(size, seed):
    """The grade, and whether a wrong result has no warning: with the ideal levels, and without."""
    rng = np.random.default_rng([seed, size])
    problem, depths = ring_with_flux(size, rng.uniform(0, np.pi)), up_to(30)
    sweep = nrpe.phase_estimation(qml.QNode(problem.circuit, qml.device("nrpe.mixed")), depths)
    exact = signal(depths, problem.phases, 0.97, problem.weights)
    measured = Signal.from_arrays(depths, *with_shots(rng, exact, 10**4))
    settings = Workload(sweep, (), {}).sweeps[0].evaluation.settings
    settings["set_up"] |= {"is_noise_free": False}
    estimate = estimate_from_signal(measured, settings=settings, verify=True)
    grade, kinds = problem.score(estimate), set(estimate.diagnostics.warning_kinds)
    is_wrong = not grade.is_right
    return grade, is_wrong, is_wrong and not kinds, is_wrong and kinds <= {"merged"}


def fluxes(count=40):
    titles = ("Wrong", "Wrong with no warning", "The same without the ideal levels")
    header("Sites", "Fluxes", *COLUMNS, *titles)
    for size in (4, 6, 12):
        jobs = [(size, FIRST_SEED + k) for k in range(count)]
        with Pool(2) as pool:
            grades, *flags = zip(*pool.starmap(measure_with_a_flux, jobs), strict=True)
        row(size, count, *pooled(grades).cells(), *map(sum, flags))


if __name__ == "__main__":
    warnings.simplefilter("ignore", nrpe.FitWarning)
    for table in sys.argv[1:] or ["weak_noise", "machines", "fluxes"]:
        globals()[table]()
