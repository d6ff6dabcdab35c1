"""What several probes gain over one, and how the joint fit compares and scales.

Run as ``python -m tests.benchmarks.bench_probes [table ...]``. Each fit sees the data alone.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
import time
import warnings
from dataclasses import asdict

import numpy as np
import pennylane as qml
from numpy.lib.stride_tricks import sliding_window_view

import pennylane_nrpe as nrpe
from pennylane_nrpe.noise._signal import limit_probabilities, scored_limit
from pennylane_nrpe.spectrum import estimate_from_signal
from tests.benchmarks.tables import header, row
from tests.qpe.families import Case
from tests.scoring import COLUMNS, pooled, score, score_phases
from tests.spectrum.joint_signals import ising_signals, ring_signals

FIELDS = [0.4, -0.7, 0.1, 0.9, -0.3, 0.6, -1, 0.2]
SEEDS = range(10)


def disordered_ring():
    ring, depths = nrpe.problems.FloquetRing(8, fields=FIELDS), range(1, 41)
    header("Probes", "Shots", *COLUMNS[:4], "rms error")
    for title, wires, verify, budgets in [
        ("one, verified", 1, True, [10**3, 10**5]),
        ("eight, sharing circuits", 8, False, [10**3, 10**5]),
        ("eight, verified", 8, True, [10**3, 10**5]),
    ]:

        def circuit(wires=wires):
            qml.H(0)
            nrpe.repeat(ring.cycle)
            return [qml.expval(part(wire)) for wire in range(wires) for part in (qml.X, qml.Y)]

        qnode = qml.QNode(circuit, qml.device("nrpe.mixed"))
        sweep = nrpe.phase_estimation(qnode, depths, verify=verify)
        prepared, exact = limit_probabilities(sweep, nrpe.noise.stochastic_z(0.003), depths, (), {})
        settings = {"set_up": asdict(prepared.set_up)}
        for budget in budgets:
            shots, fits = budget // len(prepared.experiment.groups), []
            for seed in SEEDS:
                observed = np.random.default_rng(seed).multinomial(shots, exact) / shots
                measured = scored_limit(prepared, depths, observed, shots)
                fits.append(estimate_from_signal(measured, settings=settings, verify=verify))
            # All rows are graded on all eight phases, however weakly one wire sees them.
            grade = pooled(score_phases(fit, ring.phases) for fit in fits)
            row(title, f"{budget:.0e}", *grade.cells()[:4], f"{grade.rms_error:.1e}")


def coverage():
    budgets = [10**3, 10**5, 10**7]
    header("Probes", "Shots", *COLUMNS)
    for title, verify in [("sharing circuits", False), ("verified", True)]:
        cases = [Case("probed_ring", seed) for seed in range(3000, 3030)]
        scores = [map(c.problem.score, c.estimates(budgets, verify=verify)) for c in cases]
        for shots, column in zip(budgets, zip(*scores, strict=True), strict=True):
            row(title, f"{shots:.0e}", *pooled(column).cells())


def twenty_sites():
    scores, start = [], time.process_time()
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        phases, signal = ring_signals(rng.uniform(-1, 1, 20), 50, 0.02, 10**5, rng)
        scores.append(score_phases(nrpe.fit_phases(*signal), phases))
    seconds = (time.process_time() - start) / len(SEEDS)
    header(*COLUMNS, "Time of a fit")
    row(*pooled(scores).cells(), f"{seconds:.1f} s")


def mode_decomposition(values, threshold):
    """Multi-observable dynamic mode decomposition: the roots of a block Hankel system."""
    delays = 2 * len(values) // 7
    hankel = sliding_window_view(values, delays, axis=0).reshape(len(values) - delays + 1, -1).T
    left, sizes, right = np.linalg.svd(hankel[:, :-1], full_matrices=False)
    kept = sizes > threshold * sizes[0]
    step = left[:, kept].T @ hankel[:, 1:] @ right[kept].T / sizes[kept]
    return np.angle(np.linalg.eigvals(step))


def ising_gaps():
    """Mode decomposition gives no bars, so a gap counts as missed beyond π / depth for both."""
    depth = 100
    header("Sites", "Shots", "Strong gaps", "Ours", "Decomposition", "With its best threshold")
    for sites, shots in [(3, 10**3), (3, 10**5), (4, 10**3), (4, 10**5), (5, 10**4)]:
        cuts, scores = [10 / np.sqrt(shots), *np.geomspace(1e-4, 0.1, 13)], []
        for seed in SEEDS:
            gaps, signal = ising_signals(sites, depth, shots, np.random.default_rng(seed))
            found = [nrpe.fit_phases(*signal).phases]
            found += [mode_decomposition(signal[1], cut) for cut in cuts]
            scores.append([score(gaps, phases, np.pi / depth, reach=1) for phases in found])
        ours, usual, *others = map(pooled, zip(*scores, strict=True))
        best = min(others, key=lambda grade: (len(grade.missed), grade.rms_error))
        cells = (f"{g.rms_error:.1e}, {len(g.missed)} missed" for g in (ours, usual, best))
        row(sites, f"{shots:.0e}", len(ours.errors), *cells)


def scaling():
    rng, depths = np.random.default_rng(1), np.arange(1, 51)
    waves = np.exp(np.outer(depths, 1j * np.linspace(-2.5, 2.7, 8) - 0.02))
    header("Signals", "Time", "For each")
    for count in (4, 16, 64, 256):
        weights = rng.normal(size=(8, count, 2)) @ [0.1, 0.1j]
        values = waves @ weights + rng.normal(size=(50, count, 2)) @ [0.01, 0.01j]
        start = time.process_time()
        assert len(nrpe.fit_phases(depths, values, 0.01).phases) == 8
        seconds = time.process_time() - start
        row(count, f"{seconds:.2f} s", f"{1000 * seconds / count:.0f} ms")


if __name__ == "__main__":
    warnings.simplefilter("ignore", nrpe.FitWarning)
    for table in sys.argv[1:] or [
        "disordered_ring",
        "coverage",
        "twenty_sites",
        "ising_gaps",
        "scaling",
    ]:
        globals()[table]()
