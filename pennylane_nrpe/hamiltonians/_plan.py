"""What it takes to read an experiment's phases as energies. It is stored with the result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..compat import former_names
from ._routes import Route
from ._scales import Scales
from ._sketch import STRONG

# Two short steps take a little less time than the long one, so that an alias lies elsewhere.
_SHORT_STEP = 0.45

__getattr__ = former_names(__name__)


@dataclass(frozen=True)
class EnergyPlan:
    """Energies here are absolute.

    Attributes:
        route: How the signal was made, in words.
        time_step: The larger Trotter step.
        short_step: The smaller; or None if the step is exact.
        is_symmetric: Whether the product formula is, or is of first order.
        speed: 2 if the control qubit doubles the phase, and else 1.
        origin: The energy whose phase is 0.
        centre: The energy about which phases are unwrapped.
        reach: Nearly all of the state lies this close to the centre.
        frequency: The energy by which a Trotter step counts as long or short.
        short_count: How many of the smaller steps a repetition has.
        mean: The state's mean energy, if that is not the centre.
        is_step_given: Whether the user has set the step.
        expected: Rows of the energy and the weight of each level that the design expected. They
            serve only to warn of levels that have merged.
        given_frequency: The ``frequency`` of the Hamiltonian as it was given, if conserved terms
            were taken out. Like ``mean``, it tells which runs are of one problem.
        commutator_scale: A step τ adds an operator of the size τ² times the cube of this energy to
            the Hamiltonian. It is None if that is not known.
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
    short_count: int = 2
    mean: float | None = None
    is_step_given: bool = False
    expected: Sequence[Sequence[float]] = field(default=(), repr=False)
    given_frequency: float | None = field(default=None, repr=False)
    commutator_scale: float | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "expected", tuple(map(tuple, self.expected)))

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
        return [
            (self.time_step, 1),
            *([(self.short_step, self.short_count)] if self.short_step else []),
        ]

    @property
    def times(self) -> list[float]:
        """For each sweep, the phase that a unit of energy gains in a repetition."""
        return [self.speed * step * count for step, count in self.steps]

    @property
    def lever(self) -> float:
        """The short step's energy is corrected by this share of its gap to the long one's."""
        return 1 / ((self.time_step / self.short_step) ** 2 - 1) if self.short_step else 0.0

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

    def is_of_same_problem(self, other: "EnergyPlan") -> bool:
        """Tell whether both are of one Hamiltonian and state, as far as the plans show."""
        if len(self.expected) and len(other.expected):
            own, theirs = (np.array(plan.expected).T for plan in (self, other))
            gaps = np.subtract.outer(own[0, own[1] >= STRONG * own[1].max()], theirs[0])
            if np.abs(gaps).min(axis=1).max() > 1e-3 * self.frequency:
                return False
        return bool(np.all(np.abs(self._moments - other._moments) < 1e-7 * self._moments[1]))

    @property
    def _moments(self) -> np.ndarray:
        mean = self.centre if self.mean is None else self.mean
        return np.array([mean, self.given_frequency or self.frequency])

    def is_like(self, other: "EnergyPlan") -> bool:
        """Tell whether both are of one experiment, but for rounding."""
        gaps = np.diff([[p.origin, p.centre, p.reach, p.frequency] for p in (self, other)], axis=0)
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
            f"{self.reach:.3g} away. Those would be lost or misplaced. Advice: Keep time_step "
            f"below {longest:.3g}."
        )
