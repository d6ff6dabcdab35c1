"""Refusing a simulation that cannot fit, before it starts."""

import os
from contextlib import suppress
from decimal import Decimal
from functools import cache
from pathlib import Path

from pennylane.exceptions import DeviceError

_WORKING_COPIES = 8  # input, output, a reordered copy, and states that circuits share
_ASSUMED_MEMORY = 16 * 2**30  # where the system does not say


@cache
def _machine_memory() -> int:
    limit = _ASSUMED_MEMORY
    with suppress(AttributeError, ValueError, OSError):
        limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ValueError, OSError):  # a container may have less than its host
        limit = min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return limit


def _gibibytes(size: int) -> str:
    return f"{Decimal(size) / 2**30:.4g} GiB"  # a float overflows at 512 noisy wires


def require_memory(size: int, what: str) -> None:
    """Raise a ``DeviceError`` unless there is room to work on an array of ``size`` bytes."""
    if _WORKING_COPIES * size > _machine_memory():
        raise DeviceError(
            f"{what} takes {_gibibytes(size)}. nrpe.mixed needs room for {_WORKING_COPIES} such "
            f"arrays, and this machine has {_gibibytes(_machine_memory())}. Use fewer wires."
        )
