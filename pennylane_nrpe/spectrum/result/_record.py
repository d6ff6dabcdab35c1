"""What an estimate holds, apart from what it can do, for the modules that show and store it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import ReadOnlyArrays
from .._diagnostics import Diagnostics
from .._signal import Signal


@dataclass(frozen=True, eq=False, repr=False)
class Record(ReadOnlyArrays):
    """The fields of :class:`PhaseEstimate`. New ones go last: pickles hold them by position."""

    phases: np.ndarray
    phase_errors: np.ndarray
    dampings: np.ndarray
    weights: np.ndarray
    signal: Signal
    settings: dict[str, Any]
    diagnostics: Diagnostics
    failure: str | None = None
