"""The time step, the depths and the shares of the shots, for a problem and its noise."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ._building import Built
from ._forecast import Forecast
from ._plan import EnergyPlan
from ._problem import Problem
from ._routes import Route
from ._scales import DEPTH_OF_FEW_LEVELS, DEPTH_OF_MANY, rounded_down
from ._sketch import Sketch

# The greatest depth over the number of depths. Sparser depths would give the fit false valleys.
_STRETCHES = (1, 2, 3)
_NOISE_MATTERS = 0.1  # the loss at the greatest depth, from which the design heeds the noise
USEFUL_LOSS = 3.0  # the loss of the deepest circuit that still tells something
_FEWEST_DEPTHS, _DEPTHS_FOR_A_LEVEL = 6, 3
# The longest step times the typical transition. Beyond it, the Trotter error has no estimate.
_LONGEST_STEP = 2.5
_SHORT_STEP = 0.55  # where a repetition of the second sweep is one step
# The step changes little with the shots, and runs that are to be combined should share it.
USUAL_SHOTS = 2e6
_EXACT_SHOTS = 1e12  # stand for an exact signal
_LEAST_SHARE = 0.25  # of the shots, since both sweeps must show every level
_CROWDED = 3.0  # times the error that a level would have alone
_MARGIN_OF_A_BOUND = 1.05  # commuting terms may reach the sum of their coefficients
_WORTH_A_STRETCH = 0.8  # of the bar
# What a plan allows for the Trotter error, over the correction and (frequency × step)². The bar of
# a result has parts that only the data can show.
NEXT_ORDER = 0.04
# In radians for the long step. The second keeps the short step's phase far from 0 and π too.
_NEAR_ZERO, _DETUNED_PHASE = 0.5, 2.0
_SHORTER_STEPS = 6  # each lowers the Trotter error four times


@dataclass(frozen=True)
class Design:
    """All sweeps of an experiment.

    Attributes:
        plan: Their steps, and how their phases become energies.
        depths: Those of each sweep.
        shots: For each depth and quadrature, on average over the sweeps.
    """

    problem: Problem
    built: Built
    plan: EnergyPlan
    depths: Sequence[int]
    shots: float

    def forecasts(self) -> list[Forecast]:
        """Return the sweeps, each with the average shots."""
        outline, depths = self.built.outline, np.array(self.depths)
        rates = ((outline.step_loss or 0) * count for _, count in self.plan.steps)
        return [
            Forecast(self._sketch, time, depths, self.shots, rate, outline.other_loss)
            for time, rate in zip(self.plan.times, rates, strict=True)
        ]

    def shares(self) -> list[float]:
        """Return each sweep's shots over the average. They go by its effect on the result."""
        effects = [lever * _typical(f.statistical_errors()) for lever, f in self._with_levers()]
        if len(effects) == 1:
            return [1.0]
        long = float(np.clip(effects[0] / sum(effects), _LEAST_SHARE, 1 - _LEAST_SHARE))
        return [2 * long, 2 * (1 - long)]

    def bar(self) -> float:
        """Return the expected total error of a typical strong level."""
        parts = []
        for (lever, forecast), share in zip(self._with_levers(), self.shares(), strict=True):
            statistical = forecast.statistical_errors() / math.sqrt(share)
            bias = forecast.biases(is_verified=self.plan.verifies)
            parts.append(lever * np.hypot(statistical, bias))
        return math.hypot(_typical(np.linalg.norm(parts, axis=0)), self._trotter_error())

    def separates_its_levels(self) -> bool:
        """Tell whether no level is moved by a hidden neighbour, or blurred by a strong one."""
        return all(
            forecast.hidden_pulls().max() < 1 and forecast.crowding() < _CROWDED
            for forecast in self.forecasts()
        )

    @property
    def _sketch(self) -> Sketch:
        """With no picture of the levels, the design is for one that has a fifth of the weight."""
        return self.problem.sketch or Sketch(np.zeros(1), np.array([0.2]), np.zeros(1))

    def _with_levers(self) -> Iterator[tuple[float, Forecast]]:
        lever = self.plan.lever
        return zip([lever, 1 + lever] if lever else [1.0], self.forecasts(), strict=True)

    def _trotter_error(self) -> float:
        """A step τ moves a level by about τ² times the variance and the frequency, over 12."""
        plan, variance = self.plan, self.problem.scales.variance
        correction = variance * plan.frequency * (plan.short_step or 0) ** 2 / 12
        return NEXT_ORDER * (plan.frequency * plan.time_step) ** 2 * math.sqrt(2) * correction


def designed(
    problem: Problem,
    built: Built,
    time_step: float | None,
    depths: Sequence[int] | None,
    shots: int | None,
) -> Design:
    """Choose what the user has left open."""
    route, loss = built.route, built.outline.step_loss or 0.0
    options = [depths] if depths is not None else _depth_options(problem, loss)
    deepest_loss = loss * max(options[-1])
    heeds_noise = deepest_loss > _NOISE_MATTERS

    def design(step: float, depths: Sequence[int], shots: float) -> Design:
        plan = plan_for(problem, route, step, is_step_given=time_step is not None)
        if plan.short_step and deepest_loss > 1:  # two steps at a time would halve the depths
            plan = replace(plan, short_step=_SHORT_STEP * step, short_count=1)
        return Design(problem, built, plan, depths, shots)

    if time_step is not None:
        step = time_step
    elif route.formula.is_exact:
        step = _longest_step(problem, built)
    elif heeds_noise:
        usual = USUAL_SHOTS / 4 / len(options[-1])
        step = min(_steps(problem, built), key=lambda s: design(s, options[-1], usual).bar())
    else:
        step = problem.scales.time_step(route.speed)

    best, *deeper = (design(step, each, shots or _EXACT_SHOTS) for each in options)
    for other in deeper:
        gains = heeds_noise and other.bar() < _WORTH_A_STRETCH * best.bar()
        if gains or not best.separates_its_levels():
            best = other
    return best


def detuned(design: Design) -> Design:
    """Turn the phase of a lone level away from 0, where noise would bias it at first order.

    A reference that tapering adds has the state's own mean energy, so the phase is near 0. There
    it merges with its mirror at the negative phase. A rotation of the probe costs no gate.
    """
    route, plan = design.built.route, design.plan
    is_near_zero = abs(plan.centre - plan.origin) * plan.time_step < _NEAR_ZERO
    if not (is_near_zero and route.can_be_detuned and design.problem.has_one_level):
        return design
    detuning = rounded_down(_DETUNED_PHASE / plan.time_step)
    route = replace(route, origin=route.origin + detuning, detuning=detuning)
    plan = replace(plan, origin=plan.origin + detuning)
    return replace(design, built=design.built._replace(route=route), plan=plan)


def plan_for(problem: Problem, route: Route, step: float, *, is_step_given: bool) -> EnergyPlan:
    """Return the plan of a step. It keeps the window of the moments, where that will do."""
    plan = EnergyPlan.of(route, problem.scales, problem.constant, step)
    plan = replace(plan, mean=plan.centre, is_step_given=is_step_given)
    if given := problem.given:
        mean, frequency = given.constant + given.scales.centre, given.scales.frequency
        plan = replace(plan, mean=mean, given_frequency=frequency)
    if route.formula.is_exact or plan.may_alias:
        centre, reach = _window(problem, is_exact=route.formula.is_exact)
        plan = replace(plan, centre=problem.constant + centre, reach=reach)
    return plan


def _window(problem: Problem, *, is_exact: bool) -> tuple[float, float]:
    """Return the centre and the reach of the energies that must not alias.

    Two sweeps tell a weak alias from a level. A single one cannot, so there no level may alias.
    """
    scales, sketch = problem.scales, problem.sketch
    if is_exact:
        norm = sum(abs(term.coefficient) for term in problem.terms)
        return sketch.whole_window() if sketch else (0.0, _MARGIN_OF_A_BOUND * norm)
    windows = [(scales.centre, scales.reach), *([sketch.window()] if sketch else [])]
    return min(windows, key=lambda window: window[1])


def _depth_options(problem: Problem, loss: float) -> list[Sequence[int]]:
    """Return sets of equally many depths that reach further and further, as the signal allows."""
    count = DEPTH_OF_FEW_LEVELS if problem.has_one_level else DEPTH_OF_MANY
    levels = int(problem.sketch.is_strong.sum()) if problem.sketch else 1
    useful = max(round(USEFUL_LOSS / max(loss, 1e-9)), _FEWEST_DEPTHS, _DEPTHS_FOR_A_LEVEL * levels)
    count = min(count, useful)
    return [
        _spread(count, last) for last in dict.fromkeys(min(k * count, useful) for k in _STRETCHES)
    ]


def _spread(count: int, last: int) -> list[int]:
    """The gaps grow from 1, so that no two energies give the same signal."""
    return [k + (last - count) * k * (k - 1) // (count * (count - 1)) for k in range(1, count + 1)]


def _longest_step(problem: Problem, built: Built) -> float:
    """Return the longest step that does not alias."""
    _, reach = _window(problem, is_exact=built.route.formula.is_exact)
    # An eigenstate has no spread at all, and would allow any step.
    return rounded_down(math.pi / max(reach, problem.scales.reach / 4) / built.route.speed)


def other_steps(design: Design) -> list[float]:
    """Return the steps to which a run may change, once its data shows the Trotter error."""
    if design.plan.is_step_given or design.plan.short_step is None:
        return []
    usual = _steps(design.problem, design.built)
    shorter = (rounded_down(usual[0] / 2 ** (k / 2)) for k in range(1, _SHORTER_STEPS + 1))
    return sorted({*usual, *shorter} - {design.plan.time_step})


def _steps(problem: Problem, built: Built) -> list[float]:
    """Return steps to choose from, so far apart that a small change of noise keeps the choice."""
    shortest = problem.scales.time_step(built.route.speed)
    longest = min(_longest_step(problem, built), _LONGEST_STEP / problem.scales.frequency)
    steps = (rounded_down(min(shortest * 2 ** (k / 3), longest)) for k in range(1, 7))
    return [shortest, *(step for step in steps if step > shortest)]


def _typical(errors: np.ndarray) -> float:
    """The lowest level counts as much as all together, since most users look for that."""
    return float(np.sqrt(errors[0] * np.exp(np.log(errors).mean())))
