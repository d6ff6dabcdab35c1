"""Templates with their noise, as codes into one list of gates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator

from ..templates import Template, Templates
from ._evolution import Register, natural_order
from ._gates import Gate, gates_of
from ._preprocess import Preprocessor
from ._states import PauliVector, StateVector
from ._stretch import Placed, Stretch, Tables


class _Row(NamedTuple):
    """Where the gates of one operator's forms lie: form f has those from ``first + f * length``."""

    first: int
    length: int


class NoisyTemplates:
    """Every form of every gate with its noise, worked out once for all batches of a sweep."""

    def __init__(
        self, gates: list[Gate], rows: list[_Row], readout: _Row, measured: Sequence
    ) -> None:
        wires = natural_order({*measured, *(wire for gate in gates for wire in gate.wires)})
        kind = StateVector if all(gate.keeps_purity for gate in gates) else PauliVector
        kind.require_memory(len(wires))
        self.register = Register(gates, wires, kind)
        self._tables, self._rows, self._readout = Tables(self.register), rows, readout
        self._stretches: dict[tuple[int, bool], tuple[Template, Stretch]] = {}

    @classmethod
    def of(
        cls, templates: Templates, readout: MeasurementProcess, preprocessor: Preprocessor
    ) -> "NoisyTemplates | None":
        """Return None if the instances would not all have one shape, and must run as tapes."""
        table = templates.gates
        counts = np.where(table.positions < 0, 1, 16)
        codes = np.flatnonzero(np.arange(16) < counts[:, None])
        noisy = preprocessor.separately(table.operators(codes), readout)
        if noisy is None:
            return None
        gates: list[Gate] = []
        rows, pieces = [], iter(noisy)
        for count in [*counts.tolist(), 1]:
            forms = [_merged(next(pieces)) for _ in range(count)]
            if len({tuple(gate.wires for gate in form) for form in forms}) > 1:
                return None
            rows.append(_Row(len(gates), len(forms[0])))
            gates += [gate for form in forms for gate in form]
        return cls(gates, rows[:-1], rows[-1], readout.wires.labels)

    def stretch(self, template: Template, *, is_ending: bool = False) -> Stretch:
        """Return a template, fused. An ending takes in the noise of the readout."""
        if (key := (id(template), is_ending)) not in self._stretches:
            self._stretches[key] = template, self._fused(template, is_ending)
        return self._stretches[key][1]

    def _fused(self, template: Template, is_ending: bool) -> Stretch:
        slots = zip(template.rows.tolist(), template.masks.tolist(), strict=True)
        rows = [(self._rows[row], bool(mask)) for row, mask in slots]
        gates = [
            Placed(slot, first + offset, length * is_dressed)
            for slot, ((first, length), is_dressed) in enumerate(
                rows + [(self._readout, False)] * is_ending
            )
            for offset in range(length)
        ]
        return Stretch(template, gates, self._tables)


@qml.QueuingManager.stop_recording()
def _merged(operations: Sequence[Operator]) -> list[Gate]:
    """Multiply a gate into the noise on its own wires, where that adds no Kraus operator."""
    merged: list[Gate] = []
    for gate in gates_of(operations):
        if (
            merged
            and merged[-1].wires == gate.wires
            and 1 in (len(gate.data), len(merged[-1].data))
        ):
            gate = Gate(gate.wires, gate.data @ merged.pop().data)
        merged.append(gate)
    return merged
