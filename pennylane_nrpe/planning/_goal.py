"""What the user wants of a run, and may spend on it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._arguments import checked_count, checked_real

FEWEST_DEPTHS = 6  # with fewer, a fit cannot test itself


class Budget(NamedTuple):
    """Shots, and seconds on the QPU. One that has no limit is infinite."""

    shots: float
    seconds: float

    def times(self, factor: float) -> "Budget":
        return Budget(factor * self.shots, factor * self.seconds)


@dataclass(frozen=True)
class Goal:
    """The arguments of ``run_until`` of these names."""

    precision: float | None
    max_shots: int | None
    max_seconds: float | None
    max_depth: int

    @classmethod
    def checked(cls, precision: Any, max_shots: Any, max_seconds: Any, max_depth: Any) -> "Goal":
        """Return the goal, or raise an error that names the bad argument."""
        if max_shots is None and max_seconds is None:
            raise ValueError(
                "run_until needs a budget, but max_shots and max_seconds are both None. Give one "
                "or both, as in max_shots=1_000_000."
            )
        return cls(
            _positive("precision", precision),
            None if max_shots is None else checked_count("max_shots", max_shots),
            _positive("max_seconds", max_seconds),
            checked_count("max_depth", max_depth, FEWEST_DEPTHS),
        )

    @property
    def budget(self) -> Budget:
        return Budget(self.max_shots or math.inf, self.max_seconds or math.inf)

    def is_reached_by(self, error: float) -> bool:
        return self.precision is not None and error <= self.precision


def _positive(name: str, value: Any) -> float | None:
    if value is not None and checked_real(name, value) <= 0:
        raise ValueError(f"{name} must be above 0, or None for no such limit, got {value!r}.")
    return None if value is None else float(value)
