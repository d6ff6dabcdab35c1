"""Templates with their table of twirls."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray
from pennylane.operation import Operator

from .._operators import count_entanglers
from ._template import Templates


@dataclass(frozen=True, eq=False, slots=True)
class Circuit:
    """One circuit, with its own twirls alone, so that it is small when it is sent to a worker."""

    templates: Templates
    number: int
    depth: int
    ending: int
    body: NDArray[np.uint8]
    end: NDArray[np.uint8]

    def __repr__(self) -> str:
        # PennyLane hashes an operator by this text.
        return f"circuit {self.number} of {self.templates.token}"

    def __len__(self) -> int:
        return self.templates.length(self.depth, self.ending)

    @property
    def body_number(self) -> int:
        """Circuits with the same number here differ only in their endings."""
        return self.number // len(self.templates.endings)

    def codes(self) -> NDArray[np.intp]:
        """Return the code of each gate."""
        return self.templates.codes(self.depth, self.ending, self.body, self.end)

    def operations(self) -> list[Operator]:
        """Return the gates as PennyLane's operators."""
        return self.templates.gates.operators(self.codes())


@dataclass(frozen=True, eq=False)
class Circuits:
    """All circuits of a sweep, numbered by depth, then instance, then ending.

    ``twirls`` has a row for each instance, and in it the form of every site: for each depth,
    those of the body and then those of each ending.
    """

    templates: Templates
    depths: Sequence[int]
    twirls: NDArray[np.uint8]

    @classmethod
    def blank(cls, templates: Templates, depths: Sequence[int], instances: int) -> "Circuits":
        """Return circuits in which every twirl is the identity."""
        ends = sum(ending.width for ending in templates.endings)
        width = sum(templates.body_width(depth) + ends for depth in depths)
        return cls(templates, depths, np.zeros((instances, width), dtype=np.uint8))

    @property
    def per_depth(self) -> int:
        """The number of circuits of each depth."""
        return len(self.twirls) * len(self.templates.endings)

    def __len__(self) -> int:
        return len(self.depths) * self.per_depth

    def __getitem__(self, number: int) -> Circuit:
        index, rest = divmod(number, self.per_depth)
        instance, ending = divmod(rest, len(self.templates.endings))
        body, end = self.twirls_of(index, ending)
        depth = self.depths[index]
        return Circuit(self.templates, number, depth, ending, body[instance], end[instance])

    def twirls_of(self, index: int, ending: int) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        """Return views of the twirls at ``depths[index]``: the body's and an ending's."""
        bounds = self._bounds
        first = index * (1 + len(self.templates.endings))
        end = first + 1 + ending
        return (
            self.twirls[:, bounds[first] : bounds[first + 1]],
            self.twirls[:, bounds[end] : bounds[end + 1]],
        )

    def codes(self, index: int, ending: int) -> NDArray[np.intp]:
        """Return a row of codes for each instance, at ``depths[index]``."""
        return self.templates.codes(self.depths[index], ending, *self.twirls_of(index, ending))

    def deepest(self) -> list[int]:
        """Return the numbers of the first instance at the greatest depth, one for each ending."""
        first = int(np.argmax(self.depths)) * self.per_depth
        return list(range(first, first + len(self.templates.endings)))

    def num_gates(self) -> int:
        """Return the number of gates of all circuits together."""
        endings = range(len(self.templates.endings))
        lengths = (self.templates.length(depth, e) for depth in self.depths for e in endings)
        return len(self.twirls) * sum(lengths)

    def entanglers(self) -> list[int]:
        """Return for each depth the most two-qubit gates of one of its circuits."""
        templates = self.templates
        by_row = [0 if type(e) is tuple else count_entanglers(e) for e in templates.gates.entries]
        prepare, block, *endings = (
            sum(by_row[row] for row in template.rows)
            for template in (templates.prepare, templates.repeated, *templates.endings)
        )
        return [prepare + depth * block + max(endings) for depth in self.depths]

    @cached_property
    def _bounds(self) -> list[int]:
        ends = [ending.width for ending in self.templates.endings]
        widths = (w for depth in self.depths for w in (self.templates.body_width(depth), *ends))
        return list(accumulate(widths, initial=0))
