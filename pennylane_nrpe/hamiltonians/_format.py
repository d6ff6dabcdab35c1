"""Energies as a table with notes."""

from collections.abc import Iterator

import numpy as np

from ..spectrum import (
    Table,
    closing_notes,
    counted,
    decimals,
    depths_in_words,
    qubits_note,
    unfinished_note,
)
from ._record import EnergyRecord
from ._warnings import could_go_deeper


def table_of(estimate: EnergyRecord) -> Table:
    """Return what is printed."""
    status = estimate.stages.notes() or list(unfinished_note(estimate.phase_estimates))
    notes = closing_notes(estimate.stages, status, estimate.warnings, _advice(estimate))
    title = f"EnergyEstimate: {counted(len(estimate.energies), 'level')}"
    return Table(title, _rows(estimate), [*_notes(estimate), *notes])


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
    plan, designs = estimate.plan, estimate.designs or [estimate]
    if estimate.designs and not estimate.stages:
        yield (
            f"The levels are the weighted mean of {len(designs)} designs. The next lines describe "
            "the most precise one."
        )
    depths = depths_in_words(np.unique(estimate.phase_estimates[0].signal.depths))
    steps = "the time steps " + " and ".join(f"{step:g}" for step, _ in plan.steps)
    if plan.short_step is None:
        steps = f"a time step of {plan.time_step:g} and no Trotter error"
    yield f"The signal was measured at {depths}, with {steps}."
    yield f"It was measured {plan.route}."
    yield from qubits_note([sweep for design in designs for sweep in design.phase_estimates])
    limits = [each.diagnostics.detection_limit or 0 for each in estimate.phase_estimates]
    if max(limits):
        yield f"A level with a weight below {max(limits):.2g} could have been missed."
    if len(estimate.unconfirmed):
        yield (
            f"The lines at {plan.listed(estimate.unconfirmed)} are not reported, because they are "
            "weak or differ between the time steps."
        )
    if estimate.phase_estimates[-1].settings.get("num_instances") == 0:
        yield "Not twirled: coherent errors shift these energies. The error bars leave that out."


def _advice(estimate: EnergyRecord) -> str:
    if not len(estimate.energies):
        return ""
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
    return f"For a smaller error bar on the strongest level, {best}."
