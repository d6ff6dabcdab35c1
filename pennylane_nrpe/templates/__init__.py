"""Many circuits as a few templates and one table of twirls. Tapes are a view of them."""

from ._circuits import Circuit, Circuits
from ._forms import DRESSING_PHASES, IDENTITY, Angle, Rotation
from ._gates import DressedGates, Entry, no_garbage_collection
from ._layers import barrier_places
from ._limits import MAX_GATES, check_sweep_size, check_tapes_size
from ._packed import circuit_in, packed_tape, takes_packed_tapes, unpacked
from ._tapes import Batch, instance_tape, share_shots
from ._template import Template, Templates

__all__ = [
    "DRESSING_PHASES",
    "IDENTITY",
    "MAX_GATES",
    "Angle",
    "Batch",
    "Circuit",
    "Circuits",
    "DressedGates",
    "Entry",
    "Rotation",
    "Template",
    "Templates",
    "barrier_places",
    "check_sweep_size",
    "check_tapes_size",
    "circuit_in",
    "instance_tape",
    "no_garbage_collection",
    "packed_tape",
    "share_shots",
    "takes_packed_tapes",
    "unpacked",
]
