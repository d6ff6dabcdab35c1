"""The best stage of each size, and the error that it would leave."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._design import StageDesign, spread_depths
from ._goal import FEWEST_DEPTHS, Budget, Goal
from ._meter import Meter
from ._noise import BALANCED, FEW_INSTANCES, FEWEST_INSTANCES, Sampling
from ._prospect import Prospect

_USUAL_DEPTHS, _DEPTHS_FOR_A_MODE = 64, 6
_MORE_INSTANCES = (BALANCED, 2 * BALANCED, 4 * BALANCED, 8 * BALANCED)
_WORTH_MORE_INSTANCES = 0.97  # of the error
_FEWEST_SHOTS = 4096  # of a sweep; with fewer, its contrast and decay could not be fitted
_LEAST_SHARE = 0.2  # of the shots, since each sweep must show every level
_DEPTH_STEPS = 1.25  # the ratio between the greatest depths that are compared
_DECAYED = 4.0  # e-foldings, beyond which no depth is tried


class Option(NamedTuple):
    """A stage, the share of the remaining budget that it takes, and the errors after it."""

    design: StageDesign
    share: float
    error: float
    statistical_error: float


class _SweepOption(NamedTuple):
    sampling: Sampling
    instances: int
    share: float
    error: float
    statistical_error: float


@dataclass(frozen=True)
class Options:
    """The stages that could come next.

    Attributes:
        number: The number of the next stage.
        left: What may be spent on its shots.
        reach: The range of the greatest depth.
    """

    prospect: Prospect
    goal: Goal
    meter: Meter
    number: int
    left: Budget
    reach: tuple[float, float]

    def present_error(self) -> float:
        """Return the error with no further stage, in the measure that options are compared by."""
        errors = (np.hypot(*outlook.errors(None)) for outlook in self.prospect.outlooks)
        return self._added_up(list(map(self._summary, errors)), self.prospect.trotter_error)

    def best(self, share: float, *, enough: float = 0.0) -> Option | None:
        """Return the best stage that takes this share of the budget, or the least that it can.

        It goes no deeper than it must for an error of ``enough``.
        """
        sweeps = range(len(self.prospect.outlooks))
        equal = [self._best_sweep(sweep, share, 1 / len(sweeps), enough) for sweep in sweeps]
        if not all(equal):
            return None
        chosen = [option for option in equal if option is not None]
        if len(chosen) > 1:
            parts = zip(sweeps, chosen, self._shares(chosen), strict=True)
            instances = max(option.instances for option in chosen)
            unequal = [
                self._sweep(sweep, int(option.sampling.depths[-1]), share, part, instances)
                for sweep, option, part in parts
            ]
            if not all(unequal):
                return None
            chosen = [option for option in unequal if option is not None]
        return self._joined(chosen)

    def cheapest(self, error: float) -> Option | None:
        """Return the smallest stage that reaches an error, or None if the budget allows none."""
        found, smallest = self.best(1.0), self.best(0.0, enough=error)
        if found is None or smallest is None or found.error > error:
            return None
        if smallest.error <= error:
            return smallest
        low, high = smallest.share, 1.0
        while high > 1.05 * low:
            option = self.best(middle := math.sqrt(low * high))
            if option is not None and option.error <= error:
                found, high = option, middle
            else:
                low = middle
        return found

    def _best_sweep(
        self, sweep: int, share: float, part: float, enough: float
    ) -> _SweepOption | None:
        greatest = min(self.reach[1], self.goal.max_depth, self.meter.greatest_depth(sweep))
        least = min(max(self.reach[0], FEWEST_DEPTHS), greatest)
        steps = 1 + math.ceil(math.log(greatest / least, _DEPTH_STEPS))
        enough = math.sqrt(max(enough**2 - self.prospect.trotter_error**2, 0) * part)
        found = []
        for last in np.unique(np.geomspace(least, greatest, steps).round().astype(int)).tolist():
            if option := self._with_enough_instances(sweep, last, share, part):
                found.append(option)
                is_enough = self.prospect.factors[sweep] * option.error <= enough
                if is_enough or last * self.prospect.outlooks[sweep].rates.min() > _DECAYED:
                    break
        return min(found, key=lambda option: option.error, default=None)

    def _with_enough_instances(
        self, sweep: int, last: int, share: float, part: float
    ) -> _SweepOption | None:
        """Add instances for as long as the scatter of the twirls matters to the error."""
        chosen = self._sweep(sweep, last, share, part, FEW_INSTANCES)
        if chosen is None:
            return self._sweep(sweep, last, share, part, FEWEST_INSTANCES)
        count = len(chosen.sampling.depths)
        most = self.meter.most_circuits(chosen.sampling.shots * count, sweep, (last + 1) / 2)
        for instances in _MORE_INSTANCES if self.meter.is_twirled else ():
            if instances > BALANCED and self.meter.circuits(count, instances) > most:
                break
            more = self._sweep(sweep, last, share, part, instances)
            is_same_size = more is not None and more.share < 1.1 * chosen.share
            if (
                more is None
                or not is_same_size
                or more.error > _WORTH_MORE_INSTANCES * chosen.error
            ):
                break
            chosen = more
        return chosen

    def _sweep(
        self, sweep: int, last: int, share: float, part: float, instances: int
    ) -> _SweepOption | None:
        """Return one sweep up to the depth ``last``, which gets a ``part`` of the stage."""
        meter, outlook = self.meter, self.prospect.outlooks[sweep]
        affordable = part * meter.shots_within(self.left, sweep, (last + 1) / 2)
        least_at_a_depth = meter.limits.least_shots * meter.circuits(1, instances)
        fewest_depths = min(max(2 * FEWEST_DEPTHS, 2 * len(outlook.phases)), last)
        shots = max(share * affordable, _FEWEST_SHOTS, fewest_depths * least_at_a_depth)
        shots = min(shots, affordable)
        count = min(max(_USUAL_DEPTHS, _DEPTHS_FOR_A_MODE * len(outlook.phases)), last)
        count = min(count, int(shots / least_at_a_depth))
        if count < fewest_depths:
            return None
        depths, circuits = spread_depths(count, last, self.number), meter.circuits(count, instances)
        shots = circuits * math.floor(shots / circuits)
        sampling = Sampling(depths, shots / count, instances * meter.is_twirled)
        statistical, bias = outlook.errors(sampling)
        errors = map(self._summary, (np.hypot(statistical, bias), statistical))
        return _SweepOption(sampling, instances, part * shots / affordable, *errors)

    def _shares(self, equal: Sequence[_SweepOption]) -> list[float]:
        """Each sweep gets shots in proportion to its effect on the result."""
        effects = np.multiply(self.prospect.factors, [option.statistical_error for option in equal])
        shares = np.clip(effects / effects.sum(), _LEAST_SHARE, 1 - _LEAST_SHARE)
        return (shares / shares.sum()).tolist()

    def _joined(self, sweeps: Sequence[_SweepOption]) -> Option:
        instances = sweeps[0].instances
        design = StageDesign(
            self.number,
            [option.sampling.depths.tolist() for option in sweeps],
            [round(option.sampling.shots / self.meter.circuits(1, instances)) for option in sweeps],
            instances,
            self.prospect.time_step,
        )
        return Option(
            design,
            sum(option.share for option in sweeps),
            self._added_up([option.error for option in sweeps], self.prospect.trotter_error),
            self._added_up([option.statistical_error for option in sweeps], 0.0),
        )

    def _summary(self, errors: np.ndarray) -> float:
        """A precision holds for every strong level. With none, their rms error is made small."""
        return float(errors.max() if self.goal.precision else np.sqrt(np.mean(errors**2)))

    def _added_up(self, errors: Sequence[float], floor: float) -> float:
        return math.hypot(*np.multiply(self.prospect.factors, errors), floor)
