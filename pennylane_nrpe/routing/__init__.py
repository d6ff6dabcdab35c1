"""A circuit and a machine's description, to a circuit that fits its couplers."""

from ._options import CouplingMap, RoutingOptions, checked_coupling_map
from ._routing import Circuit, Placed, place
from ._tapes import routed_tape
from ._target import Target, target_for

__all__ = [
    "Circuit",
    "CouplingMap",
    "Placed",
    "RoutingOptions",
    "Target",
    "checked_coupling_map",
    "place",
    "routed_tape",
    "target_for",
]
