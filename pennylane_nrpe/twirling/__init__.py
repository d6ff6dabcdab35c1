"""Circuit -> cycles -> drawn twirls, and the pooling of the instances' results."""

from ._bases import needs_diagonalizing, read_as_bits
from ._compilers import check_compiled
from ._instances import layer_tape, twirl_tape
from ._lowering import TwirlWarning
from ._observables import diagonalize
from ._options import Gate, TwirlOptions
from ._pieces import Pieces
from ._pooling import check_no_postselection
from ._readout import measures_all_wires, with_wires

__all__ = [
    "Gate",
    "Pieces",
    "TwirlOptions",
    "TwirlWarning",
    "check_compiled",
    "check_no_postselection",
    "diagonalize",
    "layer_tape",
    "measures_all_wires",
    "needs_diagonalizing",
    "read_as_bits",
    "twirl_tape",
    "with_wires",
]
