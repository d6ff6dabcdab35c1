"""What is doubtful about some energies."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..spectrum import Kind, PhaseEstimate, is_past_useful_depth
from ._expectations import merged_levels
from ._levels import Levels
from ._plan import EnergyPlan

_SAID_IN_ENERGIES = (Kind.UNRESOLVED, Kind.FAST_DECAY)
_MOST_WEIGHT = 1.15  # well beyond the scatter of a sound fit
_STRONG = 0.1  # of the strongest line


def could_go_deeper(estimates: Sequence[PhaseEstimate]) -> bool:
    """Tell whether the signals of all step sizes last beyond their greatest depth."""
    return not any(is_past_useful_depth(each.diagnostics, each.signal) for each in estimates)


def seemingly_merged(
    levels: Levels,
    unconfirmed: Sequence[Levels],
    estimates: Sequence[PhaseEstimate],
    plan: EnergyPlan,
) -> np.ndarray:
    """Return the energies that stand for several of the levels that the design expected."""
    lines = np.concatenate([each.energies for each in (levels, *unconfirmed)])
    width = 2 * np.pi / min(plan.times) / estimates[0].signal.depths.max(initial=1)
    return merged_levels(levels, lines, plan, width)


def warnings_about(
    levels: Levels,
    unconfirmed: Sequence[Levels],
    estimates: Sequence[PhaseEstimate],
    plan: EnergyPlan,
) -> Iterator[str]:
    """Yield the warnings of the energies, and then the other warnings of their phases."""
    measure_more = f"Advice: Raise {'depths or ' * could_go_deeper(estimates)}shots."
    if plan.may_alias:
        yield plan.aliasing_warning()
    if levels.is_unresolved.any():
        yield (
            f"Unresolved: the levels at {plan.listed(levels.energies[levels.is_unresolved])} "
            "may have a neighbour that is too close to separate, so trust their resolutions, and "
            f"not their error bars. {measure_more}"
        )
    if (total := levels.weights.sum()) > _MOST_WEIGHT:
        yield (
            f"Too much weight: the levels' weights add up to {total:.2f}, but true weights add up "
            "to at most 1. The fit does not describe the signal, so do not trust these energies. "
            "The noise may have changed during the run, or there may be too few depths for so many "
            "levels."
        )
    if len(merged := seemingly_merged(levels, unconfirmed, estimates, plan)):
        yield (
            f"Merged: each of the levels at {plan.listed(merged)} seems to be the mean of several "
            "that lie too close together to separate. Its error bar is that of the mean, and the "
            f"true levels lie outside it. {measure_more}"
        )
    strongest = max(each.weights.max(initial=0) for each in (levels, *unconfirmed))
    if lost := [e for s in unconfirmed for e in s.energies[s.weights > _STRONG * strongest]]:
        yield (
            f"Unconfirmed: the strong lines at {plan.listed(np.sort(lost))} differ between the "
            "two time steps, and are not reported. They may be aliases, the Trotter error may be "
            "too large, or noise may have hidden them at one step. Advice: Lower time_step, or "
            "lower the noise."
        )
    said: dict[str, str] = {}
    for (step, _), estimate in zip(plan.steps, estimates, strict=True):
        checks = estimate.diagnostics
        for kind, message in zip(checks.warning_kinds, checks.warnings, strict=True):
            if kind not in _SAID_IN_ENERGIES:
                said.setdefault(message, f"In the phases of the step {step:g}: {message}")
    yield from said.values()
