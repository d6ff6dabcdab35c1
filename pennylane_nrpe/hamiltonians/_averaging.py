"""The energies of runs with different designs, whose signals cannot be fitted together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ._record import EnergyRecord
from ._sketch import STRONG

_SAME_LEVEL = 4.0  # error bars


def averaged(first: EnergyRecord, others: Sequence[EnergyRecord]) -> dict[str, Any]:
    """Return the fields that change when other runs' levels are averaged into those of the first.

    The runs may share their bias, so only the statistical errors add in quadrature.
    """
    shares, rows = [1 / _bars(first) ** 2], [_columns(first)]
    messages = list(first.warnings)
    for other in others:
        pulls = np.subtract.outer(first.energies, other.energies)
        pulls = np.abs(pulls) / np.hypot.outer(_bars(first), _bars(other))
        own, theirs = linear_sum_assignment(np.minimum(pulls, 2 * _SAME_LEVEL))
        agree = pulls[own, theirs] < _SAME_LEVEL
        own, theirs = own[agree], theirs[agree]
        shares.append(np.zeros_like(shares[0]))
        rows.append(np.zeros_like(rows[0]))
        shares[-1][own], rows[-1][:, own] = (
            1 / _bars(other)[theirs] ** 2,
            _columns(other)[:, theirs],
        )
        is_left = ~np.isin(np.arange(len(other.energies)), theirs)
        is_left &= other.weights > STRONG * other.weights.max(initial=0)
        messages += other.warnings
        if is_left.any():
            messages.append(
                f"Runs disagree: the strong levels at {other.plan.listed(other.energies[is_left])} "
                "of one run are not among those of the most precise run, and are not reported. "
                "Advice: Compare the runs before you combine them."
            )
    weighted = np.array(rows) * (np.array(shares) / np.sum(shares, axis=0))[:, None]
    energies, weights, _, noise, trotter = weighted.sum(axis=0)
    return {
        "energies": energies,
        "weights": weights,
        "statistical_errors": np.linalg.norm(weighted[:, 2], axis=0),
        "noise_errors": noise,
        "trotter_errors": trotter,
        "warnings": tuple(dict.fromkeys(messages)),
    }


def _bars(estimate: EnergyRecord) -> np.ndarray:
    return np.maximum(estimate.energy_errors, 1e-12 * estimate.plan.half_window)


def _columns(estimate: EnergyRecord) -> np.ndarray:
    errors = (estimate.statistical_errors, estimate.noise_errors, estimate.trotter_errors)
    return np.array([estimate.energies, estimate.weights, *errors])
