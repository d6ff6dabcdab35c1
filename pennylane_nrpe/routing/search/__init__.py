"""The search for qubits and SWAPs. It works on numbers alone, and knows nothing of PennyLane."""

from ._best_qubits import compact_regions, on_best_qubits
from ._graph import UNREACHABLE, Graph
from ._named_qubits import on_named_qubits
from ._plans import Part, Plan, Problem
from ._routes import SWAP_ENTANGLERS, Gate, Move, Route

__all__ = [
    "SWAP_ENTANGLERS",
    "UNREACHABLE",
    "Gate",
    "Graph",
    "Move",
    "Part",
    "Plan",
    "Problem",
    "Route",
    "compact_regions",
    "on_best_qubits",
    "on_named_qubits",
]
