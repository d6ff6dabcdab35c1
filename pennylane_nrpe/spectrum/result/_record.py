"""What an estimate holds, apart from what it can do, for the modules that show and store it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arrays import ReadOnlyArrays
from .._diagnostics import Diagnostics
from .._signal import Signal
from .._verification import Verification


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
    systematic_errors: np.ndarray = field(default_factory=lambda: np.zeros(0))
    verification: Verification | None = None

    def __post_init__(self) -> None:
        if len(self.systematic_errors) != len(self.phases):  # made with none, as in an old pickle
            object.__setattr__(self, "systematic_errors", np.zeros(len(self.phases)))
        super().__post_init__()

    @property
    def total_errors(self) -> np.ndarray:
        """``phase_errors`` and ``systematic_errors`` in quadrature: the bars to publish."""
        totals = np.minimum(np.hypot(self.phase_errors, self.systematic_errors), np.pi)
        totals.flags.writeable = False
        return totals
