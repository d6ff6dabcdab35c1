"""What the circuits of an experiment take at any depth, and how many of them a budget buys."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..machines import Limits, Size
from ..templates import MAX_GATES
from ._goal import FEWEST_DEPTHS, Budget
from ._noise import FEWEST_INSTANCES

GATES = "gates as written"  # a key of Size.fixed that no provider limits
# A job of so many gates holds about 40 MB of angles.
_GATES_OF_A_JOB = 2_000_000
# More instances than usual are drawn only up to so many gates, which take minutes to simulate.
_GATES_OF_A_SWEEP = 20_000_000
_SHARE_FOR_FURTHER_JOBS = 0.05  # of a stage's time


@dataclass(frozen=True)
class Meter:
    """The costs of one experiment on one device.

    Attributes:
        sizes: For each sweep, the size of a circuit at the depths 1 and 2.
        endings: The circuits of one instance at one depth.
        is_twirled: Whether there are instances. Otherwise each depth has ``endings`` circuits.
        limits: What one job may hold.
        seconds_per_job: The time that a job takes beside its shots.
    """

    sizes: Sequence[Sequence[Size]]
    endings: int
    is_twirled: bool
    limits: Limits
    seconds_per_job: float

    @property
    def tells_time(self) -> bool:
        return "seconds" in self.sizes[0][0].per_shot

    @property
    def seconds_per_stage(self) -> float:
        """Each sweep has its own number of shots, and so needs a job of its own."""
        return len(self.sizes) * self.seconds_per_job

    def circuits(self, depths: int, instances: int) -> int:
        """Return the circuits of a sweep with so many depths."""
        return depths * self.endings * (instances if self.is_twirled else 1)

    def size(self, sweep: int, depth: float) -> Size:
        first, second = self.sizes[sweep]
        return first.towards(second, depth - 1)

    def shots_within(self, budget: Budget, sweep: int, mean_depth: float) -> float:
        """Return how many shots a budget buys, once its jobs are paid for."""
        seconds = self.size(sweep, mean_depth).per_shot.get("seconds")
        return min(budget.shots, budget.seconds / seconds if seconds else math.inf)

    def smallest_stage(self) -> Budget:
        """Return what the smallest stage takes that a fit can use."""
        shots = self.circuits(FEWEST_DEPTHS, FEWEST_INSTANCES) * self.limits.least_shots
        sizes = [self.size(sweep, FEWEST_DEPTHS / 2) for sweep in range(len(self.sizes))]
        seconds = shots * sum(size.per_shot.get("seconds", 0) for size in sizes)
        return Budget(shots * len(sizes), seconds + self.seconds_per_stage)

    def most_circuits(self, shots: float, sweep: int, mean_depth: float) -> float:
        """Return how many circuits are worth their time, in a sweep with so many shots in all."""
        size, gates = self.size(sweep, mean_depth), float(_GATES_OF_A_SWEEP)
        if self.seconds_per_job and self.tells_time:
            jobs = _SHARE_FOR_FURTHER_JOBS * shots * size.per_shot["seconds"] / self.seconds_per_job
            gates = min(gates, max(math.floor(jobs), 1) * _GATES_OF_A_JOB)
        return gates / size.fixed[GATES]

    def batch_size(self, depths: Sequence[Sequence[int]]) -> int:
        """Return the circuits of one job. Each job waits in a queue, so they are many."""
        sizes = (self.size(sweep, sum(own) / len(own)) for sweep, own in enumerate(depths))
        return math.ceil(_GATES_OF_A_JOB / max(size.fixed[GATES] for size in sizes))

    def greatest_depth(self, sweep: int) -> int:
        """Return the depth of the longest circuit that a job can hold."""
        first, second = (size.load(self.limits.least_shots) for size in self.sizes[sweep])
        caps = {**self.limits.per_job, GATES: MAX_GATES / 100}
        growing = (name for name in caps if second.get(name, 0) > first.get(name, 0))
        return 1 + int(
            min(((caps[n] - first[n]) / (second[n] - first[n]) for n in growing), default=MAX_GATES)
        )
