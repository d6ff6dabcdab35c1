"""The rules of some cycles as arrays, which turn drawn Paulis into twirls and corrections."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._cycles import Cycle

_AT_A_TIME = 2**20  # sites; their indices take eight times the room of their twirls


class Twirls(NamedTuple):
    """For each instance, cycle and wire: the Pauli before the hard layer, and the one after."""

    before: NDArray[np.uint8]
    after: NDArray[np.uint8]
    negates: NDArray[np.uint8]


@dataclass(frozen=True)
class Rules:
    """How each wire is twirled in each cycle.

    Attributes:
        partners: By cycle and wire, the other wire of its gate.
        tables: By cycle, wire and pair of draws, ``16 * negates + 4 * before + after``.
        shape: What tells these cycles from others, whatever their angles. Seeds depend on it.
    """

    partners: NDArray[np.intp]
    tables: NDArray[np.uint8]
    shape: bytes

    @classmethod
    def of(cls, cycles: Sequence[Cycle], num_wires: int) -> "Rules":
        """Return the rules of cycles on so many wires."""
        texts = [b"".join(chain.from_iterable(cycle.rules)) for cycle in cycles]
        columns = np.frombuffer(b"".join(texts), np.uint8).reshape(len(cycles), num_wires, 3, 16)
        partners = np.array([cycle.partners for cycle in cycles], dtype=np.intp)
        return cls(
            partners.reshape(len(cycles), num_wires),
            4 * columns[:, :, 0] + columns[:, :, 1] + 16 * columns[:, :, 2],
            b"".join(repr(c.partners).encode() + t for c, t in zip(cycles, texts, strict=True)),
        )

    def then(self, other: "Rules", times: int) -> "Rules":
        """Return these cycles followed by some repetitions of others."""
        return Rules(
            np.concatenate([self.partners, np.tile(other.partners, (times, 1))]),
            np.concatenate([self.tables, np.tile(other.tables, (times, 1, 1))]),
            self.shape + times * other.shape,
        )

    def apply(self, draws: NDArray[np.uint8]) -> Twirls:
        """Return the twirls for uniform draws of the shape (instances, cycles, wires)."""
        num_cycles, num_wires = self.partners.shape
        own = draws.reshape(len(draws), -1)
        others = (self.partners + num_wires * np.arange(num_cycles)[:, None]).ravel()
        starts = 16 * np.arange(others.size)
        found = 4 * own + own.take(others, axis=1)
        step = 1 + _AT_A_TIME // max(others.size, 1)
        for first in range(0, len(found), step):
            found[first : first + step] = self.tables.take(starts + found[first : first + step])
        found = found.reshape(draws.shape)
        return Twirls(found >> 2 & 3, found & 3, found >> 4)
