"""How often the total 95% interval holds the true phase, with no option set.

Run as ``python -m tests.benchmarks.bench_coverage [first_seed]``. The factors of the systematic
errors were fitted on the seeds from 0 and 1000; the default, 3000, gives
cases that played no part in that.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
import warnings
from multiprocessing import Pool

import numpy as np

import pennylane_nrpe as nrpe
from tests.benchmarks.tables import header, row
from tests.qpe.families import NOISES, Case

SHOTS = [10**power for power in range(3, 8)]
CASES = {"ring": 80, "large_ring": 10, "molecule": 25, "controlled": 25, "ising": 25}


def measure(family, seed):
    """For each number of shots, each phase's miss: in total, statistical and unverified bars."""
    case, results = Case(family, seed), []
    with warnings.catch_warnings(action="ignore", category=nrpe.FitWarning):
        for estimate in case.estimates(SHOTS):
            plain = estimate.refit(verify=False) if estimate.diagnostics.verified else estimate
            results.append(
                {
                    "total": case.scores(estimate, estimate.total_errors),
                    "statistical": case.scores(estimate, estimate.phase_errors),
                    "unverified": case.scores(plain, plain.total_errors),
                }
            )
    return {family, case.noise, "all", "readout error" * bool(case.readout_error)}, results


def main(first_seed=3000):
    jobs = [(name, first_seed + k) for name, count in CASES.items() for k in range(count)]
    with Pool(2) as pool:
        cases = pool.starmap(measure, jobs, chunksize=1)
    header("Cases", "Count", "Bars", *(f"{shots:.0e} shots" for shots in SHOTS))
    groups = [(label, "total") for label in ("all", *CASES, *NOISES, "readout error")]
    for label, bars in [*groups, ("all", "statistical"), ("all", "unverified")]:
        chosen = [results for labels, results in cases if label in labels]
        columns = (np.concatenate([r[k][bars] for r in chosen]) for k in range(len(SHOTS)))
        cells = (f"{np.mean(scores < 1.96):.0%} ({np.median(scores):.2f})" for scores in columns)
        row(label, len(chosen), bars, *cells)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
