"""Random signals as laboratories record them, and how their results are graded."""

from dataclasses import dataclass

import numpy as np

from pennylane_nrpe.spectrum import fit_phases
from tests.scoring import REACH, distances, score_phases
from tests.spectrum.synthetic import noisy, separated_phases, up_to, with_shots

KINDS = ("gaussian", "merged", "bad point", "long depths", "few shots", "weak signal", "float32")
STRONG = 0.25  # of the largest weight


@dataclass(frozen=True)
class Draw:
    """A signal, with all its phases and their weights. Levels of one line share a label."""

    depths: np.ndarray
    values: np.ndarray
    errors: object
    phases: np.ndarray
    weights: np.ndarray
    lines: np.ndarray

    def fit(self, **options):
        return fit_phases(self.depths, self.values, self.errors, **options)

    def score(self, estimate):
        return score_phases(estimate, self.phases, self.weights, strong=STRONG)

    def is_beyond_resolution(self, estimate):
        """Whether a level is missed or invented, and merged levels do not account for it."""
        grade, limits = self.score(estimate), estimate.resolutions
        is_invented = np.isin(estimate.phases, grade.invented)
        is_stray = distances(estimate.phases, self.phases).min(axis=1) > limits
        # A level with a fifth of a line's weight lies two rms spreads from its mean.
        widths = REACH * estimate.phase_errors + 2 * limits
        is_under_a_line = np.any(distances(grade.missed, estimate.phases) <= widths, axis=1)
        return bool(np.any(is_invented & is_stray) or not is_under_a_line.all())


def draw(rng, kinds=()):
    """One to four separate lines, real or complex, with the faults named in ``kinds``."""
    is_long, is_real = "long depths" in kinds, rng.random() < 0.25
    count = int(rng.integers(1, 3 if is_real or is_long else 5))
    size = int(rng.choice([20, 30, 50]))
    depths = rng.integers(1, 10 ** rng.uniform(4, 5.3), 500) if is_long else up_to(size)
    span = depths.max()
    phases = separated_phases(rng, count)
    if is_real:
        phases = (np.arange(count) + rng.uniform(0.3, 0.7, count)) * np.pi / count
    weights = rng.uniform(0.4, 1, count)
    weights /= weights.sum()
    rates = rng.uniform(0, 1.2) / span * rng.uniform(0.7, 1.3, count)
    bends, lines = np.zeros(count), np.arange(count)
    if "gaussian" in kinds:
        widths = rng.uniform(0.8, 2) * (rng.uniform(0.6, 1.4, count) if rng.random() < 0.4 else 1)
        bends += (widths / span) ** 2
    if "merged" in kinds:
        share, splitting = rng.uniform(0.15, 0.5), rng.uniform(0.3, 3) / span * rng.choice([-1, 1])
        phases = np.append(phases, phases[0] + splitting)
        weights = np.append(weights, share * weights[0])
        weights[0] *= 1 - share
        rates, bends, lines = (np.append(a, a[0]) for a in (rates, bends, lines))
    exact = np.exp(np.outer(depths, 1j * phases - rates) - np.outer(depths**2.0, bends)) @ weights

    if {"few shots", "weak signal"} & set(kinds):
        values, errors = with_shots(
            rng, exact, 10 if "weak signal" in kinds else int(rng.choice([10, 30, 100]))
        )
    elif is_long:
        values, errors = with_shots(rng, exact, 1)[0], None
    else:
        sigma = 10 ** rng.uniform(-3, -1.5)
        values, errors = noisy(rng, exact, sigma), sigma if rng.random() < 0.7 else None
    if "bad point" in kinds:
        points = rng.choice(len(depths), int(rng.choice([1, 1, 2])), replace=False)
        values[points] = rng.choice([0, -1]) * values[points]
    if "float32" in kinds:
        step = np.float32(rng.uniform(0.01, 3))
        depths = (depths * np.float64(step)).astype(np.float32) / np.float64(step)
    if is_real:
        values, errors = values.real, None if errors is None else np.real(errors)
        phases, weights = np.append(phases, -phases), np.append(weights, weights) / 2
        lines = np.append(lines, ~lines)
    return Draw(depths, values, errors, phases, weights, lines)
