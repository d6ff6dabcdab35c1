"""Whether to stop, to explore with a small stage, or to spend what the goal needs."""

import math
from dataclasses import replace

import numpy as np

from ._design import StageDesign
from ._goal import FEWEST_DEPTHS, Budget, Goal
from ._meter import Meter
from ._options import Option, Options
from ._pilot import survey
from ._prospect import Prospect
from ._stopping import Stop

# The greatest depth of a stage over that of the one before. A fit that may have merged levels
# predicts the deep signal poorly, so the next depths must lie close enough to be searched anew.
_GROWTH, _GROWTH_IN_DOUBT = 8, 4
_SEARCHED_DEPTH = 192  # up to here, a stage needs no earlier fit to find its phases
_LARGEST_LEAP = 6  # the shots of a stage over all before it
_KNOWN_DEPTHS = 1.6  # times the greatest depth so far: the decay is known well enough up to here
_EXPLORING = 0.08  # of the remaining budget
_EXPLORING_FOR_A_PRECISION = 0.15  # of what the precision seems to need
_AIM, _LAST_AIM = 0.93, 0.8  # of the precision, since a forecast scatters
_WORTH_A_STAGE = 0.95  # of the error; also what twice the shots must reach, or they are wasted
_WORTH_ANOTHER_STEP = 0.8  # of the error
_FAINTEST = 0.02  # weight; a run gives up once no level above this can have been missed
_FAR_LARGER = 1e4  # times the budget


def next_stage(
    prospect: Prospect, goal: Goal, meter: Meter, left: Budget, number: int, stages_left: int
) -> StageDesign | Stop:
    """Return the design of the stage with this number, or the reason to stop.

    ``left`` is what its shots may take, and ``stages_left`` counts this stage too.
    """
    if not prospect.outlooks:
        return _search(prospect, goal, meter, left, number, stages_left)
    with np.errstate(all="ignore"):
        options = Options(prospect, goal, meter, number, left, _reach(prospect))
        decision = _decided(_with_doubtful_levels(options), stages_left)
        if isinstance(decision, Option):
            return decision.design
        if goal.is_reached_by(prospect.error):
            return Stop("precision")
        return _with_shortfall(options) if decision == "budget" else Stop(decision)


def _with_doubtful_levels(options: Options) -> Options:
    """Before a run ends, the precision is extended to the levels that may yet turn out strong."""
    prospect, goal = options.prospect, options.goal
    wider = prospect.with_doubtful_levels() if goal.is_reached_by(prospect.error) else None
    if wider is None:
        return options
    error = replace(options, prospect=wider).present_error()
    if goal.is_reached_by(error):
        return options
    return replace(options, prospect=replace(wider, error=error))


def _decided(options: Options, stages_left: int) -> Option | str:
    prospect, goal = options.prospect, options.goal
    is_nearly_spent = _share_of(options, prospect.shots) > 1 / _EXPLORING
    if is_nearly_spent or not stages_left:
        final = _final(options, _LAST_AIM)
        return "stages" if isinstance(final, Option) and not stages_left else final
    is_reached = goal.is_reached_by(prospect.error)
    # A precision keeps one stage in reserve, in case the main one falls just short.
    has_spare_stage = stages_left > (2 if goal.precision else 1)
    has_spare_stage &= options.meter.seconds_per_stage < _EXPLORING * options.left.seconds
    if (has_spare_stage or is_reached) and (exploring := _exploring(options, is_reached)):
        return exploring
    if is_reached:
        return "precision"
    final = _final(options, _AIM if stages_left > 1 else _LAST_AIM)
    spent = _share_of(options, prospect.shots)
    # A small stage shows neither the weak levels, nor the scatter of the twirls, nor the true
    # time of a shot. So a far larger one is split in two.
    if not isinstance(final, Option) or final.share <= _LARGEST_LEAP * spent:
        return final
    if has_spare_stage:
        return options.best(math.sqrt(final.share * spent)) or final
    # A fit of unresolved levels can ask for far more shots than the precision needs.
    if goal.precision and prospect.may_hide_levels:
        return options.best(_LARGEST_LEAP * spent) or final
    return final


def _reach(prospect: Prospect) -> tuple[float, float]:
    """Return the range of the next stage's greatest depth.

    Small depths alone would only fix the weights, which the next calibration may change. Close
    levels come apart only at the end of the signal. At the upper limit, the present fit still
    tells one turn of a phase from the next.
    """
    least = min(prospect.deepest, prospect.useful_depth / 4)
    if prospect.may_hide_levels:
        least = _doubled_depth(prospect)
    growth = _GROWTH_IN_DOUBT if prospect.may_hide_levels or prospect.is_weak else _GROWTH
    sure = _SEARCHED_DEPTH
    if prospect.outlooks[0].measured:
        sure = max(sure, 1 / max(outlook.errors(None)[0].max() for outlook in prospect.outlooks))
    return least, min(growth * prospect.deepest, sure)


def _doubled_depth(prospect: Prospect) -> float:
    return min(2 * prospect.deepest, prospect.useful_depth)


def _exploring(options: Options, is_reached: bool) -> Option | None:
    """Return a small stage, if the design of a large one would still be a guess."""
    prospect, goal = options.prospect, options.goal
    greatest = min(goal.max_depth, options.meter.greatest_depth(0))
    # Two close levels pass for one at small depths, so no run ends on its pilot alone.
    wants_depth = prospect.may_hide_levels or (is_reached and options.number == 1)
    if wants_depth := wants_depth and prospect.lasts and prospect.deepest < greatest:
        options = replace(options, reach=(_doubled_depth(prospect), options.reach[1]))
    if is_reached:
        share = _share_of(options, prospect.shots * (1.5 if prospect.may_miss_a_level else 1 / 2))
        enough = 0.0 if prospect.may_hide_levels else prospect.error / 2
        return (
            options.best(share, enough=enough) if wants_depth or prospect.may_miss_a_level else None
        )

    each = [options, *(_for_other_step(options, other) for other in prospect.alternatives)]
    outcomes = [_final(replace(one, reach=(one.reach[0], greatest)), _AIM) for one in each]
    chosen = _best_step(outcomes, options)
    ideal = outcomes[chosen]
    if not isinstance(ideal, Option):
        return options.best(_share_of(options, prospect.shots)) if wants_depth else None
    is_known = not chosen and ideal.design.deepest <= _KNOWN_DEPTHS * prospect.deepest
    if is_known and not wants_depth and not prospect.is_weak:
        return None
    share = (
        min(_EXPLORING, _EXPLORING_FOR_A_PRECISION * ideal.share)
        if goal.precision
        else _EXPLORING * ideal.share
    )
    if prospect.is_weak or prospect.may_hide_levels:
        share = max(share, min(_share_of(options, prospect.shots), ideal.share / 4))
    share = min(share, _share_of(options, prospect.shots * _LARGEST_LEAP / 2))
    return each[chosen].best(share, enough=_aimed_error(options, _AIM) * (not wants_depth))


def _for_other_step(options: Options, other: Prospect) -> Options:
    return replace(options, prospect=other, reach=_reach(other))


def _best_step(outcomes: list[Option | str], options: Options) -> int:
    """Return which time step does best. The present one, which is the first, has an advantage."""
    present, aim = options.present_error(), _aimed_error(options, _AIM)

    def merit(number: int) -> tuple[bool, float]:
        outcome, handicap = outcomes[number], 1 / _WORTH_ANOTHER_STEP if number else 1
        if not isinstance(outcome, Option):
            return True, math.inf if number else present
        if outcome.error <= aim:
            return False, outcome.share * handicap**2
        return True, outcome.error * handicap

    return min(range(len(outcomes)), key=merit)


def _final(options: Options, aim: float) -> Option | str:
    """Return the stage that reaches the precision, or else spends all that is not wasted."""
    if options.goal.precision and (found := options.cheapest(_aimed_error(options, aim))):
        return found
    option = options.best(1.0)
    if option is None:
        return "budget"
    if option.error <= _aimed_error(options, 1.0):
        return option
    is_begun = bool(options.prospect.outlooks[0].measured)
    spent = _share_of(options, options.prospect.shots) * is_begun
    while (half := (option.share - spent) / 2) > 0:
        smaller = options.best(half)
        if (
            not smaller
            or smaller.share >= option.share
            or option.error < _WORTH_A_STAGE * smaller.error
        ):
            break
        option = smaller
    if not is_begun or option.error < _WORTH_A_STAGE * options.present_error():
        return option
    return _what_limits(options, spent)


def _what_limits(options: Options, spent: float) -> str:
    """No stage within the budget gains much. Tell whether twice the shots so far would."""
    doubled = replace(options, left=options.left.times(max(spent, 1))).best(min(spent, 1))
    if doubled is None or doubled.error < _WORTH_A_STAGE * options.present_error():
        return "budget"
    return "time_step" if options.prospect.trotter_error > doubled.error / math.sqrt(2) else "noise"


def _aimed_error(options: Options, aim: float) -> float:
    """Return the precision in the measure of the forecast, which is not quite the fit's."""
    prospect = options.prospect
    is_comparable = prospect.outlooks[0].measured and not prospect.may_hide_levels
    if not options.goal.precision or not is_comparable:
        return aim * (options.goal.precision or 0.0)
    ratio = np.clip(options.present_error() / prospect.error, 1 / 2, 1)
    return aim * options.goal.precision * float(ratio)


def _share_of(options: Options, shots: float) -> float:
    """Return the share of the remaining budget that so many shots take."""
    affordable = options.meter.shots_within(options.left, 0, options.prospect.deepest / 2)
    return shots / max(affordable, 1)


def _with_shortfall(options: Options) -> Stop:
    """Foresee what the precision would take."""
    goal, prospect = options.goal, options.prospect
    last = prospect.outlooks[0].measured[-1:]
    wants_depth = prospect.lasts and any(stage.depths.max() >= goal.max_depth for stage in last)
    ample = replace(options, left=goal.budget.times(_FAR_LARGER), reach=(0, goal.max_depth))
    found = goal.precision and ample.cheapest(_aimed_error(options, _AIM))
    return Stop("budget", 1 + _FAR_LARGER * found.share if found else None, wants_depth)


def _search(
    prospect: Prospect, goal: Goal, meter: Meter, left: Budget, number: int, stages_left: int
) -> StageDesign | Stop:
    """No level was found. The signal is weak, or fades at once, or holds too many levels."""
    if not stages_left or (prospect.detection_limit < _FAINTEST and not prospect.lasts):
        return Stop("no_signal")
    last = 2 * prospect.deepest if prospect.lasts else 2 * FEWEST_DEPTHS
    last = min(last, _SEARCHED_DEPTH, goal.max_depth, meter.greatest_depth(0))
    affordable = meter.shots_within(left, len(meter.sizes) - 1, (last + 1) / 2)
    shots = min(4 * prospect.shots, affordable)
    design = survey(number, range(1, last + 1), shots, affordable, meter, prospect.time_step)
    return design if design and shots > prospect.shots / 2 else Stop("no_signal")
