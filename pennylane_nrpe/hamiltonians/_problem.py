"""A Hamiltonian and a state, with all that is known of them before a device is."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ._commutators import commutator_scale
from ._conserved import split_off_conserved
from ._routes import Route, choose_route
from ._scales import Scales, least_frequency
from ._sketch import Sketch
from ._states import State
from ._tapering import Tapered, tapered
from ._terms import Term
from ._trotter import needs_symmetry


@dataclass(frozen=True)
class Problem:
    """What ``energy_estimation`` was given.

    Attributes:
        terms: The Hamiltonian, without its ``constant`` term.
        declared: The device's wires, if it has any.
        taper: The option of that name.
        given: The user's own problem, if this one has a conserved part in its ``constant``.
    """

    terms: Sequence[Term]
    constant: float
    state: State
    declared: Sequence[Hashable] | None
    taper: bool | None
    given: "Problem | None" = None

    @cached_property
    def reduced(self) -> "Problem":
        """The same levels, with a conserved part in the constant if that is a sure gain."""
        if (split := split_off_conserved(self.terms, self.state, self.amplitudes)) is None:
            return self
        rest = replace(self, terms=split.rest, constant=self.constant + split.value, given=self)
        are_whole_terms = len(split.rest) + len(split.conserved) == len(self.terms)
        # One large term spoils the product formula, and many small ones shorten the step.
        largest = 2 * max(abs(term.coefficient) for term in split.conserved)
        is_large = max(largest, least_frequency(split.conserved)) > rest.scales.frequency
        return rest if are_whole_terms or is_large else self

    @cached_property
    def amplitudes(self) -> Mapping[int, complex] | None:
        return self.state.amplitudes(self.state.bits)

    @cached_property
    def scales(self) -> Scales:
        return Scales.of(self.terms, self.amplitudes)

    @cached_property
    def sketch(self) -> Sketch | None:
        return Sketch.of(self.terms, self.amplitudes)

    @cached_property
    def commutator_scale(self) -> float | None:
        return commutator_scale(self.terms, self.amplitudes)

    @property
    def has_one_level(self) -> bool:
        """Whether one level is known to dominate. The moments alone take a doublet for one."""
        return self.scales.is_concentrated and bool(self.sketch and self.sketch.has_one_level)

    @cached_property
    def plain_route(self) -> Route:
        """The experiment on the user's wires, by ladders, as the moments alone would have it."""
        is_concentrated = self.scales.is_concentrated
        is_symmetric = needs_symmetry(self.terms, self.amplitudes, is_concentrated=is_concentrated)
        return choose_route(self.terms, self.state, self.declared, is_symmetric=is_symmetric)

    @cached_property
    def tapered(self) -> Tapered | None:
        has_reference = self.plain_route.speed == 1
        size = len(self.state.wires)
        return tapered(self.terms, self.amplitudes, size, with_reference=has_reference)

    def route_of(
        self, terms: Sequence[Term], state: State, declared: Sequence[Hashable] | None
    ) -> Route:
        """Return the experiment of this problem or of a tapered one, by ladders."""
        is_concentrated = self.has_one_level
        is_symmetric = needs_symmetry(self.terms, self.amplitudes, is_concentrated=is_concentrated)
        return choose_route(terms, state, declared, is_symmetric=is_symmetric)
