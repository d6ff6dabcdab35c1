"""The ``depths`` argument, checked."""

import reprlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from .._arguments import is_whole_number
from ..spectrum import is_nearly_whole
from ..templates import MAX_GATES, check_tapes_size

_EXPECTED = "depths must be the largest depth L (meaning 1…L) or a sequence of whole numbers ≥ 0"


def checked_depths(depths: Any) -> Sequence[int]:
    """Return the depths to run, in the order given."""
    if isinstance(depths, np.ndarray):
        depths = depths.tolist()
    if _is_whole(depths):
        depths = range(1, round(depths) + 1) if depths > 0.5 else _refuse(depths, "L is below 1")
    if isinstance(depths, (str, bytes, Mapping)) or not isinstance(depths, Collection):
        _refuse(depths, "write an int, a list or a range")
    if not (depths if isinstance(depths, range) else len(depths)):
        _refuse(depths, "it is empty")
    for depth in (depths[0], depths[-1]) if isinstance(depths, range) else depths:
        if not _is_whole(depth) or round(depth) < 0:
            _refuse(depths, f"U cannot be applied {depth!r} times")
        if depth > MAX_GATES:  # which would also be too many for len()
            check_tapes_size(round(depth), "Lower depths.")
    return depths if isinstance(depths, range) else [round(depth) for depth in depths]


def _is_whole(value: Any) -> bool:
    return is_whole_number(value) or (
        isinstance(value, (float, np.floating))
        and bool(np.isfinite(value) and is_nearly_whole(value))
    )


def _refuse(depths: Any, reason: str) -> Any:
    raise ValueError(f"{_EXPECTED}, got {reprlib.repr(depths)}: {reason}.")
