"""What a check has found, as a value. ``_wording`` turns it into the text of a warning."""

from collections.abc import Mapping
from enum import StrEnum, auto
from typing import Any, NamedTuple


class Kind(StrEnum):
    """The kinds of findings. Results store these names, so none may change."""

    FIT_FAILED = auto()
    TOO_DEEP_TO_SEARCH = auto()
    NO_PHASE = auto()
    TOO_FEW_PHASES = auto()
    ONLY_BACKGROUND = auto()
    OFFSET = auto()
    WEAK_SIGNAL = auto()
    NOT_SIGNIFICANT = auto()
    GUESSED = auto()
    BAD_POINTS = auto()
    POOR_FIT = auto()
    UNRESOLVED = auto()
    MERGED = auto()
    FAST_DECAY = auto()
    AMBIGUOUS = auto()
    NOT_POSITIVE = auto()
    ALIASING = auto()
    PAST_USEFUL_DEPTH = auto()
    TOO_FEW_INSTANCES = auto()
    DRIFT = auto()
    REFERENCE_MOVES = auto()
    PASS_RATE_SWINGS = auto()
    BARE_AND_TWIRLED = auto()
    SHARED_TWIRLS = auto()
    NO_COMMON_PHASE = auto()
    OTHER_PHASES = auto()
    OTHER_WEIGHTS = auto()
    OF_THE_RUNS = auto()  # one of the five above, as a combined result has stored it


class Finding(NamedTuple):
    """A kind, and the values that its text names."""

    kind: Kind
    values: Mapping[str, Any] = {}
