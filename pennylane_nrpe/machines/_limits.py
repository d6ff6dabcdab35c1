"""What a circuit takes, and what one job may hold."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Size(NamedTuple):
    """What one circuit takes, by name: once, and again for each shot."""

    fixed: Mapping[str, float] = {}
    per_shot: Mapping[str, float] = {}

    def load(self, shots: int) -> dict[str, float]:
        """Return what it adds to a job."""
        scaled = {name: shots * amount for name, amount in self.per_shot.items()}
        return {"circuits": 1, "shots": shots, **self.fixed, **scaled}

    def towards(self, other: "Size", share: float) -> "Size":
        """Return the size on the straight line from this one, at 0, through ``other``, at 1."""
        parts = zip(self, other, strict=True)
        return Size(*({k: own[k] + share * (far[k] - own[k]) for k in own} for own, far in parts))


@dataclass(frozen=True)
class Limits:
    """A provider's limits. ``per_job`` is keyed like :meth:`Size.load`."""

    per_job: Mapping[str, float] = field(default_factory=dict)
    least_shots: int = 1
    most_shots: float = math.inf

    def shots_at_a_time(self, size: Size, shots: int) -> tuple[int, int]:
        """Return in how many equal parts a circuit's shots must run, and the shots of each."""
        per_shot = {"shots": 1, **size.per_shot}.items()
        caps = [self.per_job.get(name, math.inf) / amount for name, amount in per_shot if amount]
        most = max(math.floor(min(self.most_shots, shots, *caps)), self.least_shots)
        parts = -(-shots // most)
        return parts, shots if parts == 1 else max(-(-shots // parts), self.least_shots)

    def check(self, size: Size, shots: int, machine: str) -> None:
        """Refuse a circuit that no job can hold."""
        override = "If the limit has changed, give the transform skip_checks=['limits']."
        if shots < self.least_shots:
            raise ValueError(
                f"{machine} takes at least {self.least_shots} shots for each circuit, but each "
                f"would get {shots}. Raise shots or lower num_instances. {override}"
            )
        for name, amount in size.load(shots).items():
            if amount > self.per_job.get(name, math.inf):
                raise ValueError(
                    f"One circuit needs {amount:,.0f} {name}, and {machine} takes "
                    f"{self.per_job[name]:,.0f} in a job. Lower depths, or shorten the circuit. "
                    f"{override}"
                )
