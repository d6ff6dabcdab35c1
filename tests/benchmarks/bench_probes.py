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
from tests.spectrum.joint_signals import distances, ising_signals, ring_signals

FIELDS = [0.4, -0.7, 0.1, 0.9, -0.3, 0.6, -1, 0.2]
SEEDS = range(10)


def disordered_ring():
    ring, depths = nrpe.problems.FloquetRing(8, fields=FIELDS), range(1, 41)
    header("Probes", "Shots", "Phases found", "Mean error", "Held by the 95% interval")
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
            # Of the phases that were reported: a missing one would swamp the mean.
            misses = np.concatenate([distances(fit.phases, ring.phases) for fit in fits])
            held = misses < 1.96 * np.concatenate([fit.total_errors for fit in fits])
            found = f"{len(misses) / len(fits):.1f} of 8"
            row(title, f"{budget:.0e}", found, f"{misses.mean():.1e}", f"{held.mean():.0%}")


def coverage():
    shots = [10**3, 10**5, 10**7]
    header("Probes", *(f"{count:.0e} shots" for count in shots))
    for title, verify in [("sharing circuits", False), ("verified", True)]:
        cases = [Case("probed_ring", seed) for seed in range(3000, 3030)]
        scores = [
            [case.scores(fit, fit.total_errors) for fit in case.estimates(shots, verify=verify)]
            for case in cases
        ]
        columns = map(np.concatenate, zip(*scores, strict=True))
        row(title, *(f"{np.mean(s < 1.96):.0%} ({np.median(s):.2f})" for s in columns))


def twenty_sites():
    header("Seed", "Phases found", "Invented", "Mean error", "Time")
    for seed in range(10):
        rng = np.random.default_rng(seed)
        phases, signal = ring_signals(rng.uniform(-1, 1, 20), 50, 0.02, 10**5, rng)
        start = time.process_time()
        fit = nrpe.fit_phases(*signal)
        seconds = time.process_time() - start
        misses = distances(fit.phases, phases)
        is_true = misses < 4 * fit.total_errors
        found = len(set(np.abs(fit.phases[is_true, None] - phases).argmin(axis=1)))
        row(seed, found, len(misses) - found, f"{misses.mean():.1e}", f"{seconds:.1f} s")


def mode_decomposition(values, threshold):
    """Multi-observable dynamic mode decomposition: the roots of a block Hankel system."""
    delays = 2 * len(values) // 7
    hankel = sliding_window_view(values, delays, axis=0).reshape(len(values) - delays + 1, -1).T
    left, sizes, right = np.linalg.svd(hankel[:, :-1], full_matrices=False)
    kept = sizes > threshold * sizes[0]
    step = left[:, kept].T @ hankel[:, 1:] @ right[kept].T / sizes[kept]
    return np.angle(np.linalg.eigvals(step))


def ising_gaps():
    header("Sites", "Shots", "Strong gaps", "Ours", "Decomposition", "With its best threshold")
    for sites, shots in [(3, 10**3), (3, 10**5), (4, 10**3), (4, 10**5), (5, 10**4)]:
        cuts, errors = [10 / np.sqrt(shots), *np.geomspace(1e-4, 0.1, 13)], []
        for seed in range(4):
            gaps, signal = ising_signals(sites, 100, shots, np.random.default_rng(seed))
            found = [nrpe.fit_phases(*signal).phases]
            found += [mode_decomposition(signal[1], cut) for cut in cuts]
            errors.append([distances(gaps, phases).mean() for phases in found])
        ours, usual, *others = np.mean(errors, axis=0)
        row(sites, f"{shots:.0e}", len(gaps), *(f"{e:.1e}" for e in (ours, usual, min(others))))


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
