"""The state whose energies are wanted, and the wires that it lives on."""

import reprlib
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator, StatePrepBase

from .._arguments import is_whole_number
from .._labels import decomposition_of
from .._operators import MID_CIRCUIT_MEASUREMENTS, detached
from ..qpe import check_finite
from ._terms import places

_MOST_SIMULATED_WIRES = 18
_NOT_UNITARY = (Channel, qml.ops.Conditional, qml.QubitDensityMatrix, *MID_CIRCUIT_MEASUREMENTS)


@dataclass(frozen=True)
class State:
    """The basis state ``bits``, and then some gates. Bit k belongs to ``wires[k]``."""

    wires: list[Hashable]
    bits: int
    gates: list[Operator]

    def flips(self, mask: int) -> list[Operator]:
        """Return an X on each of these wires."""
        return [qml.X([self.wires[place]]) for place in places(mask)]

    def amplitudes(self, start: int) -> dict[int, complex] | None:
        """Return what the gates make of a basis state, unless that is too much to simulate."""
        if not self.gates:
            return {start: 1.0}
        if len(self.wires) > _MOST_SIMULATED_WIRES:
            return None
        tape = qml.tape.QuantumScript(self.flips(start) + self.gates, [qml.state()])
        [vector] = qml.execute([tape], qml.device("default.qubit", self.wires[::-1]), None)
        return {int(index): vector[index] for index in np.flatnonzero(np.abs(vector) > 1e-9)}


def read_state(state: Any, acted_on: Sequence[Hashable], wires: Any, declared: Any) -> State:
    """Return the state on ``wires``, which by default are those that it and H act on."""
    if callable(state) and not isinstance(state, (qml.QNode, type)):
        gates = _gates_of(state)
        used = qml.wires.Wires.all_wires([acted_on, *(gate.wires for gate in gates)]).tolist()
        order = _ordered(used, wires, declared)
        flips = list(takewhile(lambda gate: type(gate) is qml.X, gates))
        bits = 0
        for gate in flips:
            bits ^= 1 << order.index(gate.wires[0])
        return State(order, bits, gates[len(flips) :])
    digits, order = _digits_of(state), _ordered(acted_on, wires, declared)
    if wires is None and set(order) <= set(range(len(digits))) and len(digits) - 1 in order:
        order = list(range(len(digits)))  # H may leave out a wire in between
    if len(digits) == 2 ** len(order) and not isinstance(state, str):
        raise ValueError(
            f"state has {len(digits)} entries for the wires {order}, so it looks like a state "
            f"vector. Pass lambda: qml.StatePrep(vector, wires={order}). If it is a bit string "
            "with other wires too, list them all with wires=[...]."
        )
    if len(digits) != len(order):
        raise ValueError(
            f"state has {len(digits)} bits, but needs one for each of the wires {order}. If it "
            "has other wires, list them all with wires=[...]."
        )
    return State(order, sum(digit << place for place, digit in enumerate(digits)), [])


def _ordered(used: Sequence[Hashable], wires: Any, declared: Any) -> list[Hashable]:
    if wires is not None:
        listed = list(wires) if isinstance(wires, Iterable) and not isinstance(wires, str) else []
        if len(set(listed)) < len(listed) or not set(listed) >= set(used):
            raise ValueError(f"wires must list each of {list(used)} once, got {wires!r}.")
        return qml.wires.Wires(listed).tolist()
    if all(map(is_whole_number, used)):
        return sorted(used)  # type: ignore[type-var]
    return list(dict.fromkeys([*(wire for wire in declared or () if wire in used), *used]))


def _digits_of(state: Any) -> list[int]:
    is_listed = isinstance(state, (str, list, tuple)) or np.ndim(state) == 1
    entries: list[Any] = list(state) if is_listed else [None]
    if not entries or not all(np.ndim(e) == 0 and e in (0, 1, "0", "1") for e in entries):
        raise (ValueError if is_listed else TypeError)(
            'state must be a bit string, such as "1100" or [1, 1, 0, 0], or a quantum function '
            f"with no arguments, got {reprlib.repr(state)}. For a vector, pass "
            "lambda: qml.StatePrep(vector, wires)."
        )
    return [int(entry in (1, "1")) for entry in entries]


def _gates_of(function: Any) -> list[Operator]:
    try:
        tape = qml.tape.make_qscript(function)()
    except TypeError as error:
        raise TypeError(
            f"state must be a quantum function with no arguments, but calling it gave: {error}. "
            "Bind its arguments with a lambda."
        ) from error
    bad = [*tape.measurements, *(op for op in tape.operations if isinstance(op, _NOT_UNITARY))]
    if bad or tape.batch_size is not None:
        raise ValueError(
            "state must prepare one state by gates alone, but holds "
            f"{bad[0] if bad else 'broadcast parameters'}. Leave that out."
        )
    check_finite(tape.operations, "state")
    gates: list[Operator] = []
    for op in map(detached, tape.operations):
        # These have no inverse of their own, and a basis state's flips need no control.
        is_preparation = isinstance(op, (StatePrepBase, qml.BasisEmbedding))
        gates += decomposition_of(op) if is_preparation else [op]
    return gates
