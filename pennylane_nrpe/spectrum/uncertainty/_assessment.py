"""From what was measured to what is reported: the choice of signal, its fit, and its bias."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._diagnostics import Diagnostics
from .._options import FitOptions
from .._signal import Signal
from .._stacked import Stacked
from .._verification import SetUp, Verification
from ._analysis import Analysis, analyse_signal
from ._choice import LESS_BIAS, NOT_WHOLE, choose, surely_gains
from ._reference import reference_warning
from ._runs import chosen_signals
from ._systematic import Lines, systematic_errors

Measured = Signal | Verification | tuple[Signal | Verification, ...]  # one run, or several


def analyse(
    measured: Measured, options: FitOptions, settings: Mapping[str, Any]
) -> tuple[Analysis, np.ndarray]:
    """Return the fit to report and its systematic errors, or raise a ``ValueError``."""
    set_up = SetUp.of(settings)
    if isinstance(measured, tuple):
        return _analyse_runs(measured, options, settings)
    if isinstance(measured, Signal) and set_up is None:
        fit = analyse_signal(measured, options, None)
        return fit, np.zeros(len(fit.table.phases))
    set_up = set_up or SetUp()
    warning = reference_warning(set_up, measured if isinstance(measured, Verification) else None)
    if warning:
        set_up = replace(set_up, verifies_whole_signal=False, only_noise_fails=False)
    fit, is_verified, reason = _chosen_fit(measured, options, set_up, settings)
    checks = replace(
        fit.diagnostics,
        verified=is_verified,
        verification_reason=reason,
        bad_reference=warning is not None,
        warnings=(*([warning] if warning else []), *fit.diagnostics.warnings),
    )
    bias, checks = with_bias(_lines(fit, set_up), fit.signal, checks, settings)
    return replace(fit, diagnostics=checks), bias


def _analyse_runs(
    runs: tuple[Signal | Verification, ...], options: FitOptions, settings: Mapping[str, Any]
) -> tuple[Analysis, np.ndarray]:
    signals, flags = chosen_signals(runs, settings["runs"], options.verify)
    stacked = Stacked.of(signals, settings["signal_labels"], own_decay=settings["own_decay"])
    set_up = SetUp.of(settings)
    fit = analyse_signal(stacked, options, set_up, settings.get("own_lines", ()))
    warning = reference_warning(set_up, None) if set_up else None
    known = [flag for flag in flags if flag is not None]
    checks = replace(
        fit.diagnostics,
        verified=all(known) if known else None,
        verification_reason=f"{sum(known)} of the {len(flags)} runs enter with verified shots"
        if known
        else None,
        bad_reference=bool(warning),
        warnings=(*filter(None, [warning]), *settings["run_warnings"], *fit.diagnostics.warnings),
    )
    bias = np.zeros(len(fit.table.phases))
    if set_up is not None:
        bias, checks = with_bias(_lines(fit, set_up), fit.signal, checks, settings)
    return replace(fit, diagnostics=checks), bias


def _lines(fit: Analysis, set_up: SetUp) -> Lines:
    table, checks = fit.table, fit.diagnostics
    rates = table.bends * fit.signal.depths.max() - np.log(table.dampings)
    is_suspect = np.isin(table.phases, [*checks.unresolved, *checks.too_fast])
    return Lines(
        table.phases,
        table.phase_errors,
        rates * (not set_up.is_noise_free),
        table.weights if table.ratios.shape[1] == 1 else _populations(table.sizes),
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
    kind = "plain" if checks.verified is False else "verified"
    if (
        kind == "plain"
        and signal.is_real
        and (SetUp.of(settings) or SetUp()).verifies_whole_signal is False
    ):
        kind = "gaps"
    bias = systematic_errors(
        lines,
        int(signal.depths.max()),
        kind=kind,
        twirled=settings.get("num_instances") != 0,
    )
    if checks.limited_by is not None and 2 * np.sum(bias > lines.errors) >= max(len(bias), 1):
        checks = replace(checks, limited_by="noise")
    return np.hypot(bias, lines.spreads / 2), checks


def lone_signal(verify: bool | None, set_up: SetUp) -> tuple[bool | None, str | None]:
    """Whether an experiment that kept one signal was verified, and why."""
    if not set_up.has_other_wires:
        return None, None
    return bool(verify), set_up.obstacle or f"it ran with verify={verify}"


def _chosen_fit(
    measured: Signal | Verification, options: FitOptions, set_up: SetUp, settings: Mapping[str, Any]
) -> tuple[Analysis, bool | None, str | None]:
    """Return the fit to report, whether it is the verified one, and why."""

    def fit(signal: Signal) -> Analysis:
        return analyse_signal(signal, options, set_up)

    if isinstance(measured, Signal):
        return fit(measured), *lone_signal(options.verify, set_up)
    if options.verify is not None:
        signal = measured.verified if options.verify else measured.plain
        return fit(signal), options.verify, f"verify={options.verify} asks for it"
    if surely_gains(measured, set_up):
        return fit(measured.verified), True, LESS_BIAS
    plain = fit(measured.plain)
    if set_up.verifies_whole_signal is False and not plain.diagnostics.not_positive.size:
        return plain, False, NOT_WHOLE
    verified = fit(measured.verified)
    plain_bias, verified_bias = (
        with_bias(_lines(each, set_up), each.signal, Diagnostics(verified=flag), settings)[0]
        for each, flag in ((plain, False), (verified, True))
    )
    is_verified, reason = choose(plain, verified, (plain_bias, verified_bias), set_up)
    return verified if is_verified else plain, is_verified, reason
