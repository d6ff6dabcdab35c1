"""The lines of two step sizes, paired up and carried to a step of zero."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..spectrum import PhaseEstimate
from ._plan import EnergyPlan

# The next order over this one, in units of (frequency × step)². It was fitted on simulated models,
# and is checked on others by tests/benchmarks/bench_energies.py.
NEXT_ORDER = 0.04
_LARGEST_SHIFT = 0.06  # of the half window; an alias moves by 0.22 of it from one step to the other
_WEIGHTS_ALIKE = 0.7  # in their logarithm
_MADE_BY_THE_STEP = 3.0  # long over short; a weight that grows as the step squared has 4.9


@dataclass(frozen=True)
class Levels:
    """One entry for each level, in units of energy."""

    energies: np.ndarray
    weights: np.ndarray
    statistical_errors: np.ndarray
    noise_errors: np.ndarray
    trotter_errors: np.ndarray
    resolutions: np.ndarray
    is_unresolved: np.ndarray

    @classmethod
    def of(cls, estimate: PhaseEstimate, plan: EnergyPlan, step_size: int) -> "Levels":
        """Return the lines of the sweep at the longer (0) or the shorter (1) step."""
        time, checks = plan.times[step_size], estimate.diagnostics
        lines = cls(
            plan.energies(estimate.phases, step_size),
            np.abs(estimate.weights).reshape(-1, estimate.signal.num_columns).mean(axis=1),
            estimate.phase_errors / time,
            estimate.systematic_errors / time,
            np.zeros(len(estimate.phases)),
            estimate.resolutions / time,
            np.isin(estimate.phases, [*checks.unresolved, *checks.too_fast]),
        )
        return lines[np.argsort(lines.energies)]

    def __len__(self) -> int:
        return len(self.energies)

    def __getitem__(self, index: np.ndarray) -> "Levels":
        return Levels(*(getattr(self, field.name)[index] for field in fields(self)))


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
    long, short = long[is_true], short[is_true]
    lever = plan.lever
    corrections = lever * (short.energies - long.energies)

    def carried(name: str) -> np.ndarray:
        return np.hypot((1 + lever) * getattr(short, name), lever * getattr(long, name))

    statistical = carried("statistical_errors")
    doubts = lever * np.hypot(short.statistical_errors, long.statistical_errors)
    levels = Levels(
        short.energies + corrections,
        short.weights,
        statistical,
        carried("noise_errors"),
        np.hypot(
            _trotter_errors(short, corrections, doubts, plan),
            0.0 if plan.is_symmetric else _splitting_errors(long, short, lever),
        ),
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


def _trotter_errors(
    short: Levels, corrections: np.ndarray, doubts: np.ndarray, plan: EnergyPlan
) -> np.ndarray:
    """The next order in the step. A level's own correction may be small by accident."""
    if not len(short) or plan.short_step is None:
        return np.zeros(len(short))
    sizes = np.maximum(corrections**2 - doubts**2, 0)
    typical = np.sqrt(np.average(sizes, weights=short.weights + 1e-300))
    smooth = NEXT_ORDER * (plan.frequency * plan.time_step) ** 2 * np.sqrt(sizes + typical**2)
    # The long step's error also mixes close levels, which then repel.
    gaps = np.abs(np.subtract.outer(short.energies, short.energies))
    np.fill_diagonal(gaps, np.inf)
    mixing = typical * (plan.time_step / plan.short_step) ** 2
    return np.hypot(smooth, typical * mixing / np.maximum(gaps.min(axis=1), mixing + 1e-300))


def _splitting_errors(long: Levels, short: Levels, lever: float) -> np.ndarray:
    """A step of first order splits levels linearly, so extrapolate the square of their gap too."""
    gaps = [np.abs(np.subtract.outer(each.energies, each.energies)) for each in (long, short)]
    linear, squared = ((1 + lever) * gaps[1] ** k - lever * gaps[0] ** k for k in (1, 2))
    return np.abs(linear - np.sqrt(np.maximum(squared, 0))).max(axis=1, initial=0) / 2
