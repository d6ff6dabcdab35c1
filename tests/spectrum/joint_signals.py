"""Several signals with known phases, from small matrices."""

import numpy as np
import pennylane as qml


def ring_step(fields):
    """The Floquet ring's cycle on one excitation."""
    size, hop = len(fields), np.array([[1, 1j], [1j, 1]]) / np.sqrt(2)
    step = np.eye(size, dtype=complex)
    for site in [*range(0, size, 2), *range(1, size, 2)]:
        bond = [site, (site + 1) % size]
        step[bond] = hop @ step[bond]
    return np.exp(1j * np.asarray(fields))[:, None] * step


def sampled(means, shots, rng):
    return 2 * rng.binomial(shots, (1 + means.clip(-1, 1)) / 2) / shots - 1


def ring_signals(fields, depth, decay, shots, rng):
    """The phases, and ⟨X⟩ + i⟨Y⟩ on every site for an excitation that starts on the first."""
    step, depths = ring_step(fields), np.arange(1, depth + 1)
    exact = np.array([np.linalg.matrix_power(step, n)[:, 0] * np.exp(-decay * n) for n in depths])
    values = sampled(exact.real, shots, rng) + 1j * sampled(exact.imag, shots, rng)
    return np.angle(np.linalg.eigvals(step)), (depths, values, shots**-0.5)


def ising_signals(sites, depth, shots, rng):
    """A chain's gaps of weight above 0.05, and each site's ⟨Z⟩ and ⟨X⟩, starting from |0…0⟩."""
    chain = qml.spin.transverse_ising("chain", [sites], coupling=1.0, h=1.3)
    energies, states = np.linalg.eigh(qml.matrix(chain, wire_order=range(sites)))
    observables = [part(site) for part in (qml.Z, qml.X) for site in range(sites)]
    matrices = [states.conj().T @ qml.matrix(o, range(sites)) @ states for o in observables]
    weights = np.reshape(matrices * np.outer(states[0], states[0].conj()), (2 * sites, -1)).T
    all_gaps = 0.25 * np.subtract.outer(energies, energies).ravel()
    gaps, index = np.unique(all_gaps.round(10), return_inverse=True)
    weights = (index == np.arange(len(gaps))[:, None]) @ weights
    depths = np.arange(1, depth + 1)
    values = sampled((np.exp(1j * np.outer(depths, gaps)) @ weights).real, shots, rng)
    is_strong = (np.linalg.norm(weights, axis=1) > 0.05) & (gaps > 0)
    return gaps[is_strong], (depths, values, shots**-0.5)
