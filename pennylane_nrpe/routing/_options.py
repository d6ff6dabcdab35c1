"""The options ``layout`` and ``coupling_map``, checked when they are given."""

import reprlib
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

CouplingMap = Iterable[Iterable[Hashable]]


class RoutingOptions(NamedTuple):
    """What the user has said about qubits and couplers."""

    chooses_qubits: bool = False
    couplers: list[tuple[Hashable, ...]] | None = None

    @classmethod
    def checked(cls, layout: Any = None, coupling_map: Any = None) -> "RoutingOptions":
        """Return the options, or raise an error that names the bad one."""
        if layout is not None and not (isinstance(layout, str) and layout == "best"):
            raise ValueError(
                f"layout must be 'best' or None, got {reprlib.repr(layout)}. To choose the qubits "
                "yourself, name them on the device: by initial_layout= for Qiskit, by wires= for "
                "Braket, and by qubits= for nrpe.noise.from_backend."
            )
        return cls(layout is not None, checked_coupling_map(coupling_map))

    @property
    def is_given(self) -> bool:
        return self.chooses_qubits or self.couplers is not None


def checked_coupling_map(coupling_map: Any) -> list[tuple[Hashable, ...]] | None:
    """Return the pairs as a list. It may have been an iterator, an array or a library's graph."""
    if coupling_map is None:
        return None
    if hasattr(coupling_map, "adjacency"):  # a NetworkX graph iterates over its nodes
        coupling_map = coupling_map.edges
    if isinstance(coupling_map, Mapping) and callable(coupling_map):  # its view of the edges
        coupling_map = list(coupling_map())
    is_listed = isinstance(coupling_map, Iterable) and not isinstance(coupling_map, (str, Mapping))
    entries = list(coupling_map) if is_listed else [coupling_map]
    pairs = list(map(_pair, entries))
    if not is_listed or None in pairs:
        fault = f", of which {entries[pairs.index(None)]!r} is not such a pair" if is_listed else ""
        raise ValueError(
            "coupling_map must list pairs of two different wires, such as [(0, 1), (1, 2)], or be "
            "a NetworkX graph, got "
            f"{reprlib.repr(entries if is_listed else coupling_map)}{fault}."
        )
    return pairs  # type: ignore[return-value]


def _pair(entry: Any) -> tuple[Hashable, ...] | None:
    if isinstance(entry, (str, bytes)) or not isinstance(entry, Iterable):
        return None
    wires = tuple(wire.item() if isinstance(wire, np.generic) else wire for wire in entry)
    if len(wires) == 3 and isinstance(wires[2], Mapping):  # an edge with its attributes
        wires = wires[:2]
    is_pair = len(wires) == 2 and all(isinstance(wire, Hashable) for wire in wires)
    return wires if is_pair and wires[0] != wires[1] else None
