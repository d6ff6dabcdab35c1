"""How deep an experiment must go for the fit to report two close levels as two."""

import numpy as np

from .. import thresholds
from .._arrays import diagonal_matrices, to_quadratures
from ..fitting._model import Modes, Problem
from ..fitting._refinement import refine

POINTS = 40  # stand for all depths
FEWEST_DEPTHS = 5


def depth_to_resolve(
    splitting: float,
    measured: int,
    signal_to_noise: float,
    rate: float,
    gaussian_rate: float,
    resolution: float,
) -> float:
    """The least L at which depths 1…L separate two equal levels, or infinity if they fade first.

    ``signal_to_noise`` is their joint weight over the error of one quadrature at one depth. The
    rest describes the line that was seen up to the depth ``measured``.
    """
    if not signal_to_noise > 0:
        return np.inf
    if not splitting > 2 * resolution:  # the pair could be there, and be why the line fades
        beat = splitting**2 / 8
        rate -= max(beat - gaussian_rate, 0) * measured
        gaussian_rate = max(gaussian_rate - beat, 0)
    rate = max(rate, 0)

    def resolves(depth: int) -> bool:
        count = min(depth, POINTS)
        steps, spacing = np.arange(count), depth / count
        depths = spacing * (steps + 1)
        envelope = np.exp(-rate * depths - gaussian_rate * depths**2)
        values = np.cos(splitting * depths / 2) * envelope + 0j
        covariance = diagonal_matrices(np.full((count, 2), 1 / signal_to_noise**2 / spacing))
        one_run = np.zeros(count, int), np.zeros((count, 0))
        data = to_quadratures(values)
        problem = Problem(1, 1, steps, data, covariance, *one_run, envelope="each")
        width = min(splitting**2 / 8 + gaussian_rate, 1 / depth**2) * spacing**2
        start = Modes(np.array([rate * spacing]), np.zeros(1), np.zeros(1, bool), np.array([width]))
        needed = thresholds.RESOLVING_GAIN + 2 * np.log(depth / 30)
        return refine(problem, start).chi_square > needed

    faded = 12 / max(rate, 3 * np.sqrt(gaussian_rate), 1e-300)
    low, high = FEWEST_DEPTHS - 1, FEWEST_DEPTHS
    while not resolves(high):
        if high > min(faded, 2**53):
            return np.inf
        low, high = high, 2 * high
    while high - low > max(1, low // 50):
        middle = (low + high) // 2
        low, high = (low, middle) if resolves(middle) else (middle, high)
    return float(high)
