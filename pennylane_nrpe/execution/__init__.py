"""``run``, its checkpoints, the cost of a run, and ``load``."""

from ._cost import cost
from ._load import load
from ._run import run

__all__ = ["cost", "load", "run"]
