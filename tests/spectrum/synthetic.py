"""Signals whose phases are known, for the tests and the benchmark of the fit."""

import numpy as np

from pennylane_nrpe.spectrum import Signal


def up_to(depth):
    return np.arange(1, depth + 1)


def signal(depths, phases, dampings=1.0, weights=None):
    phases = np.atleast_1d(phases).astype(float)
    weights = np.ones(len(phases)) / max(len(phases), 1) if weights is None else weights
    return np.exp(np.outer(depths, np.log(dampings) + 1j * phases)) @ np.atleast_1d(weights)


def noisy(rng, values, sigma):
    """Add Gaussian noise of the same size to each quadrature."""
    noise = sigma * rng.normal(size=(2, *np.shape(values)))
    return values + noise[0] + (1j * noise[1] if np.iscomplexobj(values) else 0)


def with_shots(rng, values, shots):
    """Sample both quadratures, and return the values with their sample standard errors."""
    exact = np.clip([values.real, values.imag], -1, 1)
    means = 2 * rng.binomial(shots, (1 + exact) / 2) / shots - 1
    errors = np.sqrt((1 - means**2) / shots)
    return means[0] + 1j * means[1], errors[0] + 1j * errors[1]


def separated_phases(rng, count):
    """Random phases, each at least π / count from the next."""
    slots = np.arange(count) + rng.uniform(-0.25, 0.25, count) + rng.uniform()
    return np.sort(np.angle(np.exp(2j * np.pi * slots / count)))


def cramer_rao(depths, phases, dampings, weights, sigma):
    """The least standard deviation of each phase, from a Fisher matrix by finite differences."""

    def model(parameters):
        phases, dampings, real, imaginary = parameters.reshape(4, -1)
        values = signal(depths, phases, dampings, real + 1j * imaginary)
        return np.concatenate([values.real, values.imag]) / sigma

    point = np.concatenate(np.broadcast_arrays(phases, dampings, weights, 0.0))
    slopes = np.array([model(point + h) - model(point - h) for h in 1e-7 * np.eye(len(point))])
    return 2e-7 * np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T)))[: len(phases)]


def twirled(rng, depths, count, *, kick=0.02, sigma=0.003, balanced=False, drift=0.0):
    """One mode at 0.7, whose phase gets a random kick in each repetition of each instance.

    Balanced kicks sum to zero over the instances. The phase moves by ``drift`` during the run.
    """
    kicks = kick * np.sqrt(depths)[:, None] * rng.normal(size=(len(depths), count))
    if balanced and count > 1:
        kicks -= kicks.mean(axis=1, keepdims=True)
    order = rng.permutation(2 * kicks.size).reshape(*kicks.shape, 2)
    angles = (0.7 + drift * (order / order.size - 0.5)) * depths[:, None, None] + kicks[..., None]
    values = noisy(rng, np.cos(angles[..., 0]) + 1j * np.sin(angles[..., 1]), sigma)
    variances = np.full(order.shape, sigma**2)
    return Signal.from_circuits(depths, values, variances, balanced=balanced, run_order=order)
