"""How often the fit is wrong in silence, on signals with the faults of real ones.

Run as ``python -m tests.benchmarks.bench_faults [draws] [first_seed]``.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
import warnings
from multiprocessing import Pool

import numpy as np

from pennylane_nrpe.spectrum import FitWarning
from tests.benchmarks.tables import header, row
from tests.spectrum.faults import KINDS, draw

CASES = ("clean", *KINDS, "two or three at once")


def judge(case, seed):
    """Whether the result is wrong, whether it warned, and whether a pair's spread was held."""
    rng = np.random.default_rng([seed, CASES.index(case)])
    kinds = [case] if case in KINDS else []
    if case == CASES[-1]:
        kinds = rng.choice(KINDS, rng.integers(2, 4), replace=False).tolist()
    drawn = draw(rng, kinds)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        estimate = drawn.fit()
    held = np.nan
    if "merged" in kinds and len(estimate.phases) == len(set(drawn.lines)):
        levels, weights = drawn.phases[drawn.lines == 0], drawn.weights[drawn.lines == 0]
        spread = np.sqrt(np.cov(levels, aweights=weights, ddof=0))
        nearest = np.abs(np.angle(np.exp(1j * (estimate.phases - levels[0])))).argmin()
        held = estimate.resolutions[nearest] >= spread
    return drawn.is_wrong(estimate), bool(estimate.diagnostics.warnings), held


def main(draws=200, first_seed=20_000):
    header("Signal", "Draws", "Warned", "Wrong in silence", "Resolution holds the spread")
    with Pool(2) as pool:
        for case in CASES:
            count = draws // 4 if case == "long depths" else draws
            jobs = [(case, first_seed + k) for k in range(count)]
            wrong, warned, held = np.array(pool.starmap(judge, jobs, chunksize=4), float).T
            held = held[~np.isnan(held)]
            holds = f"{held.mean():.0%} of {len(held)}" if len(held) else ""
            row(case, count, f"{warned.mean():.1%}", f"{np.mean(wrong > warned):.1%}", holds)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
