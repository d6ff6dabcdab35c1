"""``run``, its checkpoints, and the cost of a run."""

from ._cost import Cost, cost
from ._run import run

__all__ = ["Cost", "cost", "run"]
