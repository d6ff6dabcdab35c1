"""What further stages could do for some energies, at the present time step and at others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..planning import Outlook, Prospect, largest_error
from ._design import NEXT_ORDER
from ._extrapolation import extrapolated
from ._levels import Levels
from ._plan import EnergyPlan
from ._record import EnergyRecord
from ._sketch import STRONG
from ._warnings import seemingly_merged


def error_of_energies(estimate: EnergyRecord) -> float:
    """Return the largest total error of a strong level."""
    return largest_error(estimate.energy_errors, estimate.weights)


def prospect_of_energies(design: EnergyRecord, other_steps: Sequence[float]) -> Prospect:
    """Return the prospect of the stages that were measured at one time step."""
    plan, sweeps = design.plan, design.phase_estimates
    levers = [plan.lever, 1 + plan.lever] if plan.short_step else [1.0]
    factors = [lever / time for lever, time in zip(levers, plan.times, strict=True)]
    prospect = Prospect.of(sweeps, factors, error_of_energies(design))
    prospect = replace(prospect, time_step=plan.time_step)
    if not len(design.energies):
        return replace(prospect, may_hide_levels=True, is_weak=True)
    with np.errstate(all="ignore"):
        levels, unconfirmed = extrapolated(sweeps, plan)
    is_strong = levels.weights >= STRONG * levels.weights.max()
    may_hide = len(seemingly_merged(levels, unconfirmed, sweeps, plan)) > 0
    may_hide |= bool(levels.is_unresolved[is_strong].any())
    prospect = replace(
        prospect,
        trotter_error=_trotter_error(levels[is_strong], plan),
        may_hide_levels=prospect.may_hide_levels or may_hide,
    )
    others = [_at_another_step(prospect, plan, step) for step in other_steps]
    return replace(prospect, alternatives=others)


def _trotter_error(levels: Levels, plan: EnergyPlan) -> float:
    """A correction that the shot noise hides today will count once there are more shots."""
    if plan.short_step is None:
        return 0.0
    hidden = plan.lever * levels.statistical_errors.min()
    hidden *= NEXT_ORDER * (plan.frequency * plan.time_step) ** 2
    return float(np.hypot(levels.trotter_errors.max(), hidden))


def _at_another_step(prospect: Prospect, plan: EnergyPlan, step: float) -> Prospect:
    """A step of any length loses as much signal. The Trotter error goes as its fourth power."""
    ratio = step / plan.time_step

    def stretched(outlook: Outlook, sweep: int) -> Outlook:
        energies = plan.energies(outlook.phases, sweep)
        return outlook.unmeasured(ratio * plan.times[sweep] * energies)

    return replace(
        prospect,
        outlooks=[stretched(outlook, sweep) for sweep, outlook in enumerate(prospect.outlooks)],
        factors=[factor / ratio for factor in prospect.factors],
        trotter_error=prospect.trotter_error * ratio**4,
        time_step=step,
    )
