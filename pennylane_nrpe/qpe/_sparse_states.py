"""A simulation on any number of wires, for as long as few basis states are involved."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..simulator import Gate, wire_states
from ._ideal import backwards

_MOST_STATES = 256  # that U may reach from the prepared state
_MOST_BETWEEN_GATES = 1024
_MOST_WORK = 300_000  # basis states times gates, which is a few tenths of a second
_ROUNDING = 1e-9


class TooLargeError(Exception):
    """The state spreads over too many basis states."""


class States(NamedTuple):
    """Vectors (columns) by their amplitudes on some basis states (rows), which are bit masks."""

    basis: list[int]
    amplitudes: np.ndarray

    def on(self, basis: Sequence[int]) -> np.ndarray:
        """Return the amplitudes on other basis states."""
        rows = {bits: row for row, bits in enumerate(self.basis)}
        padded = np.vstack([self.amplitudes, np.zeros(self.amplitudes.shape[1])])
        return padded[[rows.get(bits, -1) for bits in basis]]


class SparseSimulator:
    """Applies gates to states, and raises ``TooLargeError`` once that is too much work."""

    def __init__(self, wires: Sequence[Hashable]) -> None:
        self.bit = {wire: 1 << place for place, wire in enumerate(wires)}
        self._work = 0

    def applied(self, gates: Sequence[Gate], states: States) -> States:
        """Return the states after these gates."""
        for gate in gates:
            self._work += len(states.basis)
            if self._work > _MOST_WORK or len(states.basis) > _MOST_BETWEEN_GATES:
                raise TooLargeError
            states = self._after(gate, states)
        return states

    def on_reached_states(
        self, unitary: Sequence[Gate], start: list[int]
    ) -> tuple[list[int], np.ndarray]:
        """Return the basis states that U reaches from these, and its matrix up to a phase."""
        try:
            return self._closure(partial(self._all_at_once, unitary), start)
        except TooLargeError:
            ends = wire_states(unitary, list(self.bit))
            if len(ends) < len(self.bit) or any(s[1, 1].real > _ROUNDING for s in ends.values()):
                raise
            return self._closure(partial(self._by_light_cones, unitary), start)

    def _closure(
        self, images_of: Callable[[list[int]], list[States]], start: list[int]
    ) -> tuple[list[int], np.ndarray]:
        basis, new, images = list(start), start, []
        while new:
            if len(basis) > _MOST_STATES:
                raise TooLargeError
            images += images_of(new)
            new = sorted({bits for image in images for bits in image.basis} - set(basis))
            basis += new
        return basis, np.hstack([image.on(basis) for image in images])

    def _all_at_once(self, unitary: Sequence[Gate], basis: list[int]) -> list[States]:
        return [self.applied(unitary, States(basis, np.eye(len(basis))))]

    def _by_light_cones(self, unitary: Sequence[Gate], basis: list[int]) -> list[States]:
        """A U that keeps |0…0⟩ takes X|0…0⟩ to U X U†|0…0⟩, in which distant gates cancel.

        This helps where U conserves the excitations, but its single gates do not.
        """
        images = []
        for bits in basis:
            reached, cone = bits, []
            for gate in unitary:
                if reached & (own := sum(self.bit[wire] for wire in gate.wires)):
                    reached |= own
                    cone.append(gate)
            before = self.applied(backwards(cone), States([0], np.ones((1, 1))))
            flipped = States([other ^ bits for other in before.basis], before.amplitudes)
            images.append(self.applied(cone, flipped))
        return images

    def _after(self, gate: Gate, states: States) -> States:
        patterns = [0]
        for wire in gate.wires:
            patterns = [pattern | bit for pattern in patterns for bit in (0, self.bit[wire])]
        rests = dict.fromkeys(bits & ~patterns[-1] for bits in states.basis)
        basis = [rest | pattern for rest in rests for pattern in patterns]
        before = states.on(basis).reshape(len(rests), len(patterns), -1)
        # A preparation comes first, and so finds its wires in 0.
        after = gate.data[:, None] * before[:, :1] if gate.prepares else gate.data[0] @ before
        after = after.reshape(len(basis), -1)
        kept = np.flatnonzero(np.abs(after).max(axis=1) > _ROUNDING)
        return States([basis[row] for row in kept.tolist()], after[kept])
