"""Energies as a table with notes."""

from collections.abc import Iterator

import numpy as np

from ..spectrum import Table, counted, decimals, qubits_note, unfinished_note
from ._record import EnergyRecord
from ._warnings import could_go_deeper


def table_of(estimate: EnergyRecord) -> Table:
    """Return what is printed."""
    depths = np.unique(estimate.phase_estimates[0].signal.depths)
    steps = " and ".join(f"{step:g}" for step, _ in estimate.plan.steps)
    title = (
        f"EnergyEstimate: {counted(len(estimate.energies), 'level')} from "
        f"{counted(len(depths), 'depth')} ({depths.min()} to {depths.max()}), "
        f"at the time step{'s' * (len(estimate.plan.steps) > 1)} {steps}"
    )
    return Table(title, _rows(estimate), list(_notes(estimate)))


def _rows(estimate: EnergyRecord) -> list[tuple[str, ...]]:
    if not len(estimate.energies):
        return []
    power = 3 * round(np.log10(estimate.plan.half_window) / 3)
    power *= abs(power) > 3
    unit = 10.0**power
    digits = decimals(estimate.energy_errors.min() / unit, most=10)

    def column(values: np.ndarray) -> list[str]:
        return [f"{value / unit:z.{digits}f}" for value in values]

    bars = column(np.maximum(estimate.energy_errors, unit * 10.0**-digits))
    columns = {
        f"energy / 1e{power}" if power else "energy": list(
            map(" ± ".join, zip(column(estimate.energies), bars, strict=True))
        ),
        "statistical": column(estimate.statistical_errors),
        "noise": column(estimate.noise_errors),
        "Trotter": column(estimate.trotter_errors),
        "resolution": [f"{limit / unit:#.2g}" for limit in estimate.resolutions],
        "weight": [f"{weight:.4f}" for weight in estimate.weights],
    }
    return [tuple(columns), *zip(*columns.values(), strict=True)]


def _notes(estimate: EnergyRecord) -> Iterator[str]:
    plan, last = estimate.plan, estimate.phase_estimates[-1]
    yield from estimate.stages.notes() or unfinished_note(estimate.phase_estimates)
    designs = estimate.designs or [estimate]
    yield from qubits_note([sweep for design in designs for sweep in design.phase_estimates])
    if estimate.designs and not estimate.stages:
        yield (
            f"The levels are the weighted mean of {len(designs)} designs. The title and these "
            "notes are those of the most precise one."
        )
    yield f"Measured {plan.route}."
    if plan.short_step is None:
        yield "The step is exact, so there is no Trotter error."
    limits = [each.diagnostics.detection_limit or 0 for each in estimate.phase_estimates]
    if max(limits):
        yield f"A level of weight under {max(limits):.2g} could have been missed."
    if len(estimate.unconfirmed):
        lines = plan.listed(estimate.unconfirmed)
        yield f"Not reported, as weak or not alike at both steps: {lines}."
    if last.settings.get("num_instances") == 0:
        yield "Not twirled: coherent errors shift these energies, and no bar includes that."
    if len(estimate.energies):
        yield "Levels closer than the resolution count as one, and its bar is that of their mean."
        yield from [] if estimate.stages else [_advice(estimate)]
    for message in estimate.warnings:
        yield f"Warning: {message}"


def _advice(estimate: EnergyRecord) -> str:
    is_twirls = estimate.phase_estimates[-1].diagnostics.limited_by == "instances"
    more = "instances" if is_twirls else "shots"
    texts = [f"add {more}", "lower the noise", "lower time_step"]
    if could_go_deeper(estimate.phase_estimates):
        texts = [f"add {more} or depths", "lower the noise, or raise depths"]
        texts.append("lower time_step, and raise depths")
    parts = (estimate.statistical_errors, estimate.noise_errors, estimate.trotter_errors)
    remedies = dict(zip(texts, parts, strict=True))
    strongest = estimate.weights.argmax()
    best = max(remedies, key=lambda remedy: remedies[remedy][strongest])
    return f"For a smaller bar on the strongest level, {best}."
