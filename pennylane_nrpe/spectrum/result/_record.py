"""What an estimate holds, apart from what it can do, for the modules that show and store it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._arrays import ReadOnlyArrays
from .._diagnostics import Diagnostics
from .._signal import Signal
from .._verification import SetUp, Verification
from ..uncertainty._assessment import lone_signal, with_bias
from ..uncertainty._systematic import Lines


@dataclass(frozen=True, eq=False, repr=False)
class Record(ReadOnlyArrays):
    """The fields of :class:`PhaseEstimate`. New ones go last: pickles hold them by position."""

    phases: np.ndarray
    phase_errors: np.ndarray
    dampings: np.ndarray
    weights: np.ndarray
    signal: Signal
    settings: dict[str, Any]
    diagnostics: Diagnostics
    failure: str | None = None
    systematic_errors: np.ndarray = field(default_factory=lambda: np.zeros(0))
    verification: Verification | None = None
    resolutions: np.ndarray = field(default_factory=lambda: np.zeros(0))
    runs: tuple[Signal | Verification, ...] = ()

    def __post_init__(self) -> None:
        count = len(self.phases)
        if len(self.resolutions) != count:
            object.__setattr__(self, "resolutions", np.full(count, np.nan))
        if len(self.systematic_errors) != count:
            self._complete_version_one()
        super().__post_init__()

    def _complete_version_one(self) -> None:
        """An old file or pickle has no bias, so that is estimated from its stored fit."""
        checks = replace(
            self.diagnostics,
            gaussian_depths=np.full(len(self.phases), np.inf),
            extra_gaussian_depths=np.full(len(self.diagnostics.extra_phases), np.inf),
        )
        bias = np.zeros(len(self.phases))
        if set_up := SetUp.of(self.settings):
            is_verified, reason = lone_signal(bool(self.settings.get("verify")), set_up)
            checks = replace(checks, verified=is_verified, verification_reason=reason)
            lines = Lines(self.phases, self.phase_errors, -np.log(self.dampings), self.weights)
            bias, checks = with_bias(lines, self.signal, checks, self.settings)
        object.__setattr__(self, "diagnostics", checks)
        object.__setattr__(self, "systematic_errors", bias)

    @property
    def total_errors(self) -> np.ndarray:
        """``phase_errors`` and ``systematic_errors`` in quadrature: the bars to publish."""
        totals = np.minimum(np.hypot(self.phase_errors, self.systematic_errors), np.pi)
        totals.flags.writeable = False
        return totals


def all_modes(record: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The phases, decay rates, Gaussian coefficients and weights: reported first, then extra."""
    checks = record.diagnostics
    phases = np.concatenate([record.phases, checks.extra_phases])
    none = np.zeros((0, *record.signal.values.shape[1:]))
    return (
        phases,
        -np.log(np.concatenate([record.dampings, checks.extra_dampings])),
        np.concatenate([checks.gaussian_depths, checks.extra_gaussian_depths]) ** -2.0,
        np.concatenate([w for w in (record.weights, checks.extra_weights) if len(w)] or [none]),
    )


def fitted_terms(record: Record, depths: np.ndarray) -> np.ndarray:
    """Each mode (second axis) at each of these depths, and in each of several signals."""
    phases, rates, bends, weights = all_modes(record)
    exponents = np.outer(depths, 1j * phases - rates) - np.outer(depths**2.0, bends)
    return np.exp(exponents).reshape(exponents.shape + (1,) * (weights.ndim - 1)) * weights


def residuals(record: Record) -> np.ndarray:
    """The signal less its fit."""
    depths, values, _ = record.signal
    curve = fitted_terms(record, depths).sum(axis=1)
    return values - (curve.real if record.signal.is_real else curve)


def one_signal(record: Record, index: int) -> Record:
    """The record of one of several signals, at the depths where it was measured."""
    signal, checks = record.signal, record.diagnostics
    is_measured, count = signal.is_measured(index), signal.num_columns
    rows = [point // count for point in checks.bad_points if point % count == index]
    checks = replace(
        checks,
        extra_weights=checks.extra_weights.reshape(-1, count)[:, index],
        bad_points=tuple((np.cumsum(is_measured)[rows] - 1).tolist()),
    )
    alone = signal.column(index).only(is_measured)
    return replace(record, weights=record.weights[:, index], signal=alone, diagnostics=checks)
