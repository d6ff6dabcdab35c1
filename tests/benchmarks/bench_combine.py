"""How often ``combine`` calls agreeing runs different, and its time beside the separate fits.

Run as ``python -m tests.benchmarks.bench_combine [false_alarms] [speed]``. Times are CPU seconds
on one thread.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
import time
import warnings

import numpy as np

import pennylane_nrpe as nrpe
from tests.benchmarks.tables import header, row
from tests.spectrum.repeated_runs import domain_wall, fast_decay, two_phases, weak_phases


def combined(kind, counts, growth, seed):
    """For each count of runs: the joint estimate, and the times of the separate fits and of it."""
    rng, fits, apart = np.random.default_rng(seed), [], 0
    for run in range(max(counts)):
        signal, start = kind(rng, 1 + growth * run), time.process_time()
        fits.append(nrpe.fit_phases(*signal))
        apart += time.process_time() - start
        if len(fits) in counts:
            start = time.process_time()
            yield nrpe.combine(*fits), apart, time.process_time() - start


def says_they_disagree(joint):
    return any("The runs disagree" in text for text in joint.diagnostics.warnings)


def false_alarms():
    header("Signal", "Runs", "Draws", "Said to disagree")
    for kind, runs, draws in [
        (fast_decay, 2, 200),
        (fast_decay, 5, 50),
        (two_phases, 2, 400),
        (two_phases, 10, 100),
        (weak_phases, 2, 400),
        (weak_phases, 10, 100),
        (domain_wall, 2, 50),
    ]:
        joints = (next(combined(kind, [runs], 0, seed))[0] for seed in range(draws))
        alarms = list(map(says_they_disagree, joints))
        row(kind.__name__.replace("_", " "), runs, draws, f"{np.mean(alarms):.1%}")


def speed(seeds=range(10)):
    counts = (2, 4, 10)
    header("Signal", "Each step is longer by", *(f"{count} runs" for count in counts))
    for kind in (two_phases, fast_decay, domain_wall):
        for growth in (0, 0.03, 0.3):
            times = [[each[1:] for each in combined(kind, counts, growth, seed)] for seed in seeds]
            cells = []
            for apart, joint in np.transpose(times, (1, 2, 0)):
                cells.append(f"{joint.sum() / apart.sum():.1f}× ({np.max(joint / apart):.1f}×)")
            row(kind.__name__.replace("_", " "), f"{growth:.0%}", *cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore", nrpe.FitWarning)
    for table in sys.argv[1:] or ["false_alarms", "speed"]:
        globals()[table]()
