"""From what was measured to what is reported: the choice of signal, its fit, and its bias."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import wrap
from .._axis import Axis
from .._diagnostics import Diagnostics
from .._findings import Finding, Kind
from .._options import FitOptions
from .._signal import Signal
from .._verification import SetUp, Verification
from .._wording import with_warnings
from ..fitting._points import Points
from ._analysis import Analysis, analyse_points
from ._checks import about_phases, is_past_useful_depth
from ._choice import LESS_BIAS, NOT_WHOLE, choose, surely_gains
from ._merging import are_merged
from ._pass_rate import bad_reference
from ._runs import chosen_signals
from ._systematic import Lines, systematic_errors
from ._units import in_units_of

Measured = Signal | Verification | tuple[Signal | Verification, ...]  # one run, or several


def analyse(
    measured: Measured, options: FitOptions, settings: Mapping[str, Any]
) -> tuple[Analysis, np.ndarray]:
    """Return the fit to report and its systematic errors, or raise a ``ValueError``."""
    runs = measured if isinstance(measured, tuple) else (measured,)
    if (axis := Axis.of(runs)) is None:
        fit, bias = _analysis_of_depths(measured, options, settings)
    else:
        in_steps = axis.in_steps(runs)
        counted = tuple(in_steps) if isinstance(measured, tuple) else in_steps[0]
        fit, bias = _analysis_of_depths(counted, axis.options_in_steps(options), settings)
        points = np.concatenate([run.depths for run in runs])  # type: ignore[union-attr]
        fit, bias = in_units_of(axis, fit, points), bias / axis.step
    checks = with_warnings(
        fit.diagnostics,
        fit.findings,
        has_decayed=is_past_useful_depth(fit.diagnostics, fit.signal),
        is_experiment=SetUp.of(settings) is not None,
    )
    return replace(fit, diagnostics=checks), bias


def _analysis_of_depths(
    measured: Measured, options: FitOptions, settings: Mapping[str, Any]
) -> tuple[Analysis, np.ndarray]:
    set_up, fault = SetUp.of(settings), None
    are_stages = isinstance(measured, tuple) and settings.get("are_stages", False)
    alike = measured if isinstance(measured, tuple) else (measured,)
    both = _largest_verification(alike) if are_stages or len(alike) == 1 else None
    set_up = set_up or (SetUp() if both else None)
    if set_up is not None and (fault := bad_reference(set_up, both)):
        set_up = replace(set_up, verifies_whole_signal=False, only_noise_fails=False)

    def fit_of(is_verified: bool) -> Analysis:
        signals, _ = chosen_signals(alike, [{}] * len(alike), is_verified)
        points = _linked(signals, settings) if are_stages else Points.of(signals)
        return analyse_points(points, options, set_up, start=settings.get("start_lines", ()))

    if isinstance(measured, tuple) and not are_stages:
        fit, is_verified, reason = _fit_of_runs(measured, options, set_up, settings)
    elif both is not None:
        fit, is_verified, reason = _chosen_fit(fit_of, both, options, set_up or SetUp(), settings)
    else:
        fit = fit_of(bool(options.verify))
        is_verified, reason = lone_signal(options.verify, set_up)

    of_runs = [Finding(Kind.OF_THE_RUNS, {"text": t}) for t in settings.get("run_warnings", ())]
    findings = [*filter(None, [fault]), *of_runs, *fit.findings]
    checks = replace(
        fit.diagnostics,
        verified=is_verified,
        verification_reason=reason,
        bad_reference=fault is not None,
    )
    bias = np.zeros(len(fit.table.phases))
    if set_up is not None:
        bias, checks = with_bias(_lines(fit, set_up), fit.signal, checks, settings)
    if levels := settings.get("ideal_levels"):
        findings += about_phases({Kind.MERGED: _merged(fit, bias, np.array(levels))})
    return replace(fit, diagnostics=checks, findings=findings), bias


def _merged(fit: Analysis, bias: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The phases that stand for several ideal ``levels``: rows of a phase and a weight."""
    phases = fit.table.phases
    offsets = wrap(levels[:, :1] - np.append(phases, fit.diagnostics.extra_phases))
    bars, width = np.hypot(fit.table.phase_errors, bias), 2 * np.pi / fit.signal.depths.max()
    return phases[are_merged(offsets, levels[:, 1], bars, width)]


def _largest_verification(runs: tuple[Signal | Verification, ...]) -> Verification | None:
    """The most precise run, if all runs can be verified."""
    both = [run for run in runs if isinstance(run, Verification)]
    if len(both) < len(runs):
        return None
    return min(both, key=lambda run: np.sum(run.passed_errors**2) / len(run.passed) ** 2)


def _linked(signals: list[Signal], settings: Mapping[str, Any]) -> Points:
    links = {name: settings.get(name, False) for name in ("own_decay", "are_stages")}
    return Points.of(signals, settings["signal_labels"], **links)


def _fit_of_runs(
    runs: tuple[Signal | Verification, ...],
    options: FitOptions,
    set_up: SetUp | None,
    settings: Mapping[str, Any],
) -> tuple[Analysis, bool | None, str | None]:
    """Return the joint fit, whether all runs are verified, and how many are."""
    signals, flags = chosen_signals(runs, settings["runs"], options.verify)
    lines, start = (settings.get(name, ()) for name in ("own_lines", "start_lines"))
    fit = analyse_points(_linked(signals, settings), options, set_up, lines, start)
    if not (known := [flag for flag in flags if flag is not None]):
        return fit, None, None
    return fit, all(known), f"{sum(known)} of the {len(flags)} runs use verified shots"


def _lines(fit: Analysis, set_up: SetUp) -> Lines:
    table, checks = fit.table, fit.diagnostics
    rates = table.gaussian_rates * fit.signal.depths.max() - np.log(table.dampings)
    is_suspect = np.isin(table.phases, [*checks.unresolved, *checks.too_fast])
    is_suspect |= checks.not_positive.size > 0  # false phases may then hide under any line
    return Lines(
        table.phases,
        table.phase_errors,
        rates * (not set_up.is_noise_free),
        table.sizes if fit.signal.num_columns == 1 else _populations(table.sizes),
        np.where(is_suspect, table.resolutions, 0.0),
        fit.pulls,
    )


def _populations(sizes: np.ndarray) -> np.ndarray:
    """Amplitudes on a full set of probes square to the weights that one probe would show."""
    return sizes**2 / max(float(np.linalg.norm(sizes)), 1e-100)


def with_bias(
    lines: Lines, signal: Signal, checks: Diagnostics, settings: Mapping[str, Any]
) -> tuple[np.ndarray, Diagnostics]:
    """Return an experiment's systematic errors, and its diagnostics in the light of them."""
    bias = systematic_errors(
        lines,
        kind=kind_of_bias(signal, checks, settings),
        twirled=settings.get("num_instances") != 0,
    )
    if checks.limited_by is not None and 2 * np.sum(bias > lines.errors) >= max(len(bias), 1):
        checks = replace(checks, limited_by="noise")
    return np.hypot(bias, lines.spreads / 2), checks


def kind_of_bias(signal: Signal, checks: Diagnostics, settings: Mapping[str, Any]) -> str:
    """Return the key of ``thresholds.WEAK_MODE_PULL`` that suits an experiment's signal."""
    if checks.verified is not False:
        return "verified"
    set_up = SetUp.of(settings) or SetUp()
    has_only_gaps = signal.is_real and set_up.verifies_whole_signal is False
    return "gaps" if has_only_gaps or set_up.has_no_reference else "plain"


def lone_signal(verify: bool | None, set_up: SetUp | None) -> tuple[bool | None, str | None]:
    """Whether an experiment that kept one signal was verified, and why."""
    if set_up is None or not set_up.has_other_wires:
        return None, None
    return bool(verify), set_up.obstacle or f"the experiment ran with verify={verify}"


def _chosen_fit(
    fit_of: Callable[[bool], Analysis],
    measured: Verification,
    options: FitOptions,
    set_up: SetUp,
    settings: Mapping[str, Any],
) -> tuple[Analysis, bool | None, str | None]:
    """Return the fit to report, whether it is the verified one, and why."""
    if options.verify is not None:
        return fit_of(options.verify), options.verify, f"verify={options.verify} asks for it"
    if surely_gains(measured, set_up):
        return fit_of(True), True, LESS_BIAS
    plain = fit_of(False)
    if set_up.verifies_whole_signal is False and not plain.diagnostics.not_positive.size:
        return plain, False, NOT_WHOLE
    verified = fit_of(True)
    plain_bias, verified_bias = (
        with_bias(_lines(each, set_up), each.signal, Diagnostics(verified=flag), settings)[0]
        for each, flag in ((plain, False), (verified, True))
    )
    is_verified, reason = choose(plain, verified, (plain_bias, verified_bias), set_up)
    return verified if is_verified else plain, is_verified, reason
