"""``randomized_compile`` and ``to_cycles``: the twirler as transforms that know their device."""

from ._decorator import checked_transform
from ._transforms import FOR_CALLER, randomized_compile, to_cycles

__all__ = ["FOR_CALLER", "checked_transform", "randomized_compile", "to_cycles"]
