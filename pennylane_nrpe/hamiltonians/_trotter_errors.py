"""The Trotter error that remains after the extrapolation, from the lines of both step sizes."""

import numpy as np
from numpy.typing import ArrayLike

from ._levels import Levels
from ._plan import EnergyPlan

# The size of each part. They were fitted on simulated models, and are checked on others by
# tests/benchmarks/bench_energies.py.
_BY_FREQUENCY, _BY_COMMUTATORS, _BY_WEIGHT, _BY_REPULSION = 0.008, 0.2, 2.1, 1.9
_BY_FREQUENCY_ALONE = 0.03  # where the commutators or the weights tell nothing
_SURELY_MIXED = 3.0  # standard errors


def trotter_errors(
    long: Levels, short: Levels, is_true: np.ndarray, plan: EnergyPlan
) -> np.ndarray:
    """Return the error of each true level. The other pairs of lines repel them all the same."""
    parts = [_repulsions(long, short, plan)[is_true]]
    long, short = long[is_true], short[is_true]
    parts.append(_next_orders(long, short, plan))
    if not plan.is_symmetric:
        parts.append(_splittings(long, short, plan.lever))
    return np.linalg.norm(parts, axis=0)


def _next_orders(long: Levels, short: Levels, plan: EnergyPlan) -> np.ndarray:
    """The fourth order in the step, from the correction of second order and the commutators."""
    doubts = long.statistical_errors**2 + short.statistical_errors**2
    sizes = plan.lever * np.sqrt(np.fmax((long.energies - short.energies) ** 2 - doubts, 0))
    # A level's own correction may be small by accident.
    typical = np.sqrt(np.sum(short.weights / short.weights.sum() * sizes**2))
    length = (plan.frequency * plan.time_step) ** 2
    usual = length * np.hypot(sizes, typical)
    # A level whose weight changes mixes with others, which may be too weak to be seen.
    changes = np.log(long.weights / short.weights + 1e-12)
    variances = sum((each.weight_errors / each.weights) ** 2 for each in (long, short))
    own = _BY_WEIGHT * np.sqrt(_sure_squares(changes, variances)) * sizes
    if (scale := plan.commutator_scale) is None:
        return np.hypot(own, _BY_FREQUENCY_ALONE * usual)
    # Noisy weights may hide a change, but hardly more than the usual one.
    hidden = np.fmin(_BY_WEIGHT * _SURELY_MIXED * np.sqrt(variances), _BY_FREQUENCY_ALONE * length)
    own = np.maximum(own, hidden * sizes)
    # The added operator also couples a level to those that the state does not overlap at all.
    added = [scale * (scale * step) ** 2 for step, _ in plan.steps]
    unseen = added[0] * added[1] / plan.frequency
    return np.hypot(own, np.hypot(_BY_FREQUENCY * usual, _BY_COMMUTATORS * unseen))


def _repulsions(long: Levels, short: Levels, plan: EnergyPlan) -> np.ndarray:
    """The step turns two levels into each other by an angle, and their weights change with it.

    The levels then repel by their gap times the angle squared. That is of fourth order, and it can
    be large where the corrections of second order are not.
    """
    first, second = (np.sqrt(each.weights / each.weights.sum()) for each in (long, short))
    turns = np.outer(first, second) - np.outer(second, first)
    variances = sum(e.weight_errors**2 / (4 * e.weights * e.weights.sum()) for e in (long, short))
    doubts = np.outer(variances, second**2)
    squares = _sure_squares(turns, doubts + doubts.T)
    # Most of the angle between distant levels is a change of basis, which moves neither.
    gaps = np.minimum(np.abs(np.subtract.outer(short.energies, short.energies)), plan.frequency / 2)
    # The extrapolation leaves the product of the two steps' angles, and turns is their difference.
    return _BY_REPULSION * plan.lever * (1 + plan.lever) * np.sum(squares * gaps, axis=1)


def _sure_squares(values: np.ndarray, variances: ArrayLike) -> np.ndarray:
    """Noise in the weights must not pass for mixing, or a run would shorten its step in vain."""
    return np.fmax(values**2 - _SURELY_MIXED**2 * np.asarray(variances), 0)


def _splittings(long: Levels, short: Levels, lever: float) -> np.ndarray:
    """A step of first order splits levels linearly, so extrapolate the square of their gap too."""
    gaps = [np.abs(np.subtract.outer(each.energies, each.energies)) for each in (long, short)]
    linear, squared = ((1 + lever) * gaps[1] ** k - lever * gaps[0] ** k for k in (1, 2))
    return np.abs(linear - np.sqrt(np.maximum(squared, 0))).max(axis=1, initial=0) / 2
