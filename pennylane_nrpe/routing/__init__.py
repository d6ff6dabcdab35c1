"""A circuit and a machine's description, to a circuit that fits its couplers."""

from ._calls import Call
from ._options import CouplingMap, RoutingOptions, checked_coupling_map
from ._regions import regions_for
from ._routing import Circuit, Placed, place
from ._tapes import routed_tape
from ._target import Target, target_for
from ._writing import merged_gates
from .search import Graph

__all__ = [
    "Call",
    "Circuit",
    "CouplingMap",
    "Graph",
    "Placed",
    "RoutingOptions",
    "Target",
    "checked_coupling_map",
    "merged_gates",
    "place",
    "regions_for",
    "routed_tape",
    "target_for",
]
