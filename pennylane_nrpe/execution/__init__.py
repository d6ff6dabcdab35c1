"""``run`` and ``run_until``, their checkpoints, the cost of a run, and ``load``."""

from ._cost import cost
from ._load import load
from ._run import run
from ._run_until import run_until

__all__ = ["cost", "load", "run", "run_until"]
