"""How deep an experiment must go for the fit to report two close levels as two."""

import numpy as np

from .._arrays import diagonal_matrices, to_quadratures
from ..fitting._model import MAX_GROWTH, Modes, Problem
from ..fitting._refinement import refine

POINTS = 40  # stand for all depths
NEEDED = 30.0  # misfit of one Gaussian line, at which two lines win in about nine draws of ten
FEWEST_DEPTHS = 5


def depth_to_resolve(
    splitting: float, measured: int, clarity: float, rate: float, bend: float, resolution: float
) -> float:
    """The least L at which depths 1…L part two equal levels, or infinity if they fade first.

    ``clarity`` is their joint weight over the error of one quadrature at one depth. The
    rest describes the line that was seen up to the depth ``measured``.
    """
    if not clarity > 0:
        return np.inf
    if not splitting > 2 * resolution:  # the pair could be there, and be why the line fades
        beat = splitting**2 / 8
        rate, bend = rate - max(beat - bend, 0) * measured, max(bend - beat, 0)
    rate = max(rate, 0)

    def resolves(depth: int) -> bool:
        count = min(depth, POINTS)
        steps, spacing = np.arange(count), depth / count
        depths = spacing * (steps + 1)
        values = np.cos(splitting * depths / 2) * np.exp(-rate * depths - bend * depths**2) + 0j
        covariance = diagonal_matrices(np.full((count, 2), 1 / clarity**2 / spacing))
        problem = Problem(
            1, 1, steps, to_quadratures(values), covariance, False, MAX_GROWTH, None, "each"
        )
        width = min(splitting**2 / 8 + bend, 1 / depth**2) * spacing**2
        start = Modes(np.array([rate * spacing]), np.zeros(1), np.zeros(1, bool), np.array([width]))
        return refine(problem, start).chi_square > NEEDED + 2 * np.log(depth / 30)

    faded = 12 / max(rate, 3 * np.sqrt(bend), 1e-300)
    low, high = FEWEST_DEPTHS - 1, FEWEST_DEPTHS
    while not resolves(high):
        if high > min(faded, 2**53):
            return np.inf
        low, high = high, 2 * high
    while high - low > max(1, low // 50):
        middle = (low + high) // 2
        low, high = (low, middle) if resolves(middle) else (middle, high)
    return float(high)
