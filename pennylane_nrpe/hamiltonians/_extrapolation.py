"""The lines of two step sizes, paired up and carried to a step of zero."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..spectrum import PhaseEstimate
from ._levels import Levels
from ._plan import EnergyPlan
from ._trotter_errors import trotter_errors

_LARGEST_SHIFT = 0.06  # of the half window; an alias moves by 0.22 of it from one step to the other
_WEIGHTS_ALIKE = 0.7  # in their logarithm
_MADE_BY_THE_STEP = 3.0  # long over short; a weight that grows as the step squared has 4.9


def extrapolated(
    estimates: Sequence[PhaseEstimate], plan: EnergyPlan
) -> tuple[Levels, list[Levels]]:
    """Return the levels, and the lines that the two sweeps do not both confirm."""
    lines = [Levels.of(estimate, plan, index) for index, estimate in enumerate(estimates)]
    if plan.short_step is None:
        return lines[0], []
    pairs = _paired(lines[0], lines[1], plan)
    width = (
        2
        * np.pi
        / (plan.times[0] if plan.short_count > 1 else plan.times[1])
        / max(np.ptp(estimates[0].signal.depths), 1)
    )
    (long, left_of_long), (short, left_of_short) = (
        _with_neighbours(lines[k], pairs[k], lines[1 - k].weights[pairs[1 - k]], width)
        for k in (0, 1)
    )
    # A Trotter step can break a symmetry, and so show a level that the state does not overlap.
    is_true = long.weights < _MADE_BY_THE_STEP * short.weights
    unconfirmed = [left_of_long, left_of_short, short[~is_true]]
    remaining = trotter_errors(long, short, is_true, plan)
    long, short = long[is_true], short[is_true]
    lever = plan.lever
    corrections = lever * (short.energies - long.energies)

    def carried(name: str) -> np.ndarray:
        return np.hypot((1 + lever) * getattr(short, name), lever * getattr(long, name))

    levels = Levels(
        short.energies + corrections,
        short.weights,
        short.weight_errors,
        carried("statistical_errors"),
        carried("noise_errors"),
        remaining,
        np.minimum(short.resolutions, long.resolutions),
        short.is_unresolved | long.is_unresolved,
    )
    return levels[np.argsort(levels.energies)], unconfirmed


def _paired(long: Levels, short: Levels, plan: EnergyPlan) -> tuple[np.ndarray, np.ndarray]:
    """Match lines by energy and weight. Squared distances keep their order under a common shift."""
    errors = np.hypot.outer(long.statistical_errors, short.statistical_errors)
    reach = _LARGEST_SHIFT * plan.half_window
    reach += np.minimum(3 * errors, reach)
    gaps = np.subtract.outer(long.energies, short.energies) / reach
    ratios = np.subtract.outer(*(np.log(each.weights + 1e-12) for each in (long, short)))
    costs = gaps**2 + np.minimum((ratios / _WEIGHTS_ALIKE) ** 2, 1) / 4
    is_near = np.abs(gaps) < 1
    rows, columns = linear_sum_assignment(np.where(is_near, costs, 2.0))
    return rows[is_near[rows, columns]], columns[is_near[rows, columns]]


def _with_neighbours(
    lines: Levels, matched: np.ndarray, other_weights: np.ndarray, width: float
) -> tuple[Levels, Levels]:
    """Merge back the lines that only this sweep has separated. Return the matched, and the rest."""
    merged, left = lines[matched], []
    for index in np.setdiff1d(np.arange(len(lines)), matched):
        gaps = lines.energies[index] - merged.energies
        if not len(gaps) or np.abs(gaps).min() > width:
            left.append(index)
            continue
        near, weight = int(np.abs(gaps).argmin()), lines.weights[index]
        share = weight / (weight + merged.weights[near] + 1e-300)
        if other_weights[near] > merged.weights[near] + weight / 2:
            merged.energies[near] += share * gaps[near]
            merged.weights[near] += weight
        # A level that is faint at one step may have pulled its neighbour there, merged or not.
        merged.noise_errors[near] = np.hypot(merged.noise_errors[near], share * gaps[near])
        spread = np.sqrt(share * (1 - share)) * abs(gaps[near])
        merged.resolutions[near] = max(merged.resolutions[near], spread)
        merged.is_unresolved[near] |= share > 0.1
    return merged, lines[np.array(left, int)]
