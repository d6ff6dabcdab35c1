"""The bars that ``load`` gives to unfinished runs, against the true phases.

Run as ``python -m tests.benchmarks.bench_unfinished [runs]``.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
import warnings
from itertools import product
from multiprocessing import Pool

import pennylane_nrpe as nrpe
from tests.benchmarks.tables import header, row
from tests.execution.unfinished import KINDS, SHARES, scores_on_the_way
from tests.scoring import COLUMNS, pooled


def main(runs=40):
    header("Run", "Measured", *COLUMNS)
    with Pool(2) as pool:
        for kind in KINDS:
            scores = pool.starmap(scores_on_the_way, product([kind], range(1000, 1000 + runs)))
            for share, column in zip(SHARES, zip(*scores, strict=True), strict=True):
                row(kind, f"{share:.0%}", *pooled(column).cells())


if __name__ == "__main__":
    warnings.simplefilter("ignore", nrpe.FitWarning)
    main(*map(int, sys.argv[1:]))
