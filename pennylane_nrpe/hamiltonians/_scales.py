"""The time step and the depth that suit a Hamiltonian and a state, from a few moments."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ._terms import Term, by_flips, places

WEIGHT_OUTSIDE = 0.003  # of the state, at most, beyond the energies that the default step spans
MOST_WORK = 3_000_000  # terms times basis states
_CONCENTRATED = 8.0  # the kurtosis above which one level holds nearly all the weight
DEPTH_OF_FEW_LEVELS, DEPTH_OF_MANY = 24, 80


@dataclass(frozen=True)
class Scales:
    """What is known of a state's energies, less the constant term.

    Attributes:
        centre: Their mean.
        reach: All but ``WEIGHT_OUTSIDE`` of the weight lies this close to the centre.
        frequency: The typical energy of the transitions that a term drives.
        is_concentrated: Whether one level seems to dominate.
        variance: Their variance, or a guess at it.
    """

    centre: float
    reach: float
    frequency: float
    is_concentrated: bool
    variance: float

    @classmethod
    def of(cls, terms: Sequence[Term], state: Mapping[int, complex] | None) -> "Scales":
        """Where the moments cost too much, the sizes of the coefficients bound them."""
        norm = sum(abs(term.coefficient) for term in terms)
        local = _largest_flip(terms)
        moments = state and _moments(terms, state)
        if not moments:
            return cls(
                0.0, norm, local, False, sum(term.coefficient**2 for term in terms if term.x)
            )
        mean, second, fourth = moments
        if second < (1e-6 * norm) ** 2:  # an eigenstate
            return cls(mean, local / 4, local / 2, True, 0.0)
        # Chebyshev's inequality, for the fourth moment.
        reach = min((fourth / WEIGHT_OUTSIDE) ** 0.25, norm + abs(mean))
        frequency = min(max(math.sqrt(fourth / second), least_frequency(terms)), local)
        return cls(mean, reach, frequency, fourth > _CONCENTRATED * second**2, second)

    def time_step(self, speed: int) -> float:
        """Return a step that does not alias, and whose Trotter error falls as its square."""
        return rounded_down(min(math.pi / self.reach / speed, 1 / self.frequency))

    @property
    def depth(self) -> int:
        """The greatest depth, by the moments alone."""
        return DEPTH_OF_FEW_LEVELS if self.is_concentrated else DEPTH_OF_MANY


def least_frequency(terms: Sequence[Term]) -> float:
    """Return the lowest frequency that a step must allow for, whatever the state."""
    return _largest_flip(terms) / 4


def _largest_flip(terms: Sequence[Term]) -> float:
    """Return the most by which the flip of one wire can change the energy."""
    on_wire: dict[int, float] = defaultdict(float)
    for term in terms:
        for place in places(term.support):
            on_wire[place] += abs(term.coefficient)
    return 2 * max(on_wire.values())


def rounded_down(step: float) -> float:
    """Keep two digits, so that another computer's last digits give the same circuits."""
    digits = 1 - math.floor(math.log10(step * (1 + 1e-9)))
    return round(math.floor(step * 10**digits * (1 + 1e-9)) / 10**digits, digits)


def _moments(
    terms: Sequence[Term], state: Mapping[int, complex]
) -> tuple[float, float, float] | None:
    """Return the mean, and the second and fourth moment about it."""
    if (moved := _applied(terms, state, 0.0)) is None:
        return None
    mean = sum(a.conjugate() * moved.get(bits, 0) for bits, a in state.items()).real
    once = _applied(terms, state, mean) or {}
    if (twice := _applied(terms, once, mean)) is None:
        return None
    second, fourth = (sum(abs(a) ** 2 for a in each.values()) for each in (once, twice))
    return float(mean), float(second), float(fourth)


def _applied(
    terms: Sequence[Term], state: Mapping[int, complex], shift: float
) -> dict[int, complex] | None:
    """Return (H − shift) times the state."""
    if len(state) * len(terms) > MOST_WORK:
        return None
    result = defaultdict(complex, {bits: -shift * a for bits, a in state.items()})
    for group in by_flips(terms):
        least = 1e-12 * abs(group[0].coefficient)
        for bits, amplitude in state.items():
            if abs(factor := sum(term.amplitude(bits) for term in group)) > least:
                result[bits ^ group[0].x] += factor * amplitude
    return result
