"""What the sketch and the noise lead one to expect, as warnings before and after a run."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..planning import StageDesign
from ..spectrum import SURELY_INCOMPATIBLE, are_merged
from ._design import USEFUL_LOSS, USUAL_SHOTS, Design, plan_for
from ._forecast import DEPTHS_FOR_A_FIT
from ._levels import Levels
from ._plan import EnergyPlan
from ._problem import Problem

_SHORT_LIVED = 0.25  # the loss of one step


def expected_levels(problem: Problem) -> list[tuple[float, float]]:
    """Return the energy and the weight of each level that the sketch has surely found."""
    if (sketch := problem.sketch) is None:
        return []
    gaps = np.abs(np.subtract.outer(sketch.energies, sketch.energies))
    np.fill_diagonal(gaps, np.inf)
    is_sure = sketch.residuals < gaps.min(axis=1) / 4
    rows = zip(sketch.energies[is_sure], sketch.weights[is_sure], strict=True)
    return [(problem.constant + float(energy), float(weight)) for energy, weight in rows]


def warnings_before_the_run(design: Design, stage: StageDesign | None) -> Iterator[str]:
    """Yield what the shots will not be able to give. A run in stages will choose its own depths."""
    if stage is not None and stage.depths:  # it was warned while its pilot was drafted
        return
    plan, problem = design.plan, design.problem
    # That of the plain experiment came when the QNode was made.
    if (
        plan.may_alias
        and not plan_for(problem, problem.plain_route, plan.time_step, is_step_given=True).may_alias
    ):
        yield plan.aliasing_warning()
    if message := _too_deep(design) or (None if stage else _will_merge(design)):
        yield f"{message} To silence this, pass skip_checks=['design']."


def _too_deep(design: Design) -> str | None:
    """This judges the machine, so a small budget of shots does not count against it."""
    outline, scales, sketch = design.built.outline, design.problem.scales, design.problem.sketch
    if not outline.step_loss:
        return None
    design = replace(design, shots=max(design.shots, USUAL_SHOTS / 4 / len(design.depths)))
    lasting = min(forecast.lasts_until() for forecast in design.forecasts())
    needed = max(DEPTHS_FOR_A_FIT, sketch.is_strong.sum() if sketch else 0)
    # To second order, the state's mean energy is already so close to its nearest level.
    is_no_gain = (
        outline.step_loss > _SHORT_LIVED and design.bar() > scales.variance / scales.frequency > 0
    )
    if lasting >= needed and not is_no_gain:
        return None
    return (
        f"Too deep for this machine: one Trotter step takes {outline.entanglers:,} two-qubit "
        f"gates in {outline.layers:,} layers on {len(outline.labels)} qubits, and keeps about "
        f"{math.exp(-outline.step_loss):.2g} of the signal. After {lasting:.1f} repetitions, the "
        f"signal is smaller than the shot noise. An error bar would be {design.bar():.2g} or more, "
        f"while the energy of the state has a spread of {math.sqrt(scales.variance):.2g}. Choose a "
        "smaller problem, or better qubits."
    )


def _will_merge(design: Design) -> str | None:
    sketch, plan = design.problem.sketch, design.plan
    if sketch is None:
        return None
    pulls = np.max([forecast.hidden_pulls() for forecast in design.forecasts()], axis=0)
    pulls *= np.outer(sketch.is_strong, sketch.is_strong)
    if pulls.max() <= SURELY_INCOMPATIBLE:
        return None
    pair = sketch.energies[list(np.unravel_index(pulls.argmax(), pulls.shape))]
    needed = math.ceil(math.pi / np.ptp(pair) / min(plan.times))
    remedy = f"Depths up to about {needed:,} would separate them"
    if (design.built.outline.step_loss or 0) * needed > USEFUL_LOSS:
        remedy += ", but the signal decays before that"
    return (
        f"Levels will merge: this state seems to hold two strong levels near "
        f"{plan.listed(design.problem.constant + pair[:1])} that are only {np.ptp(pair):.2g} "
        f"apart. They will be reported as one level, at their mean. {remedy}."
    )


def merged_levels(levels: Levels, lines: np.ndarray, plan: EnergyPlan, width: float) -> np.ndarray:
    """Return the energies that stand for several expected levels, and whose bars miss those.

    ``lines`` are the energies of the levels, and then of the rest that the fits found. ``width`` is
    that of a Fourier peak.
    """
    if not len(plan.expected) or not len(levels):
        return np.zeros(0)
    energies, weights = np.array(plan.expected).T
    bars = np.linalg.norm(
        [levels.statistical_errors, levels.noise_errors, levels.trotter_errors], axis=0
    )
    return levels.energies[are_merged(np.subtract.outer(energies, lines), weights, bars, width)]
