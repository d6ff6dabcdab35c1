"""A sum of damped oscillations, and the weighted data that it is to fit.

Everything is real linear algebra on the measured quadratures: a real signal is a complex one of
which only the real part was seen, so that one mode stands for a ± pair.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from .. import thresholds
from .._arrays import to_quadratures, wrap
from .._options import FitOptions
from ._correlations import threshold
from ._points import Points

MAX_EXTRAPOLATION = 200.0  # e-foldings back to depth 0, so that weights stay finite
TABLE = 32

# The Gaussian factor in the decay: none; one for all that oscillate; one for each; one for each
# that has one already; or as the modes have it, and not fitted.
Envelope = Literal["exponential", "shared", "each", "some", "fixed"]


@dataclass(frozen=True)
class Modes:
    """The oscillations exp((−rate + i·angle)·step − gaussian_rate·step²).

    A pinned mode belongs to a real signal and stays at angle 0 or π, where it has no partner.
    """

    rates: np.ndarray
    angles: np.ndarray
    pinned: np.ndarray
    gaussian_rates: np.ndarray

    @classmethod
    def of(cls, rates: np.ndarray, angles: np.ndarray, pinned: np.ndarray) -> "Modes":
        return cls(rates, angles, pinned, np.zeros(len(rates)))

    @classmethod
    def single(cls, rate: float, angle: float, pinned: bool = False) -> "Modes":
        return cls.of(np.array([rate], float), np.array([angle], float), np.array([pinned]))

    @classmethod
    def none(cls) -> "Modes":
        return cls.of(np.zeros(0), np.zeros(0), np.zeros(0, bool))

    def __len__(self) -> int:
        return len(self.rates)

    def __getitem__(self, index: np.ndarray | slice) -> "Modes":
        return Modes(
            self.rates[index], self.angles[index], self.pinned[index], self.gaussian_rates[index]
        )

    def __add__(self, other: "Modes") -> "Modes":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Modes(*map(np.concatenate, pairs))

    def without(self, index: int) -> "Modes":
        return self[np.arange(len(self)) != index]


@dataclass(frozen=True)
class Problem:
    """The data to fit, at depths ``origin + stride * steps``, with a covariance for each point.

    The points of several signals follow each other. They share the modes, and not the amplitudes.
    The steps are integers, unless they come from an uneven real axis.
    """

    origin: float
    stride: int
    steps: np.ndarray
    data: np.ndarray  # (points, quadratures)
    covariance: np.ndarray  # (points, quadratures, quadratures)
    signals: np.ndarray  # these two as in Points
    nuisance: np.ndarray
    real_weights: bool = False
    is_from_circuits: bool = False
    damping: float | str | None = None  # known, "shared", or free for each mode
    envelope: Envelope = "exponential"
    noise_strengths: tuple[float, ...] = (1.0,)  # one for each signal
    num_offsets: int = 0  # the numbers that were fitted and taken off the data beforehand
    has_constant: bool = False  # whether the pinned modes are constants, which do not decay

    @classmethod
    def of(
        cls, points: Points, covariance: np.ndarray, options: FitOptions, strengths: np.ndarray
    ) -> "Problem":
        # Complex weights absorb a shift of the origin; real ones tie the phase to depth 0.
        origin = 0 if options.real_weights else points.depths.min().item()
        steps = points.depths - origin
        if np.abs(steps - np.rint(steps)).max() < 1e-9:
            steps = np.rint(steps).astype(np.int64)
        stride = int(np.gcd.reduce(steps)) if points.depths.dtype.kind == "i" else 1
        return cls(
            origin,
            stride,
            steps // stride if stride > 1 else steps,
            to_quadratures(points.values),
            covariance,
            points.signals,
            points.nuisance,
            real_weights=options.real_weights,
            is_from_circuits=all(run.is_from_circuits for run in points.runs),
            damping=options.damping,
            noise_strengths=tuple(strengths),
        )

    @property
    def num_signals(self) -> int:
        return len(self.noise_strengths)

    @cached_property
    def spans(self) -> list[slice]:
        """The points of each signal."""
        bounds = np.searchsorted(self.signals, np.arange(self.num_signals + 1)).tolist()
        return list(map(slice, bounds, bounds[1:]))

    @cached_property
    def rows(self) -> list[slice]:
        """The same, among the whitened numbers."""
        size = self.data.shape[1]
        return [slice(size * span.start, size * span.stop) for span in self.spans]

    def threshold(self, single: float) -> float:
        """What a free weight on every signal gains by chance, as rarely as ``single`` on one."""
        return threshold(single, np.array(self.noise_strengths), 1 if self.real_weights else 2)

    @property
    def has_positive_weights(self) -> bool:
        """The weights of one probe are populations. Those of several are amplitudes."""
        return self.num_signals == 1

    @property
    def is_real(self) -> bool:
        return self.data.shape[1] == 1

    @property
    def is_on_a_grid(self) -> bool:
        """Whether the steps are integers. Otherwise angles are not periodic, and stay within ±π."""
        return self.steps.dtype.kind == "i"

    @cached_property
    def elapsed(self) -> np.ndarray:
        """Steps since the first point, where every envelope is 1."""
        return self.steps - self.steps.min()

    @cached_property
    def distinct(self) -> np.ndarray:
        return np.unique(self.elapsed)

    @property
    def span(self) -> int:
        return math.ceil(self.distinct[-1])

    @cached_property
    def reach(self) -> int:
        """The longest lever on a phase: the span, or with real weights the greatest depth."""
        return math.ceil(self.steps.max())

    @cached_property
    def lead_in(self) -> float:
        """The steps from depth 0 to the first point."""
        return self._first_step + self.origin / self.stride

    @cached_property
    def rate_limits(self) -> tuple[float, float]:
        lead_in = max(self.lead_in, 1)
        growth = thresholds.MAX_CIRCUIT_GROWTH if self.is_from_circuits else thresholds.MAX_GROWTH
        return (
            -min(growth / self.span, MAX_EXTRAPOLATION / lead_in),
            min(thresholds.MAX_DECAY / self.distinct[1], MAX_EXTRAPOLATION / lead_in),
        )

    @cached_property
    def squares(self) -> np.ndarray:
        """The growth of the squared depth since the first point."""
        return self.elapsed * (self.elapsed + 2.0 * self.lead_in)

    @cached_property
    def max_gaussian_rate(self) -> float:
        first = self.distinct[1] * (self.distinct[1] + 2.0 * self.lead_in)
        return min(thresholds.MAX_DECAY / first, MAX_EXTRAPOLATION / max(self.lead_in, 1) ** 2)

    def modes_of(self, phases: np.ndarray, dampings: np.ndarray) -> Modes:
        """The modes that have these phases and dampings. A real signal's ± pair gives one."""
        angles, rates = phases * self.stride, -np.log(dampings) * self.stride
        pinned = self.is_real & (np.abs(np.sin(angles)) < 1e-9)
        modes = Modes.of(np.clip(rates, *self.rate_limits), angles, pinned)
        return modes[(phases >= 0) | (not self.is_real)]

    def rate_ties(self, modes: Modes) -> np.ndarray:
        """Which modes (rows) each free rate (columns) belongs to."""
        decays = self._decays(modes)
        if self.damping is None:
            return np.eye(len(modes))[:, decays]
        return decays[:, None] * np.ones(int(self.damping == "shared" and decays.any()))

    def _decays(self, modes: Modes) -> np.ndarray:
        return ~(modes.pinned & self.has_constant)

    def gaussian_ties(self, modes: Modes) -> np.ndarray:
        """The same for Gaussian rates. A real signal's offset cannot dephase, and shares none."""
        if self.envelope == "shared" and not modes.pinned.all():
            return 1.0 * ~modes.pinned[:, None]
        if self.envelope == "some":
            return np.eye(len(modes))[:, modes.gaussian_rates > 0]
        return np.eye(len(modes), len(modes) * (self.envelope == "each"))

    def constrained(self, modes: Modes) -> Modes:
        """The nearest modes that have the dampings and the envelope of this problem."""
        rates, gaussian_rates = modes.rates, modes.gaussian_rates
        if isinstance(self.damping, float):
            rates = np.full(len(modes), -np.log(self.damping) * self.stride)
        elif self.damping is not None:
            rates = np.full(len(modes), _typical(rates[self._decays(modes)]))
        if self.has_constant:
            rates = rates * self._decays(modes)
        if self.envelope == "shared":
            gaussian_rates = _typical(gaussian_rates[~modes.pinned]) * ~modes.pinned
        elif self.envelope == "exponential" and gaussian_rates.any():
            gaussian_rates = np.zeros(len(modes))
        angles = modes.angles
        if not self.is_on_a_grid:
            angles = np.where(np.abs(angles) > np.pi, wrap(angles), angles)
        return Modes(rates, angles, modes.pinned, gaussian_rates)

    @cached_property
    def whitener(self) -> np.ndarray:
        return np.linalg.inv(np.linalg.cholesky(self.covariance))

    @cached_property
    def target(self) -> np.ndarray:
        return (self.whitener @ self.data[..., None]).ravel()

    def up_to(self, elapsed: int) -> "Problem":
        """The same problem without its deeper points."""
        return self.only(self.elapsed <= elapsed)

    def only(self, kept: np.ndarray) -> "Problem":
        names = ("steps", "data", "covariance", "signals", "nuisance")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    def observe(self, columns: np.ndarray) -> np.ndarray:
        """The measured quadratures of complex columns: (points, quadratures, columns)."""
        if self.is_real:
            return columns.real[:, None]
        return np.stack([columns.real, columns.imag], axis=1)

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """Complex columns as real ones, in units of the noise."""
        factors = self.whitener[..., None]
        whitened = np.empty((*self.data.shape, columns.shape[1]))
        whitened[:, 0] = factors[:, 0, 0] * columns.real
        if not self.is_real:  # the whitener is lower triangular
            whitened[:, 1] = factors[:, 1, 1] * columns.imag
            if self._is_correlated:
                whitened[:, 1] += factors[:, 1, 0] * columns.real
        return whitened.reshape(self.data.size, -1)

    @cached_property
    def _is_correlated(self) -> bool:
        return bool(self.whitener[:, 1, 0].any())

    def waves(self, modes: Modes) -> np.ndarray:
        exponents = 1j * modes.angles - modes.rates
        if self._digits is None:
            waves = np.exp(self.elapsed[:, None] * exponents)
        else:  # two short tables of exponentials, multiplied out
            high, low = self._digits
            waves = np.exp(np.arange(0, self.span + 1, TABLE)[:, None] * exponents)[high]
            waves *= np.exp(np.arange(TABLE)[:, None] * exponents)[low]
        if first := self._first_step:
            waves *= np.exp(1j * first * modes.angles)
        if self.envelope != "exponential":
            waves *= np.exp(self.squares[:, None] * -modes.gaussian_rates)
        return waves

    @cached_property
    def _first_step(self) -> float:
        return float(self.steps.min())

    @cached_property
    def _digits(self) -> tuple[np.ndarray, np.ndarray] | None:
        is_dense = 4 * (TABLE + self.span // TABLE) < len(self.steps)
        return np.divmod(self.elapsed, TABLE) if is_dense and self.is_on_a_grid else None

    def multiplicities(self, modes: Modes) -> np.ndarray:
        """How many phases each mode stands for."""
        return np.where(modes.pinned | (not self.is_real), 1, 2)

    def order(self, modes: Modes) -> int:
        """How many phases the modes stand for."""
        return int(self.multiplicities(modes).sum())

    def num_parameters(self, modes: Modes) -> int:
        decays = self.rate_ties(modes).shape[1] + self.gaussian_ties(modes).shape[1]
        free = int((~modes.pinned).sum())
        amplitudes = len(modes) + free * (not self.real_weights)
        if len(modes):  # a short signal cannot use more than it has
            amplitudes = int(np.minimum(amplitudes + self._contrasts, self._numbers).sum())
        return decays + free + amplitudes + self.num_offsets

    def spare(self, modes: Modes) -> int:
        """How many more numbers the distinct depths give than these modes have parameters."""
        return int(self._numbers.sum()) - self.num_parameters(modes)

    def can_fit(self, modes: Modes) -> bool:
        return self.spare(modes) > 0

    @cached_property
    def _contrasts(self) -> np.ndarray:
        return np.array([self.nuisance[span].any(axis=0).sum() for span in self.spans])

    @cached_property
    def _numbers(self) -> np.ndarray:
        """Of each signal. A depth that another run repeats tells that run's contrast."""
        counts = np.array([len(np.unique(self.steps[span])) for span in self.spans])
        sizes = np.array([span.stop - span.start for span in self.spans])
        return self.data.shape[1] * counts + np.minimum(self._contrasts, sizes - counts)

    def amplitude_columns(self, modes: Modes, waves: np.ndarray) -> np.ndarray:
        """The derivatives by the amplitudes' real parts, then by their free imaginary parts."""
        return waves if self.real_weights else np.hstack([waves, 1j * waves[:, ~modes.pinned]])

    def shape_columns(self, modes: Modes, terms: np.ndarray) -> np.ndarray:
        """The derivatives by the free rates, angles and Gaussian rates."""
        is_free = self.damping is None and not self.has_constant
        decaying = terms if is_free else terms @ self.rate_ties(modes)
        columns = [-self.elapsed[:, None] * decaying]
        columns.append((1j * self.steps)[:, None] * terms[:, ~modes.pinned])
        if self.envelope not in ("exponential", "fixed"):
            columns.append(-self.squares[:, None] * (terms @ self.gaussian_ties(modes)))
        return np.concatenate(columns, axis=1)


def _typical(values: np.ndarray) -> float:
    """The value that most have. Of two it is the first, since a new mode is added last."""
    if len(values) <= 2:
        return float(values[0]) if len(values) else 0.0
    return float(np.sort(values)[len(values) // 2])
