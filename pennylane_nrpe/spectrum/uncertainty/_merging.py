"""Which expected levels will merge, or have merged. This only leads to warnings."""

import numpy as np

from .. import thresholds
from .._arrays import sizes_of


def hidden_pulls(waves: np.ndarray, weights: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Return by how many standard errors each level (row) is moved by another (column).

    ``waves`` is the signal of each level (columns) for a weight of 1, in standard errors, and
    ``weights`` has a row for each level. A level pulls its neighbours only if it is too weak or
    too close to get a line of its own.
    """
    sizes, powers = sizes_of(weights), np.sum(np.abs(waves) ** 2, axis=0)
    pulls = np.zeros((len(weights),) * 2)
    for level in np.flatnonzero(sizes >= thresholds.FAINT * sizes.max()):
        own, _ = np.linalg.qr(waves[:, [level]] * np.vander(depths, 2, increasing=True))
        amplitudes, slopes = np.abs(own.conj().T @ waves)
        # The line has an amplitude for each signal, but one slope for all.
        moved = slopes * np.abs(weights @ weights[level].conj()) / sizes[level]
        left = (powers - amplitudes**2) * sizes**2 - moved**2
        pulls[level] = moved * (left < thresholds.SURELY_FOUND**2) * (sizes <= sizes[level])
    return pulls


def are_merged(
    offsets: np.ndarray, weights: np.ndarray, bars: np.ndarray, width: float
) -> np.ndarray:
    """Tell which lines stand for several expected levels, and have bars that miss those.

    ``offsets`` lead from each line that was fitted (columns) to each level (rows). The first lines
    are the reported ones, which have ``bars``. ``width`` is that of a Fourier peak.
    """
    merged = np.zeros(len(bars), bool)
    for line, bar in enumerate(bars):
        own = (np.abs(offsets).argmin(axis=1) == line) & (np.abs(offsets[:, line]) < width)
        if own.sum() > 1:
            # Only their distances count, since errors of the gates may shift all of them.
            gaps = offsets[own, line] - np.average(offsets[own, line], weights=weights[own])
            is_strong = weights[own] >= thresholds.WEAK * weights[own].max()
            merged[line] = np.abs(gaps[is_strong]).max() > thresholds.COMPATIBLE * bar
    return merged
