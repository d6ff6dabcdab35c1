"""Requests that would not fit in memory, refused before anything is built."""

from collections.abc import Sequence

from ._template import Templates

MAX_GATES = 200_000_000  # in the tapes that exist at one time, at 8 bytes each
_MAX_SWEEP_BYTES = 4_000_000_000
_BYTES_OF_A_CIRCUIT = 1000  # beside its twirls, which take a byte each


def check_tapes_size(num_gates: int, remedy: str) -> None:
    """Refuse tapes that would not fit in memory together."""
    if num_gates > MAX_GATES:
        raise ValueError(
            f"This request needs {num_gates:,} gates at one time (about "
            f"{num_gates // 125_000_000:,} GB before PennyLane's own overhead), above the limit of "
            f"{MAX_GATES:,}. {remedy}"
        )


def check_sweep_size(templates: Templates, depths: Sequence[int], instances: int) -> None:
    """Refuse a sweep whose table of twirls, or whose deepest circuit, would not fit in memory."""
    if type(depths) is range:  # which may be far too long to walk
        total, deepest = len(depths) * (depths[0] + depths[-1]) // 2, max(depths[0], depths[-1])
    else:
        total, deepest = sum(depths), max(depths)
    check_tapes_size(templates.length(deepest, 0), "Lower depths.")
    ends = templates.prepare.width + sum(ending.width for ending in templates.endings)
    twirls = instances * (total * templates.repeated.width + len(depths) * ends)
    circuits = instances * len(depths) * len(templates.endings)
    if (size := twirls + circuits * _BYTES_OF_A_CIRCUIT) > _MAX_SWEEP_BYTES:
        raise ValueError(
            f"This sweep holds {twirls:,} twirls in {circuits:,} circuits, about "
            f"{size / 1e9:,.1f} GB, above the limit of {_MAX_SWEEP_BYTES // 10**9} GB. Lower "
            "depths or num_instances, or leave gaps in the depths, as in depths=[1, 2, 4, 8, ...]."
        )
