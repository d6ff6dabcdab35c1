"""An analysis that counts in the steps of a real axis, carried back to the unit of that axis."""

from dataclasses import replace

import numpy as np

from .._axis import Axis, dampings_of, stretched
from .._findings import Finding, Kind
from ._analysis import Analysis


def in_units_of(axis: Axis, fit: Analysis, points: np.ndarray) -> Analysis:
    """``points`` are those of the axis at which the fit's signal was measured."""
    table, step = fit.table, axis.step
    rates = -np.log(table.dampings) / step
    rate_errors = table.damping_errors / table.dampings / step
    extra_rates = -np.log(fit.diagnostics.extra_dampings) / step
    checks = replace(
        stretched(fit.diagnostics, step),
        axis_origin=axis.origin,
        alias_period=2 * np.pi / step,
        decay_rates=rates,
        decay_rate_errors=rate_errors,
        extra_decay_rates=extra_rates,
        damping_errors=dampings_of(rates - np.log(rate_errors)),
        extra_dampings=dampings_of(extra_rates),
    )
    table = replace(
        table,
        phases=table.phases / step,
        phase_errors=table.phase_errors / step,
        resolutions=table.resolutions / step,
        dampings=dampings_of(rates),
    )
    findings = [finding_in_units_of(axis, finding) for finding in fit.findings]
    signal = replace(fit.signal, depths=points)
    return replace(fit, table=table, signal=signal, diagnostics=checks, findings=findings)


def finding_in_units_of(axis: Axis, finding: Finding) -> Finding:
    """The same finding, with the phases and depths that it names in the unit of the axis."""
    values = dict(finding.values)
    if "phases" in values:
        values["phases"] = values["phases"] / axis.step
    for name in values.keys() & {"depths", "useful", "deepest"}:
        values[name] = axis.origin + axis.step * values[name]
    if finding.kind is Kind.PAST_USEFUL_DEPTH:
        values = {name: f"{depth:.11g}" for name, depth in values.items()}
    return Finding(finding.kind, values)
