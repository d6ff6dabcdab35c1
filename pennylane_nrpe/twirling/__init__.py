"""Circuit -> cycles -> drawn twirls -> dressed instances -> pooled results."""

from ._compilers import refuse_program_capture
from ._cycles import Cycle, cut_into_cycles, left_open
from ._decorator import checked_transform
from ._dressing import DressedGates
from ._gates import MID_CIRCUIT_MEASUREMENTS, detached, is_traced
from ._lowering import TwirlWarning
from ._observables import Diagonalized, diagonalize
from ._options import Gate, TwirlOptions, checked_count, checked_flag, checked_seed, is_whole_number
from ._paulis import FLIPS_BIT
from ._pooling import check_no_postselection
from ._sampling import Seed, as_int_seed, draw_paulis, generator_for
from ._tapes import MAX_GATES, Batch, check_size, instance_tape, share_shots, size_of
from ._transforms import randomized_compile, to_cycles

__all__ = [
    "FLIPS_BIT",
    "MAX_GATES",
    "MID_CIRCUIT_MEASUREMENTS",
    "Batch",
    "Cycle",
    "Diagonalized",
    "DressedGates",
    "Gate",
    "Seed",
    "TwirlOptions",
    "TwirlWarning",
    "as_int_seed",
    "check_no_postselection",
    "check_size",
    "checked_count",
    "checked_flag",
    "checked_seed",
    "checked_transform",
    "cut_into_cycles",
    "detached",
    "diagonalize",
    "draw_paulis",
    "generator_for",
    "instance_tape",
    "is_traced",
    "is_whole_number",
    "left_open",
    "randomized_compile",
    "refuse_program_capture",
    "share_shots",
    "size_of",
    "to_cycles",
]
