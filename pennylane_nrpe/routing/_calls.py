"""The circuits of one call, whose results are combined, and so must meet the same noise."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..plugins import DeviceWarning
from ..twirling import TwirlOptions, TwirlWarning
from ._folds import Folded, entanglers_in
from ._routing import Circuit, Placed, place
from ._target import Target


@dataclass
class Call:
    """What a transform remembers from one circuit of a call to the next.

    Attributes:
        tapes: All circuits that the transform is given.
        before: The transforms that have made them.
        plans: Those of routing, unless a checkpoint keeps them.
        qubits: Those that ``layout="best"`` has chosen for the first circuit.
        growths: The factor by which routing has changed the number of entanglers, in the first
            circuit that reads these wires.
    """

    tapes: Sequence[QuantumScript]
    before: Sequence[Any]
    plans: dict[str, Any] = field(default_factory=dict)
    qubits: list[int] | None = None
    growths: dict[tuple, Fraction] = field(default_factory=dict)

    def wires_to_read(self, tape: QuantumScript, own: Sequence[Hashable]) -> list[Hashable]:
        """Return the wires that need a good qubit, so that one choice serves all circuits."""
        measured, used = self._wires
        return list(dict.fromkeys([*measured, *own, *(w for w in used if w not in tape.wires)]))

    @cached_property
    def _wires(self) -> tuple[Wires, Wires]:
        measured = [m.wires for tape in self.tapes for m in tape.measurements if m.mv is None]
        return Wires.all_wires(measured), Wires.all_wires([tape.wires for tape in self.tapes])

    def place(self, circuit: Circuit, target: Target, options: TwirlOptions) -> Placed:
        """Route a circuit on the qubits that were chosen for the first."""
        if self.qubits is None:
            placed = place(circuit, target, options)
            self.qubits = placed.qubits if target.compares_qubits else None
            return placed
        try:
            return place(circuit, replace(target, among=self.qubits), options)
        except ValueError:
            placed = place(circuit, target, options)
        warnings.warn(
            f"layout='best' has chosen the qubits {self.qubits} for the first circuit of this "
            f"call, but another does not fit them, and runs on {placed.qubits}. So the circuits "
            "meet different noise. To prevent this, leave out layout and name the qubits on the "
            "device.",
            DeviceWarning,
            stacklevel=2,
        )
        return placed

    def check_folds(
        self,
        folded: Folded,
        routed: list[Operator],
        read: Sequence[Hashable],
        options: TwirlOptions,
    ) -> None:
        """Warn if routing has changed folds that it could not find."""
        extrapolates = any(
            s.tape_transform is qml.noise.mitigate_with_zne.tape_transform for s in self.before
        )
        has_lost_folds = not folded.turns and any(map(_adds_folds, self.before))
        if not extrapolates and not has_lost_folds:
            return
        written, sent = (sum(entanglers_in(gates, options)) for gates in (folded.gates, routed))
        growth = Fraction(sent, written) if written else Fraction(1)
        if growth != self.growths.setdefault(tuple(read), growth if extrapolates else Fraction(1)):
            warnings.warn(
                "Routing cannot tell the folds of this circuit from its other gates, so its noise "
                "does not grow by the scale factor, and an extrapolation to zero noise will be "
                "biased. Route first, then fold, and twirl last: give layout and coupling_map to "
                "nrpe.to_cycles, as in nrpe.randomized_compile(qml.noise.mitigate_with_zne("
                "nrpe.to_cycles(qnode, ...), ...)).",
                TwirlWarning,
                stacklevel=2,
            )


def _adds_folds(step: Any) -> bool:
    if step.tape_transform is not qml.noise.fold_global.tape_transform:
        return False
    return bool((step.args[0] if step.args else step.kwargs["scale_factor"]) > 1)
