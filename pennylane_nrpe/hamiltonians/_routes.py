"""The interferometer that turns a Hamiltonian's evolution into a signal on one wire."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import pennylane as qml
from pennylane.operation import Operator

from .._arguments import is_whole_number
from ..routing import merged_gates
from ._formulas import ExactFormula, Formula, NetworkFormula
from ._states import State
from ._symmetries import energy_of, find_reference, find_reversal
from ._terms import Term, places
from ._trotter import ProductFormula

_CONTROLLED = {(1, 0): qml.CNOT, (1, 1): qml.CY, (0, 1): qml.CZ}


@dataclass(frozen=True)
class Route:
    """After a time T, X + iY on ``probe`` is the mean of exp(−i·speed·(E − origin)·T)."""

    prepare: list[Operator]
    formula: Formula
    finish: list[Operator]
    probe: Hashable
    origin: float
    speed: int
    description: str
    merges: bool = False  # whether neighbouring gates on one pair of wires become one
    detuning: float = 0.0  # of the probe, in energy; it is part of the origin

    def parts(self, step: float, count: int) -> list[list[Operator]]:
        """Return the preparation, a repetition of so many steps, and the ending."""
        formula = self.formula
        prepare, finish = self.prepare + formula.lead_in(step), formula.lead_in(-step) + self.finish
        turn = [qml.RZ(self.detuning * step * count, [self.probe])] if self.detuning else []
        parts = [prepare, [*formula.steps(step, count), *turn], finish]
        return list(map(merged_gates, parts)) if self.merges else parts

    @property
    def can_be_detuned(self) -> bool:
        """Whether the probe alone tells the state from its reference, and no term flips it."""
        ladders = self.formula.ladders if isinstance(self.formula, NetworkFormula) else self.formula
        if isinstance(ladders, ExactFormula) or ladders.is_exact:  # whose long step turns it anyway
            return False
        if self.speed != 1 or len(self.prepare) > 1:
            return False
        bit = 1 << list(ladders.wires).index(self.probe)
        return not any(
            term.x & bit for layer in ladders.layers for block in layer for term in block
        )


def choose_route(
    terms: Sequence[Term], state: State, declared: Any, *, is_symmetric: bool
) -> Route:
    """Interfere with a reference if there is one, and else with the evolution backwards."""
    reference = find_reference(terms, len(state.wires), -1 if state.gates else state.bits)
    if reference is None:
        return _forwards_and_backwards(terms, state, declared)
    digits = "".join(str(reference >> place & 1) for place in range(len(state.wires)))
    description = f"against the eigenstate |{digits}> of the wires {state.wires}"
    made = state.amplitudes(reference)
    if reference != state.bits and made is not None and made.keys() == {reference}:
        probe, *others = (state.wires[place] for place in places(reference ^ state.bits))
        split = [*(qml.CNOT([probe, wire]) for wire in others), *state.flips(reference)]
        split += state.gates
    else:
        need = "The gates of this state would change the reference, so they need a control qubit"
        probe = _spare_wire(state.wires, declared, need)
        gates = state.flips(reference ^ state.bits) + state.gates
        split = [*state.flips(reference), *(qml.ctrl(gate, [probe]) for gate in gates)]
        description += f", with wire {probe!r} controlling the preparation alone"
    return Route(
        prepare=[qml.Hadamard([probe]), *split],
        formula=ProductFormula.of(terms, state.wires, is_symmetric=is_symmetric),
        finish=[qml.adjoint(gate, lazy=False) for gate in reversed(split)],
        probe=probe,
        origin=energy_of(terms, reference),
        speed=1,
        description=description,
    )


def _forwards_and_backwards(terms: Sequence[Term], state: State, declared: Any) -> Route:
    """Evolve under −Z⊗H. A controlled word at both ends stands in for the Z where it anticommutes.

    The backward branch must be the exact inverse of the forward one, or the signal would hold
    the mean of any two levels. So the formula is symmetric.
    """
    need = "No basis state was found to be an eigenstate, so the experiment needs a control qubit"
    control, size = _spare_wire(state.wires, declared, need), len(state.wires)
    word = find_reversal(terms, size)
    reverse = [
        _CONTROLLED[word.x >> place & 1, word.z >> place & 1]([control, state.wires[place]])
        for place in places(word.support)
    ]
    signed = [Term(t.x, t.z | t.commutes_with(word) << size, -t.coefficient) for t in terms]
    return Route(
        prepare=[qml.Hadamard([control]), *state.flips(state.bits), *state.gates, *reverse],
        formula=ProductFormula.of(signed, [*state.wires, control], is_symmetric=True),
        finish=reverse,
        probe=control,
        origin=0.0,
        speed=2,
        description=(
            f"with the control qubit {control!r}, since no basis state of the wires {state.wires} "
            "was found to be an eigenstate"
        ),
    )


def _spare_wire(used: Sequence[Hashable], declared: Any, need: str) -> Hashable:
    if declared is None:
        are_numbers = all(map(is_whole_number, used))
        names = count(max(used) + 1) if are_numbers else (f"control{k or ''}" for k in count())  # type: ignore[type-var, operator]
        return next(name for name in names if name not in used)
    if spare := [wire for wire in declared if wire not in used]:
        return spare[0]
    raise ValueError(
        f"{need}, but the device has only the wires {list(declared)}. Give it one more."
    )
