"""Circuit -> cycles -> drawn twirls, and the pooling of the instances' results."""

from ._bases import needs_diagonalizing, read_as_bits
from ._compilers import check_compiled
from ._instances import Router, layer_tape, twirl_tape
from ._lowering import Easy, Hard, Lowering, Passive, Phase, Step, TwirlWarning
from ._observables import diagonalize
from ._options import Gate, TwirlOptions
from ._pieces import Pieces
from ._pooling import check_no_postselection
from ._readout import measures_all_wires, with_wires
from ._rotations import matrix_of_rotation, rotation_of_matrix
from ._synthesis import (
    ENTANGLERS,
    as_zz_rotation,
    interaction_of,
    is_entangler,
    local_factors,
    synthesize,
)

__all__ = [
    "ENTANGLERS",
    "Easy",
    "Gate",
    "Hard",
    "Lowering",
    "Passive",
    "Phase",
    "Pieces",
    "Router",
    "Step",
    "TwirlOptions",
    "TwirlWarning",
    "as_zz_rotation",
    "check_compiled",
    "check_no_postselection",
    "diagonalize",
    "interaction_of",
    "is_entangler",
    "layer_tape",
    "local_factors",
    "matrix_of_rotation",
    "measures_all_wires",
    "needs_diagonalizing",
    "read_as_bits",
    "rotation_of_matrix",
    "synthesize",
    "twirl_tape",
    "with_wires",
]
