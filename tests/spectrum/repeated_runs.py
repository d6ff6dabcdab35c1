"""Several runs of one experiment, as arrays, for the tests and the benchmark of ``combine``."""

import numpy as np
import scipy.linalg

from tests.spectrum.synthetic import noisy, signal, up_to


def fast_decay(rng, stretch=1.0):
    """One phase, measured long after it has faded, so that its bar exceeds π / depth."""
    depths = np.arange(250)
    return depths, noisy(rng, signal(depths, 0.5 * stretch, 0.6), 0.03), 0.03


def two_phases(rng, stretch=1.0):
    depths = up_to(20)
    exact = signal(depths, np.array([-1.2, 0.5]) * stretch, 0.98, [0.4, 0.6])
    return depths, noisy(rng, exact, 0.01), 0.01


def weak_phases(rng, stretch=1.0):
    """Three phases near the detection limit, of which each run finds others."""
    depths = up_to(20)
    return depths, noisy(rng, signal(depths, np.array([-2, 0.5, 1.7]) * stretch, 0.98), 0.2), 0.2


def domain_wall(rng, stretch=1.0, step=0.5):
    """⟨Z⟩ on six spins of an XX chain after a quench, with errors that are stated too small."""
    hopping, depths = np.eye(6, k=1) + np.eye(6, k=-1), np.arange(17)
    orbitals = [scipy.linalg.expm(-1j * hopping * step * stretch * L)[:, :3] for L in depths]
    spins = 1 - 2 * np.sum(np.abs(orbitals) ** 2, axis=2)
    return depths, noisy(rng, spins * 0.85 ** depths[:, None], 0.04), 0.011
