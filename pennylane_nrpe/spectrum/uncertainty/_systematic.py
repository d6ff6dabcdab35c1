"""How far noise may have moved each phase, judged by how fast it damps the signal.

The forms follow from perturbation theory, and the factors from simulated experiments.
"""

from typing import NamedTuple

import numpy as np

from .. import thresholds
from .._arrays import circular_distances


class Lines(NamedTuple):
    """The reported phases, with what the estimate of their bias needs."""

    phases: np.ndarray
    errors: np.ndarray
    rates: np.ndarray
    weights: np.ndarray
    spreads: np.ndarray | float = 0.0  # the resolutions of lines that seem to hide several levels
    pulls: np.ndarray | float = 0.0  # from the mirror modes at −λ


def systematic_errors(lines: Lines, *, kind: str, twirled: bool) -> np.ndarray:
    """The rms bias to expect of each phase, in radians."""
    if not len(lines.phases):
        return np.zeros(0)
    sharpness = (np.maximum(lines.errors, 1e-15).min() / np.maximum(lines.errors, 1e-15)) ** 2
    rate = max(float(np.average(lines.rates, weights=sharpness)), 0.0)
    gaps = 2 * np.sin(circular_distances(lines.phases, lines.phases) / 2)
    np.fill_diagonal(gaps, 2.0)
    sizes = np.abs(lines.weights)
    # Noise adds weak modes, whose pull is of the order of the rate. The fit takes out those that
    # it can see, so what is left lies between that and the statistical error. A phase that holds
    # most of the weight has few others to couple to, and many phases make many such modes.
    others = 1 - thresholds.OWN_WEIGHT_SHIELDING * sizes / max(sizes.sum(), 1e-100)
    hidden = np.cbrt(rate**2 * lines.errors) * others * np.sqrt(len(sizes))
    parts = np.broadcast_arrays(
        thresholds.LEVEL_REPULSION * rate**2 / np.maximum(gaps.min(axis=1), rate + 1e-100),
        thresholds.HIDDEN_BY_READOUT
        * rate
        * np.clip(1 - sizes.sum(), 0, thresholds.MOST_LOST_WEIGHT),
        thresholds.WEAK_MODE_PULL[kind] * hidden,
        lines.pulls,
        0.0 if twirled else thresholds.UNTWIRLED_SHIFT * rate,
    )
    return np.minimum(np.linalg.norm(parts, axis=0), np.pi)
