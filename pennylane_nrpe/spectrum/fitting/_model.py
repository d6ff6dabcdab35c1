"""Weighted least squares on a sum of damped oscillations, by variable projection.

Everything is real linear algebra on the measured quadratures: a real signal is a complex one of
which only the real part was seen, so that one mode stands for a ± pair.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.optimize import leastsq

from .._arrays import circular_distances, to_quadratures
from .._signal import Signal

MAX_GROWTH = 8.0  # e-foldings over all depths; more would only serve to fit the last point
MAX_CIRCUIT_GROWTH = 1.0  # a channel cannot amplify, so this only leaves room for noise
MAX_DECAY = 3.0  # e-foldings from the first depth to the second, or it fits only the first
MAX_EXTRAPOLATION = 200.0  # e-foldings back to depth 0, so that weights stay finite
MAX_EVALUATIONS = 60


@dataclass(frozen=True)
class Modes:
    """The oscillations exp((−rate + i·angle)·step).

    A pinned mode belongs to a real signal and stays at angle 0 or π, where it has no partner.
    """

    rates: np.ndarray
    angles: np.ndarray
    pinned: np.ndarray

    @classmethod
    def single(cls, rate: float, angle: float, pinned: bool = False) -> "Modes":
        return cls(np.array([rate], float), np.array([angle], float), np.array([pinned]))

    @classmethod
    def none(cls) -> "Modes":
        return cls(np.zeros(0), np.zeros(0), np.zeros(0, bool))

    def __len__(self) -> int:
        return len(self.rates)

    def __getitem__(self, index: np.ndarray | slice) -> "Modes":
        return Modes(self.rates[index], self.angles[index], self.pinned[index])

    def __add__(self, other: "Modes") -> "Modes":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Modes(*map(np.concatenate, pairs))

    def without(self, index: int) -> "Modes":
        return self[np.arange(len(self)) != index]


@dataclass(frozen=True)
class Problem:
    """The data to fit, at depths ``origin + stride * steps``, with a covariance for each point."""

    origin: int
    stride: int
    steps: np.ndarray
    data: np.ndarray  # (points, quadratures)
    covariance: np.ndarray  # (points, quadratures, quadratures)
    real_weights: bool
    max_growth: float

    @classmethod
    def of(cls, signal: Signal, covariance: np.ndarray, real_weights: bool) -> "Problem":
        # Complex weights absorb a shift of the origin; real ones tie the phase to depth 0.
        origin = 0 if real_weights else int(signal.depths.min())
        stride = int(np.gcd.reduce(signal.depths - origin))
        steps = (signal.depths - origin) // stride
        growth = MAX_GROWTH if signal.instance_values is None else MAX_CIRCUIT_GROWTH
        data = to_quadratures(signal.values)
        return cls(origin, stride, steps, data, covariance, real_weights, growth)

    @property
    def is_real(self) -> bool:
        return self.data.shape[1] == 1

    @cached_property
    def elapsed(self) -> np.ndarray:
        """Steps since the first point, where every envelope is 1."""
        return self.steps - self.steps.min()

    @cached_property
    def distinct(self) -> np.ndarray:
        return np.unique(self.elapsed)

    @property
    def span(self) -> int:
        return int(self.distinct[-1])

    @cached_property
    def reach(self) -> int:
        """The longest lever on a phase: the span, or with real weights the greatest depth."""
        return int(self.steps.max())

    @cached_property
    def lead_in(self) -> float:
        """The steps from depth 0 to the first point."""
        return self.steps.min() + self.origin / self.stride

    @cached_property
    def rate_limits(self) -> tuple[float, float]:
        lead_in = max(self.lead_in, 1)
        return (
            -min(self.max_growth / self.span, MAX_EXTRAPOLATION / lead_in),
            min(MAX_DECAY / self.distinct[1], MAX_EXTRAPOLATION / lead_in),
        )

    @cached_property
    def whitener(self) -> np.ndarray:
        return np.linalg.inv(np.linalg.cholesky(self.covariance))

    @cached_property
    def target(self) -> np.ndarray:
        return (self.whitener @ self.data[..., None]).ravel()

    def up_to(self, elapsed: int) -> "Problem":
        """The same problem without its deeper points."""
        kept = self.elapsed <= elapsed
        return replace(
            self, steps=self.steps[kept], data=self.data[kept], covariance=self.covariance[kept]
        )

    def observe(self, columns: np.ndarray) -> np.ndarray:
        """The measured quadratures of complex columns: (points, quadratures, columns)."""
        if self.is_real:
            return columns.real[:, None]
        return np.stack([columns.real, columns.imag], axis=1)

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """Complex columns as real ones, in units of the noise."""
        return (self.whitener @ self.observe(columns)).reshape(self.data.size, -1)

    def waves(self, modes: Modes) -> np.ndarray:
        return np.exp(1j * self.steps[:, None] * modes.angles - self.elapsed[:, None] * modes.rates)

    def multiplicities(self, modes: Modes) -> np.ndarray:
        """How many phases each mode stands for."""
        return np.where(modes.pinned | (not self.is_real), 1, 2)

    def order(self, modes: Modes) -> int:
        """How many phases the modes stand for."""
        return int(self.multiplicities(modes).sum())

    def num_parameters(self, modes: Modes) -> int:
        return 2 * len(modes) + int((~modes.pinned).sum()) * (1 if self.real_weights else 2)

    def can_fit(self, modes: Modes) -> bool:
        return self.num_parameters(modes) < len(self.distinct) * self.data.shape[1]

    def amplitude_columns(self, modes: Modes, waves: np.ndarray) -> np.ndarray:
        """The derivatives by the amplitudes' real parts, then by their free imaginary parts."""
        return waves if self.real_weights else np.hstack([waves, 1j * waves[:, ~modes.pinned]])

    def shape_columns(self, modes: Modes, terms: np.ndarray) -> np.ndarray:
        """The derivatives by the rates, then by the free angles."""
        turning = 1j * self.steps[:, None] * terms[:, ~modes.pinned]
        return np.hstack([-self.elapsed[:, None] * terms, turning])


class Fit:
    """The best amplitudes for given modes, and what they leave unexplained."""

    def __init__(self, problem: Problem, modes: Modes) -> None:
        self.problem, self.modes = problem, modes
        waves = problem.waves(modes)
        basis = problem.whiten(problem.amplitude_columns(modes, waves))
        self._range, solution = _solve(basis, problem.target)
        self.amplitudes = solution[: len(modes)].astype(complex)
        if not problem.real_weights:
            self.amplitudes[~modes.pinned] += 1j * solution[len(modes) :]
        self._waves = waves
        self.terms = waves * self.amplitudes
        self.whitened_residual = problem.target - basis @ solution
        self.chi_square = float(self.whitened_residual @ self.whitened_residual)

    @cached_property
    def order(self) -> int:
        return self.problem.order(self.modes)

    @cached_property
    def dof(self) -> int:
        return self.problem.data.size - self.problem.num_parameters(self.modes)

    @cached_property
    def residual(self) -> np.ndarray:
        return self.problem.data - self.problem.observe(self.terms).sum(axis=2)

    @cached_property
    def strengths(self) -> np.ndarray:
        """Each phase's root-mean-square amplitude over the measured depths.

        Weights would rank badly: they extrapolate to depth 0, where a mode that dies at once
        can be huge.
        """
        power = np.mean(np.abs(self.terms) ** 2, axis=0)
        return np.sqrt(power) / self.problem.multiplicities(self.modes)

    @cached_property
    def derivatives(self) -> np.ndarray:
        """Complex columns: by rates, free angles, real and free imaginary amplitudes."""
        shapes = self.problem.shape_columns(self.modes, self.terms)
        return np.hstack([shapes, self.problem.amplitude_columns(self.modes, self._waves)])

    @cached_property
    def tangent_space(self) -> np.ndarray:
        """An orthonormal basis of the changes that the parameters can make to the signal."""
        return _solve(self.problem.whiten(self.derivatives), self.problem.target)[0]

    def unexplained(self, columns: np.ndarray) -> np.ndarray:
        """The part of whitened columns that no change of the parameters can imitate."""
        return columns - self.tangent_space @ (self.tangent_space.T @ columns)

    def shifts(self, other: "Fit") -> np.ndarray:
        """How far each mode lies from the nearest of another fit."""
        angles = other.modes.angles
        if self.problem.is_real:
            angles = np.concatenate([angles, -angles])
        return circular_distances(self.modes.angles, angles).min(axis=1, initial=np.pi)

    def projected_jacobian(self) -> np.ndarray:
        """Kaufman's Jacobian of the residual, whose gradient of χ² is exact."""
        columns = self.problem.whiten(self.problem.shape_columns(self.modes, self.terms))
        return self._range @ (self._range.T @ columns) - columns


def refine(problem: Problem, start: Modes, tolerance: float = 1e-5) -> Fit:
    """Move the modes to the nearest minimum of χ², to a relative ``tolerance`` in χ²."""
    if not len(start):
        return Fit(problem, start)
    count, free = len(start), ~start.pinned
    low, high = problem.rate_limits
    initial = np.concatenate([np.clip(start.rates, low, high), start.angles[free]])

    # The variables are shifts from the start, in units of the Fourier resolution and counted
    # from 1: MINPACK sizes its first step by them, and this keeps it within the start's valley.
    def parameters(variables: np.ndarray) -> np.ndarray:
        return initial + (variables - 1) / problem.reach

    @lru_cache(maxsize=2)
    def evaluate(key: bytes) -> Fit:
        values = parameters(np.frombuffer(key))
        angles = start.angles.copy()
        angles[free] = values[count:]
        return Fit(problem, replace(start, rates=np.clip(values[:count], low, high), angles=angles))

    def jacobian(variables: np.ndarray) -> np.ndarray:
        fit = evaluate(variables.tobytes())
        columns = fit.projected_jacobian() / problem.reach
        slopes = fit.whitened_residual @ columns[:, :count]
        rates = fit.modes.rates
        columns[:, :count] *= ~(((rates <= low) & (slopes > 0)) | ((rates >= high) & (slopes < 0)))
        return columns

    solution = leastsq(
        lambda variables: evaluate(variables.tobytes()).whitened_residual,
        np.ones(len(initial)),
        Dfun=jacobian,
        ftol=tolerance,
        xtol=1e-13,
        maxfev=MAX_EVALUATIONS,
        factor=1.0,
        diag=np.ones(len(initial)),
        full_output=True,  # running out of evaluations is no reason for SciPy to warn
    )[0]
    return evaluate(solution.tobytes())


def distinct_fits(fits: list[Fit], count: int) -> list[Fit]:
    """The best fit of each valley of χ², for the ``count`` deepest valleys."""
    kept: list[Fit] = []
    for fit in sorted(fits, key=lambda fit: fit.chi_square):
        if all(fit.shifts(better).max() > np.pi / (2 * fit.problem.reach) for better in kept):
            kept.append(fit)
    return kept[:count]


def _solve(columns: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An orthonormal basis of the columns, and least-squares coefficients, at any rank."""
    solution = np.zeros(columns.shape[1])
    if not solution.size:
        return columns, solution
    basis, triangle, pivots = qr(columns, mode="economic", pivoting=True, check_finite=False)
    diagonal = np.abs(triangle.diagonal())
    rank = int((diagonal > 1e-13 * diagonal[0]).sum())
    basis = basis[:, :rank]
    if rank:
        solution[pivots[:rank]] = solve_triangular(
            triangle[:rank, :rank], target @ basis, check_finite=False
        )
    return basis, solution
