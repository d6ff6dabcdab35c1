"""Circuit -> cycles -> drawn twirls, and the pooling of the instances' results."""

from ._decorator import checked_transform
from ._lowering import TwirlWarning
from ._observables import diagonalize
from ._options import Gate, TwirlOptions
from ._pieces import Pieces
from ._pooling import check_no_postselection
from ._transforms import FOR_CALLER, randomized_compile, to_cycles

__all__ = [
    "FOR_CALLER",
    "Gate",
    "Pieces",
    "TwirlOptions",
    "TwirlWarning",
    "check_no_postselection",
    "checked_transform",
    "diagonalize",
    "randomized_compile",
    "to_cycles",
]
