"""What it takes to read an experiment's phases as energies. It is stored with the result."""

import math
from dataclasses import dataclass

import numpy as np

from ..compat import former_names
from ._routes import Route
from ._scales import Scales

# Two short steps take a little less time than the long one, so that an alias lies elsewhere.
_SHORT_STEP = 0.45

__getattr__ = former_names(__name__)


@dataclass(frozen=True)
class EnergyPlan:
    """Energies here are absolute.

    Attributes:
        route: How the signal was made, in words.
        time_step: The larger Trotter step.
        short_step: The smaller, of which a repetition has two; or None if all terms commute.
        is_symmetric: Whether the product formula is, or is of first order.
        speed: 2 if the control qubit doubles the phase, and else 1.
        origin: The energy whose phase is 0.
        centre: The state's mean energy, about which phases are unwrapped.
        reach: Nearly all of the state lies this close to the centre.
        frequency: The energy by which a Trotter step counts as long or short.
    """

    route: str
    time_step: float
    short_step: float | None
    is_symmetric: bool
    speed: int
    origin: float
    centre: float
    reach: float
    frequency: float

    @classmethod
    def of(cls, route: Route, scales: Scales, constant: float, step: float) -> "EnergyPlan":
        """Return the plan for a Hamiltonian with this constant term."""
        short = None if route.formula.is_exact else _SHORT_STEP * step
        levels = (constant + route.origin, constant + scales.centre)
        rest = (scales.reach, scales.frequency)
        return cls(
            route.description, step, short, route.formula.is_symmetric, route.speed, *levels, *rest
        )

    @property
    def steps(self) -> list[tuple[float, int]]:
        """For each sweep, its step and how many make a repetition."""
        return [(self.time_step, 1), *([(self.short_step, 2)] if self.short_step else [])]

    @property
    def times(self) -> list[float]:
        """For each sweep, the phase that a unit of energy gains in a repetition."""
        return [self.speed * step * count for step, count in self.steps]

    @property
    def verifies(self) -> bool:
        """Whether shots are verified: against a reference, and not under a control qubit."""
        return self.speed == 1

    @property
    def half_window(self) -> float:
        """Levels farther than this from the centre alias."""
        return math.pi / self.times[0]

    @property
    def may_alias(self) -> bool:
        return self.half_window < self.reach * (1 - 1e-6)

    def is_like(self, other: "EnergyPlan") -> bool:
        """Tell whether both are of one experiment, but for rounding."""
        gaps = np.diff([[p.origin, p.centre, p.reach] for p in (self, other)], axis=0)
        return self.times == other.times and bool(np.all(np.abs(gaps) < 1e-7 * self.half_window))

    def energies(self, phases: np.ndarray, step_size: int) -> np.ndarray:
        """Return the energies nearest to the centre that have these phases."""
        time = self.times[step_size]
        turned = phases + (self.centre - self.origin) * time
        return self.centre - np.angle(np.exp(1j * turned)) / time

    def listed(self, energies: np.ndarray) -> str:
        """Return the first few as text, with digits enough to tell levels apart."""
        digits = 5 + math.ceil(math.log10(1 + abs(self.centre) / self.half_window))
        more = f" and {len(energies) - 6} more" * (len(energies) > 6)
        return ", ".join(f"{energy:z.{digits}g}" for energy in energies[:6]) + more

    def aliasing_warning(self) -> str:
        """Return what to say if the step is too long."""
        longest = self.time_step * self.half_window / self.reach
        return (
            f"Aliasing: time_step={self.time_step:g} tells energies apart only within "
            f"{self.half_window:.3g} of {self.centre:.6g}, and this state may hold levels "
            f"{self.reach:.3g} away. Those would be lost or misplaced. Keep time_step below "
            f"{longest:.3g}."
        )
