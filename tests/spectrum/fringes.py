"""Random fringes with what laboratories add to them: a background, an offset, or a time axis."""

import numpy as np

from tests.spectrum.faults import Draw
from tests.spectrum.synthetic import noisy, separated_phases, signal, with_shots


def _draw(depths, values, errors, phases):
    return Draw(depths, values, errors, phases, np.ones(len(phases)), np.arange(len(phases)))


def on_a_background(rng):
    """A fringe of any starting angle, with 0.5 to 20% of the size of its background."""
    depths, size, phase = np.arange(51), 0.005 * 40 ** rng.random(), rng.uniform(0.3, 2.8)
    fringe = np.exp(-depths / rng.uniform(30, 100)) * np.cos(phase * depths + rng.uniform(0, 7))
    values = noisy(rng, 1 + size * fringe, size / 50)
    return _draw(depths, values, size / 50, np.array([-phase, 0, phase]))


def weak_line(rng):
    """Beside a strong line, one with 3 to 9% of its size, of any direction and damping."""
    depths, phases = np.arange(40), separated_phases(rng, 2)
    weak = rng.uniform(0.03, 0.09) * np.exp(2j * np.pi * rng.random())
    exact = signal(depths, phases, [0.99, rng.uniform(0.97, 1)], [0.9, 0.9 * weak])
    return _draw(depths, noisy(rng, exact, 0.002), 0.002, phases)


def misread(rng, exact, shots, errors=(0.005, 0.055)):
    """Sample a signal whose 0 and 1 are misread with these probabilities."""
    return with_shots(rng, (1 - sum(errors)) * exact + np.diff(errors) * (1 + 1j), shots)


def slow_with_an_offset(rng):
    """A complex line that turns less than once, with lopsided readout errors."""
    depths, phase = np.arange(51), rng.uniform(-0.1, 0.1, 1)
    exact = signal(depths, phase, np.exp(-1 / 80))
    return _draw(depths, *misread(rng, exact, 1000, (0.005, rng.uniform(0.01, 0.07))), phase)


def part_of_a_period(rng):
    """From a half to three quarters of a period of a real fringe, with the same errors."""
    depths, phase = np.arange(40), rng.uniform(0.08, 0.12)
    exact = signal(depths, phase, np.exp(-1 / 80))
    values, errors = misread(rng, exact, 1000, (0.005, rng.uniform(0.01, 0.07)))
    # The offset is a part of the signal too, which a fit may or may not see.
    phases = np.array([-phase, 0, phase])
    return Draw(depths, values.real, errors.real, phases, np.array([1, 0.05, 1]), np.arange(3))


AXES = {
    "even": lambda rng: np.arange(60.0),
    "offset": lambda rng: 3.37 + np.arange(60),
    "gaps": lambda rng: np.sort(rng.choice(90, 60, replace=False)) + 0.5,
    "jittered": lambda rng: 1 + np.arange(60) + rng.uniform(-0.2, 0.2, 60),
    "random": lambda rng: np.sort(rng.uniform(0, 60, 60)),
    "logarithmic": lambda rng: np.geomspace(0.3, 60, 60),
    "negative": lambda rng: np.arange(-20, 40) * 1.0,
    "late": lambda rng: 1e6 + 0.3 + np.arange(60),
}


def at_times(rng, axis=None, unit=None):
    """Two lines on a real axis. Return the draw in a random unit, and that unit."""
    times = AXES[axis or rng.choice(list(AXES))](rng)
    unit = unit or 10 ** rng.uniform(-9, 3)
    phases = np.array([rng.uniform(-2.5, -0.5), rng.uniform(0.5, 2.5)])
    start = times[0] if not 0 <= times[0] < 100 else 0
    exact = signal(times - start, phases, 0.98, [0.6, 0.4])
    return _draw(times * unit, noisy(rng, exact, 0.02), 0.02, phases / unit), unit
