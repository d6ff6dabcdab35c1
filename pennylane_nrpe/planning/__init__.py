"""The design of each stage of ``run_until``, from what the earlier ones have measured."""

from ._design import StageDesign
from ._goal import FEWEST_DEPTHS, Budget, Goal
from ._meter import GATES, Meter
from ._outlook import Outlook
from ._pilot import pilot
from ._prospect import Prospect, error_of_phases, largest_error
from ._stopping import MOST_STAGES, Stop
from ._strategy import next_stage

__all__ = [
    "FEWEST_DEPTHS",
    "GATES",
    "MOST_STAGES",
    "Budget",
    "Goal",
    "Meter",
    "Outlook",
    "Prospect",
    "StageDesign",
    "Stop",
    "error_of_phases",
    "largest_error",
    "next_stage",
    "pilot",
]
