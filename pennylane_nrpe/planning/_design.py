"""What one stage measures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


@dataclass(frozen=True)
class StageDesign:
    """It takes the place of a QNode's own depths, shots and instances.

    Attributes:
        number: The stage's place in its run, from 0.
        depths: Those of each sweep. A draft has none, and takes the experiment's usual ones.
        shots: For each sweep, the shots of one circuit.
        instances: The twirled instances at each depth.
        time_step: The longer Trotter step of an energy, or None for the usual one.
    """

    number: int = 0
    depths: Sequence[Sequence[int]] = ()
    shots: Sequence[int] = ()
    instances: int = 1
    time_step: float | None = None

    @property
    def deepest(self) -> int:
        return max(map(max, self.depths))

    def with_fewer_shots(self, share: float) -> "StageDesign":
        """Return the design with at most this share of its shots, and at least one fewer."""
        return replace(self, shots=[min(int(share * shots), shots - 1) for shots in self.shots])


def spread_depths(count: int, last: int, stage: int) -> NDArray[np.intp]:
    """Return at most ``count`` depths that cover 1…last evenly.

    Equal gaps would give phases that lie 2π/gap apart the same signal. So each depth lies at an
    irregular place in its own interval, and at another place in each stage.
    """
    if last <= count:
        return np.arange(1, last + 1)
    edges = np.arange(count + 1) * last // count
    places = ((np.arange(count) + count * stage) ** 2 * _GOLDEN_RATIO) % 1
    depths = edges[:-1] + 1 + (places * np.diff(edges)).astype(np.intp)
    depths[-1] = last
    return depths
