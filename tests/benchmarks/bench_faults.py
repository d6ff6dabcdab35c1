"""How often the fit is wrong, and wrong in silence, on signals with the faults of real ones.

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
from tests.scoring import COLUMNS, pooled, score
from tests.spectrum import fringes
from tests.spectrum.faults import KINDS, draw

CASES = ("clean", *KINDS, "two or three at once")


def judge(case, seed):
    """The score; whether it warned, or is wrong beyond its resolution; if that held the spread."""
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
    warned = bool(estimate.diagnostics.warnings)
    return drawn.score(estimate), warned, drawn.is_beyond_resolution(estimate), held


FRINGES = {
    "a fringe on a background": fringes.on_a_background,
    "a weak line": fringes.weak_line,
    "a slow line with an offset": fringes.slow_with_an_offset,
    "part of a period": fringes.part_of_a_period,
    "a real axis": fringes.at_times,
}


def judge_fringe(name, seed):
    """The score, with phases for one typical step of the axis, and whether the fit warned."""
    drawn, unit = FRINGES[name](np.random.default_rng([seed, list(FRINGES).index(name), 1])), 1
    if name == "a real axis":
        drawn, unit = drawn
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        estimate = drawn.fit()
    true, found, bars = (unit * a for a in (drawn.phases, estimate.phases, estimate.total_errors))
    return score(true, found, bars, weights=drawn.weights), bool(estimate.diagnostics.warnings)


def of_fringes(draws, first_seed):
    header("Signal", *COLUMNS, "Warned", "Wrong in silence")
    for name in FRINGES:
        with Pool(2) as pool:
            found = pool.starmap(judge_fringe, [(name, first_seed + k) for k in range(draws)])
        warned = sum(warns for _, warns in found)
        silent = sum(not grade.is_right and not warns for grade, warns in found)
        row(name, *pooled(grade for grade, _ in found).cells(), warned, silent)


def main(draws=200, first_seed=20_000):
    with Pool(2) as pool:
        results = {}
        for case in CASES:
            count = draws // 4 if case == "long depths" else draws
            jobs = [(case, first_seed + k) for k in range(count)]
            results[case] = list(zip(*pool.starmap(judge, jobs, chunksize=4), strict=True))

    header("Signal", *COLUMNS)
    for case, (scores, *_) in results.items():
        row(case, *pooled(scores).cells())

    titles = ("Warned", "Wrong", "Wrong in silence", "And beyond the resolution")
    header("Signal", "Draws", *titles, "Resolution holds the spread")
    for case, (scores, *flags, held) in results.items():
        wrong, (warned, beyond) = np.array([not s.is_right for s in scores]), np.array(flags)
        counts = (flag.sum() for flag in (warned, wrong, wrong & ~warned, beyond & ~warned))
        held = np.array(held, float)[~np.isnan(np.array(held, float))]
        row(case, len(scores), *counts, f"{held.mean():.0%} of {len(held)}" if len(held) else "")
    of_fringes(draws, first_seed)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
