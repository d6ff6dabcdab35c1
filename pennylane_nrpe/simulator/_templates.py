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

    def at(self, slot: int, is_dressed: bool) -> list[Placed]:
        """Return these gates in a slot of a template."""
        stride = self.length if is_dressed else 0
        return [Placed(slot, self.first + offset, stride) for offset in range(self.length)]


class _Gates:
    """The gates that codes refer to."""

    def __init__(self) -> None:
        self.gates: list[Gate] = []
        self._fixed: dict[int, _Row] = {}

    def of_forms(self, forms: Sequence[Sequence[Operator]]) -> _Row | None:
        """Add the noisy forms of one gate, unless they differ in shape."""
        merged = list(map(_merged, forms))
        if len({tuple(gate.wires for gate in form) for form in merged}) > 1:
            return None
        row = _Row(len(self.gates), len(merged[0]))
        self.gates += [gate for form in merged for gate in form]
        return row

    def of_noise(self, op: Operator) -> _Row:
        """Add the noise of a wait, or of crosstalk."""
        if id(op) not in self._fixed:
            self._fixed[id(op)] = _Row(len(self.gates), 1)
            self.gates += gates_of([op])
        return self._fixed[id(op)]


class NoisyTemplates:
    """Every form of every gate with its noise, worked out once for all batches of a sweep."""

    def __init__(
        self,
        gates: list[Gate],
        placed: dict[bytes, list[Placed]],
        readout: _Row,
        measured: Sequence,
    ) -> None:
        wires = natural_order({*measured, *(wire for gate in gates for wire in gate.wires)})
        kind = StateVector if all(gate.keeps_purity for gate in gates) else PauliVector
        kind.require_memory(len(wires))
        self.register = Register(gates, wires, kind)
        self._tables, self._placed, self._readout = Tables(self.register), placed, readout
        self._stretches: dict[tuple[bytes, bool], Stretch] = {}

    @classmethod
    def of(
        cls, templates: Templates, readout: MeasurementProcess, preprocessor: Preprocessor
    ) -> "NoisyTemplates | None":
        """Return None if the instances would not all have one shape, and must run as tapes."""
        table, schedule = templates.gates, preprocessor.schedule
        distinct = {_key(template): template for template in templates.stretches()}
        plain = [table.operators(16 * template.rows) for template in distinct.values()]
        if schedule and not all(schedule.is_in_layers(ops, len(templates.wires)) for ops in plain):
            return None
        counts = np.where(table.positions < 0, 1, 16)
        codes = np.flatnonzero(np.arange(16) < counts[:, None])
        noisy = preprocessor.separately(table.operators(codes), readout)
        if noisy is None:
            return None
        gates, pieces, rows = _Gates(), iter(noisy), []
        for count in [*counts.tolist(), 1]:
            if (row := gates.of_forms([next(pieces) for _ in range(count)])) is None:
                return None
            rows.append(row)
        placed: dict[bytes, list[Placed]] = {key: [] for key in distinct}
        for (key, template), operations in zip(distinct.items(), plain, strict=True):
            for entry in schedule.timeline(operations) if schedule else range(len(operations)):
                if isinstance(entry, int):
                    placed[key] += rows[template.rows[entry]].at(entry, template.masks[entry] > 0)
                else:
                    placed[key] += gates.of_noise(entry).at(0, is_dressed=False)
        return cls(gates.gates, placed, rows[-1], readout.wires.labels)

    def stretch(self, template: Template, *, is_ending: bool = False) -> Stretch:
        """Return a template, fused. An ending takes in the noise of the readout."""
        if (key := (_key(template), is_ending)) not in self._stretches:
            gates = self._placed[key[0]] + self._readout.at(0, is_dressed=False) * is_ending
            self._stretches[key] = Stretch(template, gates, self._tables)
        return self._stretches[key]


def _key(template: Template) -> bytes:
    """It is the same for a copy, which a later batch may bring."""
    return template.rows.tobytes() + template.sites.tobytes() + template.masks.tobytes()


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
