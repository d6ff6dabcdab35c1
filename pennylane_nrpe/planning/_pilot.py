"""Stages that look for the levels, before anything can be foreseen."""

import math
from collections.abc import Sequence

import numpy as np

from ._design import StageDesign
from ._goal import FEWEST_DEPTHS, Budget, Goal
from ._meter import Meter
from ._noise import BALANCED, FEW_INSTANCES, FEWEST_INSTANCES

_SHOTS_OF_A_SWEEP = 12_288  # in a pilot that is to be no larger than it must
_SHARE, _LARGEST_SHARE = 0.03, 0.25  # of the budget
_SHOTS_FOR_BALANCE = 64  # of a circuit; with fewer, shot noise hides what balanced twirls gain


def pilot(
    goal: Goal, meter: Meter, left: Budget, depths: Sequence[Sequence[int]], time_step: float | None
) -> StageDesign | None:
    """Return the first stage at the usual ``depths``, or None if the budget is too small."""
    greatest = min(goal.max_depth, *map(meter.greatest_depth, range(len(depths))))
    reachable = [depth for depth in depths[0] if depth <= greatest]
    if len(reachable) < min(FEWEST_DEPTHS, len(depths[0])):
        reachable = list(range(1, max(greatest, 1) + 1))[:FEWEST_DEPTHS]
    affordable = meter.shots_within(left, len(depths) - 1, float(np.mean(reachable)))
    shots = min(_SHOTS_OF_A_SWEEP * len(depths), _LARGEST_SHARE * affordable)
    # A precision may need far less than its budget, so that the budget says nothing of the pilot.
    shots = shots if goal.precision else max(shots, _SHARE * affordable)
    return survey(0, reachable, shots, affordable, meter, time_step)


def survey(
    number: int,
    depths: Sequence[int],
    shots: float,
    affordable: float,
    meter: Meter,
    time_step: float | None,
) -> StageDesign | None:
    """Return a stage of about so many shots, in which all sweeps have these depths.

    A provider's least number of shots may allow only the first few of the depths.
    """
    sweeps, least = len(meter.sizes), meter.limits.least_shots

    def shots_of_a_circuit(count: int, instances: int) -> int:
        return math.floor(shots / sweeps / meter.circuits(count, instances))

    count, instances = len(depths), BALANCED
    if shots_of_a_circuit(count, instances) < max(_SHOTS_FOR_BALANCE, least):
        instances = FEW_INSTANCES
    if shots_of_a_circuit(count, instances) < least:
        instances = FEWEST_INSTANCES
    while count > 2 * FEWEST_DEPTHS and shots_of_a_circuit(count, instances) < least:
        count -= 1
    while count > FEWEST_DEPTHS and sweeps * meter.circuits(count, instances) * least > affordable:
        count -= 1
    each = max(shots_of_a_circuit(count, instances), least)
    if sweeps * meter.circuits(count, instances) * each > affordable:
        return None
    return StageDesign(
        number, [list(depths[:count])] * sweeps, [each] * sweeps, instances, time_step
    )
