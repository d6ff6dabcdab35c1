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


def combined(kind, runs, growth, seed):
    """Return the joint estimate, the time of the separate fits, and that of ``combine``."""
    rng = np.random.default_rng(seed)
    signals = [kind(rng, 1 + growth * run) for run in range(runs)]
    start = time.process_time()
    fits = [nrpe.fit_phases(*signal) for signal in signals]
    middle = time.process_time()
    joint = nrpe.combine(*fits)
    return joint, middle - start, time.process_time() - middle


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
        alarms = [says_they_disagree(combined(kind, runs, 0, seed)[0]) for seed in range(draws)]
        row(kind.__name__.replace("_", " "), runs, draws, f"{np.mean(alarms):.1%}")


def speed(seeds=range(10)):
    counts = (2, 4, 10)
    header("Signal", "Each step is longer by", *(f"{count} runs" for count in counts))
    for kind in (two_phases, fast_decay, domain_wall):
        for growth in (0, 0.03, 0.3):
            cells = []
            for count in counts:
                times = [combined(kind, count, growth, seed)[1:] for seed in seeds]
                apart, joint = np.transpose(times)
                cells.append(f"{joint.sum() / apart.sum():.1f}× ({np.max(joint / apart):.1f}×)")
            row(kind.__name__.replace("_", " "), f"{growth:.0%}", *cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore", nrpe.FitWarning)
    for table in sys.argv[1:] or ["false_alarms", "speed"]:
        globals()[table]()
