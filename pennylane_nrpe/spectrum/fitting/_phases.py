"""Turn fitted modes, which count in strides from the first depth, into phases per repetition."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._arrays import sizes_of, wrap
from ._covariance import ModeErrors
from ._projection import Fit


@dataclass(frozen=True)
class PhaseTable:
    """One row for each phase, ascending. ``modes`` is the fitted mode that each row comes from.

    The weights and their errors have a column for each signal.
    """

    modes: np.ndarray
    phases: np.ndarray
    dampings: np.ndarray
    weights: np.ndarray
    phase_errors: np.ndarray
    damping_errors: np.ndarray
    weight_errors: np.ndarray
    gaussian_rates: np.ndarray  # the decay has a factor exp(−gaussian_rate·L²)
    resolutions: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        """The length of each phase's row of weights."""
        return sizes_of(self.weights)

    def __getitem__(self, rows: np.ndarray | slice) -> "PhaseTable":
        return PhaseTable(*(getattr(self, field.name)[rows] for field in fields(self)))

    def with_constant(self, weights: np.ndarray) -> "PhaseTable":
        """The table with a last row for a constant, which belongs to no fitted mode."""
        row: dict[str, Any] = {
            "modes": -1,
            "dampings": 1.0,
            "weights": weights,
            "resolutions": np.nan,
        }
        columns = (
            np.insert(column, len(column), row.get(name, 0.0), axis=0)
            for name, column in (vars(self) | {"weights": self.weights + 0 * weights}).items()
        )
        return PhaseTable(*columns)


def alias_stride(depths: np.ndarray) -> int:
    """The depths cannot tell a phase from those a multiple of 2π / this away."""
    return int(np.gcd.reduce(depths - depths.min())) if depths.dtype.kind == "i" else 1


def phase_table(fit: Fit, errors: ModeErrors) -> PhaseTable:
    """The phases of a fit, with both members of each pair of a real signal."""
    problem, modes = fit.problem, fit.modes
    depths = problem.origin + problem.stride * problem.steps
    rates, phases = modes.rates / problem.stride, modes.angles / problem.stride
    gaussian_rates = modes.gaussian_rates / problem.stride**2
    is_whole = depths.dtype.kind == "i"
    if problem.is_on_a_grid and not is_whole:  # here a full turn changes the weight
        phases = wrap(phases)
    decay = (rates + gaussian_rates * depths.min()) * depths.min()
    weights = fit.amplitudes * np.exp(decay - 1j * phases * problem.origin)
    if is_whole:
        phases, weights = _likeliest_aliases(phases, weights, depths, problem.real_weights)
    on_axis = modes.pinned & (np.abs(np.sin(phases) if is_whole else phases) < 1e-9)
    phases = np.where(on_axis, np.pi * np.round(np.abs(phases) / np.pi), phases)
    scales = weights / np.where(fit.amplitudes == 0, 1, fit.amplitudes)
    paired = np.flatnonzero(problem.is_real & ~on_axis)
    scales[paired] /= 2
    weights = fit.by_signal.T * scales[:, None]
    weights[on_axis] = weights[on_axis].real
    weights = np.concatenate([weights, weights[paired].conj()])
    index = np.concatenate([np.arange(len(modes)), paired])
    phases, dampings = np.concatenate([phases, -phases[paired]]), np.exp(-rates[index])
    table = PhaseTable(
        index,
        wrap(phases) if is_whole else phases,
        dampings,
        weights.real if problem.real_weights else weights,
        np.minimum(errors.angles[index] / problem.stride, np.pi),
        dampings * errors.rates[index] / problem.stride,
        np.abs(weights).max(axis=1, keepdims=True) * errors.weights[index],
        gaussian_rates[index],
        np.full(len(index), np.nan),
    )
    return table[np.argsort(table.phases, kind="stable")]


def _likeliest_aliases(
    phases: np.ndarray, weights: np.ndarray, depths: np.ndarray, real_weights: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Of the phases that fit equally, those with the most nearly positive weight, then smallest."""
    stride, first = alias_stride(depths), int(depths.min())
    common = int(np.gcd(stride, first))
    turns = np.arange(stride // common)  # the aliases that differ in their weights
    if real_weights:
        turns = turns[2 * turns * first % stride == 0]
    turned = weights[:, None] * np.exp(-2j * np.pi * (turns * first % stride) / stride)
    choice = np.abs(np.angle(turned)).argmin(axis=1)
    phases = phases + 2 * np.pi * turns[choice] / stride
    return wrap(phases * common) / common, turned[np.arange(len(choice)), choice]
