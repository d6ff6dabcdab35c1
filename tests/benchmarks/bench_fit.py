"""The fit's speed beside a plain SciPy multi-start fit, and the statistics of its error bars.

Run as ``python -m tests.benchmarks.bench_fit [table ...]``, with tables from ``speed``,
``many_modes``, ``synthetic`` and ``weak_modes``; by default the first two.
Times are CPU seconds on one thread.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
import time
import warnings

import numpy as np
from scipy.linalg import hankel
from scipy.optimize import least_squares

from pennylane_nrpe.spectrum import FitWarning, estimate_from_signal, fit_phases
from tests.benchmarks.tables import header, row
from tests.scoring import COLUMNS, errors_of, pooled, score_phases
from tests.spectrum.rings import weak_mode_errors
from tests.spectrum.synthetic import (
    cramer_rao,
    noisy,
    separated_phases,
    signal,
    twirled,
    up_to,
)

PHASES = np.array([-1.571, -1.218, -0.441, 0.441, 1.218, 1.571])
WEIGHTS = np.array([0.1, 0.2, 0.2, 0.2, 0.2, 0.1])
STARTS = 50


def multi_start(depths, values, count, rng):
    """What one writes without this package: random starts, numerical gradients, a known count."""

    def residuals(parameters):
        phases, rates, real, imaginary = parameters.reshape(4, -1)
        waves = np.exp(np.outer(depths, 1j * phases - np.abs(rates)))
        return (waves @ (real + 1j * imaginary) - values).view(float)

    rest = np.repeat([1 / depths.max(), 1 / count, 0], count)
    starts = [np.append(rng.uniform(-np.pi, np.pi, count), rest) for _ in range(STARTS)]
    fits = [least_squares(residuals, start, max_nfev=50) for start in starts]
    return min(fits, key=lambda fit: fit.cost).x[:count]


def timed(function, *args):
    start = time.process_time()
    return function(*args), time.process_time() - start


def speed():
    header("Points", "`fit_phases`", "Its error", f"SciPy, {STARTS} starts", "Its error", "Ratio")
    for points in (50, 3000):
        rng, depths = np.random.default_rng(0), up_to(points)
        values = noisy(rng, signal(depths, PHASES, np.exp(-1 / points), WEIGHTS), 0.003)
        runs = [timed(fit_phases, depths, values, 0.003) for _ in range(3)]
        estimate, ours = min(runs, key=lambda run: run[1])
        found, theirs = timed(multi_start, depths, values, len(PHASES), rng)
        error, missed = (errors_of(phases, PHASES).mean() for phases in (estimate.phases, found))
        row(points, f"{ours:.3f} s", f"{error:.1e}", f"{theirs:.1f} s", f"{missed:.1e}",
            f"{theirs / ours:.0f}×")  # fmt: skip


def many_modes():
    header(
        "Points",
        "Modes",
        "Spacing",
        "Missed",
        "Invented",
        "`fit_phases`",
        "One SVD of all points",
        "Ratio",
    )
    rng, depths = np.random.default_rng(0), np.arange(1024)
    for count, spacing in [(20, "even"), (20, "crowded"), (30, "even"), (30, "crowded")]:
        phases = (
            separated_phases(rng, count) if spacing == "even" else rng.uniform(-1.5, 0.2, count)
        )
        dampings, weights = np.exp(-rng.uniform(0.002, 0.012, count)), rng.uniform(0.1, 1, count)
        values = noisy(rng, signal(depths, phases, dampings, weights), 0.02)
        estimate, ours = timed(fit_phases, depths, values, 0.02)
        _, theirs = timed(np.linalg.svd, hankel(values[:512], values[511:]))
        wrong = score_phases(estimate, phases, weights).cells()[1:3]
        times = f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.1f}×"
        row(len(depths), count, spacing, *wrong, *times)


def synthetic(draws=250):
    header("Signal", "Errors given", *COLUMNS[:4], "Error / bound", "Warned")
    for name, depths, count, damping, sigma, known in [
        ("1 mode, depths 1 to 4", up_to(4), 1, 0.98, 0.02, False),
        ("4 modes, depths 1 to 12", up_to(12), 4, 0.98, 0.005, True),
        ("6 modes, depths 1 to 50", up_to(50), 6, 0.98, 0.01, True),
        ("6 modes, depths 1 to 50", up_to(50), 6, 0.98, 0.01, False),
        ("1 mode, depths 1, 2, 4 … 1024", 2 ** np.arange(11), 1, 0.999, 0.05, True),
    ]:
        rng, scores, ratios, warned = np.random.default_rng(1), [], [], []
        for _ in range(draws):
            modes = separated_phases(rng, count), np.full(count, damping), np.full(count, 1 / count)
            values = noisy(rng, signal(depths, *modes), sigma)
            fit = fit_phases(depths, values, sigma if known else None)
            scores.append(score_phases(fit, modes[0]))
            ratios.append(errors_of(fit.phases, modes[0]) / cramer_rao(depths, *modes, sigma))
            warned.append(bool(fit.diagnostics.warnings))
        rest = f"{np.sqrt(np.mean(np.square(ratios))):.2f}", f"{np.mean(warned):.1%}"
        row(name, "yes" if known else "no", *pooled(scores).cells()[:4], *rest)

    header("False alarm", "Count", "Draws")
    rng, depths, draws = np.random.default_rng(2), up_to(20), 4 * draws
    fits = (fit_phases(depths, noisy(rng, 0j * depths, 0.1), 0.1) for _ in range(draws))
    row("A phase in pure noise", sum(fit.phases.size > 0 for fit in fits), draws)
    for count, kick in ((1, 0), (16, 0.01)):
        fits = (estimate_from_signal(twirled(rng, depths, count, kick=kick)) for _ in range(draws))
        row(f"Drift, N = {count}", sum(fit.diagnostics.drift_p_value < 1e-3 for fit in fits), draws)


def weak_modes():
    header("Qubits", "Paper's fit", "With extra modes", "Gain", "Draws in which it is closer")
    for qubits in (6, 10):
        ours, paper = weak_mode_errors(qubits, 0.003, draws=50).T
        old, new = (np.sqrt(np.mean(errors**2)) for errors in (paper, ours))
        errors = f"{old:.1e}", f"{new:.1e}", f"{old / new:.1f}×"
        row(qubits, *errors, f"{np.sum(ours < paper)} of {len(ours)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", FitWarning)
    tables = {table.__name__: table for table in (speed, many_modes, synthetic, weak_modes)}
    for name in sys.argv[1:] or ["speed", "many_modes"]:
        tables[name]()
