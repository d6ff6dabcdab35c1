"""The distinct gates of some templates. Form f of row r has the code ``16 * r + f``."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, cached_property
from itertools import chain, repeat
from typing import Any, TypeAlias

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator
from pennylane.wires import Wires

from ._forms import Rotation, dress, dress_all

# A rotation and its wire's place, or a gate with one form.
Entry: TypeAlias = tuple[Rotation, int] | Operator
_NO_ANGLES = (np.nan,) * 4


class DressedGates:
    """Builds each form of each row once, when it is first asked for."""

    def __init__(self, entries: Sequence[Entry], wires: Sequence[Any] = ()) -> None:
        self.entries, self.wires = entries, wires
        self._operators = np.empty(16 * len(entries), dtype=object)
        self._is_built = np.zeros(16 * len(entries), dtype=bool)

    def __reduce__(self) -> tuple:
        return DressedGates, (self.entries, self.wires)

    @cached_property
    def positions(self) -> NDArray[np.intp]:
        """For each row the place of its rotation's wire, or -1 for a gate with one form."""
        return np.array([e[1] if type(e) is tuple else -1 for e in self.entries], dtype=np.intp)

    def angles(self, codes: NDArray[np.intp]) -> NDArray[np.float64]:
        """Return the three angles of each code's ``Rot``; NaN where they are no plain numbers."""
        return dress_all(self._angles[codes >> 4], codes & 15)

    def operators(self, codes: NDArray[np.intp]) -> list[Operator]:
        """Return the operator of each code."""
        if not self._is_built[codes].all():
            self.build(codes)
        return self._operators[codes].tolist()

    def build(self, codes: NDArray[np.intp]) -> None:
        """Build the operators of many circuits at once, which is quicker."""
        is_needed = np.zeros_like(self._is_built)
        is_needed[codes] = True
        missing = np.flatnonzero(is_needed & ~self._is_built)
        angles = self.angles(missing)
        is_plain = ~np.isnan(angles[:, 0])
        with qml.QueuingManager.stop_recording():
            rots = _rots(angles[is_plain], self.positions[missing[is_plain] >> 4], self.wires)
            self._operators[missing[is_plain]] = np.fromiter(rots, dtype=object, count=len(rots))
            for code in missing[~is_plain].tolist():
                entry = self.entries[code >> 4]
                if type(entry) is tuple:
                    entry = qml.Rot(*dress(entry[0], code & 15), Wires([self.wires[entry[1]]]))
                self._operators[code] = entry
        self._is_built |= is_needed

    @cached_property
    def _angles(self) -> NDArray[np.float64]:
        rows = (e[0] if type(e) is tuple and e[0].is_constant else _NO_ANGLES for e in self.entries)
        return np.fromiter(chain.from_iterable(rows), dtype=float).reshape(-1, 4)[:, :3]


@contextmanager
def no_garbage_collection() -> Iterator[None]:
    """The collector would walk the new objects again and again, and none of them is garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@no_garbage_collection()
def _rots(
    angles: NDArray[np.float64], positions: NDArray[np.intp], wires: Sequence[Any]
) -> list[Operator]:
    """A constructor takes ten times as long as a copy, and most of the time of a twirl."""
    if not len(angles):
        return []
    values, places = zip(*angles.T.tolist(), strict=True), positions.tolist()
    labels = [Wires([wire]) for wire in wires]
    if not _differ_in_data_alone():
        return [qml.Rot(*data, labels[place]) for data, place in zip(values, places, strict=True)]
    blanks = [vars(qml.Rot(0.0, 0.0, 0.0, wire)) for wire in labels]
    rots = list(map(object.__new__, repeat(qml.Rot, len(places))))
    for rot, place, data in zip(rots, places, values, strict=True):
        rot.__dict__ = state = blanks[place].copy()
        state["data"] = data
    return rots


@cache
def _differ_in_data_alone() -> bool:
    """Tell whether this PennyLane keeps a Rot's angles in its ``data``, and nowhere else."""
    first, second = (getattr(qml.Rot(x, x, x, 0), "__dict__", {}) for x in (1.0, 2.0))
    return first.get("data") == (1.0,) * 3 and first | {"data": (2.0,) * 3} == second
