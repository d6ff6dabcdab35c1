"""What an estimate holds, apart from what it can do, for the modules that show and store it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._arrays import ReadOnlyArrays
from .._axis import dampings_of, stretched
from .._diagnostics import Diagnostics
from .._signal import Signal
from .._verification import SetUp, Verification
from ..uncertainty._assessment import lone_signal, with_bias
from ..uncertainty._runs import chosen_signals
from ..uncertainty._systematic import Lines
from ._cost import Cost, total_cost
from ._stages import Stages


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
            self._estimate_bias()
        super().__post_init__()

    def _estimate_bias(self) -> None:
        """A result that is made without its bias gets it from its phases and dampings."""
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
        widest = np.pi / step_of(self)
        totals = np.minimum(np.hypot(self.phase_errors, self.systematic_errors), widest)
        totals.flags.writeable = False
        return totals

    @property
    def decay_rates(self) -> np.ndarray:
        """The rates ln(1/g), which keep their precision where a damping is too small for that."""
        return all_modes(self)[1][: len(self.phases)]

    @property
    def spent(self) -> Cost | None:
        """The circuits and shots that were measured, or None where that is not known."""
        stored = [settings.get("spent") for settings in settings_of_runs(self)]
        return self.stages.spent or total_cost([entry and Cost(**entry) for entry in stored])

    @property
    def stages(self) -> Stages:
        """The stages of :func:`~.run_until`. Any other result has none."""
        return Stages.restored(self.settings.get("stages"))


def step_of(record: Record) -> float:
    """The length on the axis over which the phases turn by at most ±π. For depths it is 1."""
    checks = record.diagnostics
    if checks.axis_origin is None or checks.alias_period is None:
        return 1.0
    return 2 * np.pi / checks.alias_period


def phase_label(record: Record) -> str:
    """The heading of the phases in a table or a plot."""
    return "phase (rad)" if record.diagnostics.axis_origin is None else "phase (rad per unit)"


def counted_in(record: Record, step: float) -> Record:
    """The modes of a result, for an axis that counts steps of this length from its origin."""
    checks, count = record.diagnostics, len(record.phases)
    if checks.axis_origin is None and step == 1:
        return record
    dampings = dampings_of(all_modes(record)[1] * step)
    depths = (record.signal.depths - (checks.axis_origin or 0)) / step
    checks = replace(stretched(checks, 1 / step), axis_origin=None, extra_dampings=dampings[count:])
    names = ("phases", "phase_errors", "systematic_errors", "resolutions")
    arrays = {name: getattr(record, name) * step for name in names}
    signal = replace(record.signal, depths=depths)
    return replace(record, dampings=dampings[:count], signal=signal, diagnostics=checks, **arrays)


def fitted_signals(record: Record) -> list[Signal]:
    """The signal of each stage as it was measured: the verified one, if that was fitted."""
    is_verified = bool(record.diagnostics.verified)
    return chosen_signals(record.runs, [{}] * len(record.runs), is_verified)[0]


def settings_of_runs(record: Record) -> list[dict[str, Any]]:
    """The settings of each run that the result holds."""
    return record.settings["runs"] if record.runs else [record.settings]


def all_modes(record: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The phases, decay rates, Gaussian rates and rows of weights: reported first, then extra."""
    checks, columns = record.diagnostics, record.signal.num_columns
    rates = np.concatenate([checks.decay_rates, checks.extra_decay_rates])
    if checks.axis_origin is None:
        rates = -np.log(np.concatenate([record.dampings, checks.extra_dampings]))
    return (
        np.concatenate([record.phases, checks.extra_phases]),
        rates,
        np.concatenate([checks.gaussian_depths, checks.extra_gaussian_depths]) ** -2.0,
        np.concatenate([w.reshape(-1, columns) for w in (record.weights, checks.extra_weights)]),
    )


def fitted_terms(record: Record, depths: np.ndarray) -> np.ndarray:
    """The fit by depth, mode and signal."""
    phases, rates, gaussian_rates, weights = all_modes(record)
    depths = depths - (record.diagnostics.axis_origin or 0)
    exponents = np.outer(depths, 1j * phases - rates) - np.outer(depths**2.0, gaussian_rates)
    return np.exp(exponents)[..., None] * weights


def residuals(record: Record) -> np.ndarray:
    """The signal less its fit, by depth and signal. It is NaN at points that were not fitted."""
    depths, values, _ = record.signal.as_table()
    curve = fitted_terms(record, depths).sum(axis=1)
    left = values - (curve.real if record.signal.is_real else curve)
    left.flat[list(record.diagnostics.bad_points)] = np.nan
    return left
