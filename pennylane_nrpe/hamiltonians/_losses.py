"""How much signal an experiment would lose, as far as its device tells."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..machines import Losses, Usage
from ..routing import Circuit, Target, place
from ..simulator import noisy_operations, pauli_transfer_matrix, readout_operations, without_backend
from ..twirling import Pieces, TwirlOptions

_WIDEST_NOISE = 4  # wires
_PULSES_FOR_AN_ENTANGLER = 6  # with no figures, so many wires through one layer lose as much


class Outline(NamedTuple):
    """An experiment on its qubits. A loss is the expected number of errors.

    Attributes:
        entanglers: Those of one step.
        layers: Its layers of entanglers.
        labels: The device's labels of its qubits.
        step_loss: The loss of one step, or None if the noise is not known.
        other_loss: That of the preparation, the ending and the readout.
    """

    entanglers: int
    layers: int
    labels: Sequence[Hashable]
    step_loss: float | None = None
    other_loss: float = 0.0

    @property
    def cost(self) -> float:
        """What ranks the ways to build one experiment."""
        pulses = (self.layers + 1) * len(self.labels)
        return self.step_loss or self.entanglers + pulses / _PULSES_FOR_AN_ENTANGLER


class Noise(NamedTuple):
    """What is known of where an experiment will run."""

    target: Target | None
    models: Sequence[qml.NoiseModel]
    options: TwirlOptions

    def outline(self, parts: Sequence[Sequence[Operator]], repetitions: float) -> Outline:
        """Route a preparation, a step and an ending, and count what they lose."""
        wires = qml.wires.Wires.all_wires([op.wires for part in parts for op in part])
        options = self.options
        if self.target is not None:
            trial = replace(
                self.target, plans={}, reaches_all=True, skipped={*self.target.skipped, "detour"}
            )
            placed = place(Circuit(parts, wires.tolist(), repetitions), trial, options)
            if placed.parts is not None:
                parts, wires, options = placed.parts, placed.labels, placed.options
        pieces = Pieces.cut(parts[0], parts[1], parts[2:], wires, options)
        step = [cycle.hard for cycle in pieces.block if cycle.hard]
        others = [cycle.hard for cycle in pieces.prepare + pieces.endings[0] if cycle.hard]
        step_loss = self._loss(step, pieces.wires, is_read=False)
        other_loss = self._loss(others, pieces.wires, is_read=True) or 0.0
        return Outline(sum(map(len, step)), len(step), pieces.wires, step_loss, other_loss)

    def _loss(
        self, layers: Sequence[Sequence[Operator]], wires: Sequence[Hashable], *, is_read: bool
    ) -> float | None:
        known = [self._on_machine(layers, wires, is_read)]
        known += [_under_model(without_backend(m), layers, wires, is_read) for m in self.models]
        return sum(filter(None, known)) or None

    def _on_machine(
        self, layers: Sequence[Sequence[Operator]], wires: Sequence[Hashable], is_read: bool
    ) -> float | None:
        if self.target is None or not any(g.error for g in self.target.machine.couplers.values()):
            return None
        losses, qubits = Losses(self.target.machine), list(map(self.target.wiring.qubit, wires))
        if not {*qubits} <= {*losses.qubits}:
            return None
        usage = Usage(read=range(len(wires)) if is_read else ())
        usage.add([[tuple(map(wires.index, op.wires)) for op in layer] for layer in layers])  # type: ignore[misc]
        total = losses.total(usage, qubits)  # type: ignore[arg-type]
        return total if np.isfinite(total) else None


def _under_model(
    model: qml.NoiseModel,
    layers: Sequence[Sequence[Operator]],
    wires: Sequence[Hashable],
    is_read: bool,
) -> float | None:
    """The twirl turns each gate's noise into Pauli errors, with the chance of its infidelity."""
    gates = [op for layer in layers for op in layer]
    try:
        by_site = {op.wires: op for op in gates}
        errors = {
            site: _infidelity([op], noisy_operations([op], model)) for site, op in by_site.items()
        }
        rots = [qml.Rot(0.4, 1.1, 2.3, [wire]) for wire in wires]
        pulses = sum(_infidelity([rot], noisy_operations([rot], model)) for rot in rots)
        readouts = (readout_operations(qml.probs([wire]), model) for wire in wires if is_read)
        misread = sum(_infidelity([], noise) for noise in readouts)
    except Exception:  # a noise function that expects other gates may raise anything
        return None
    return sum(errors[op.wires] for op in gates) + (len(layers) + 1) * pulses + misread


def _infidelity(ideal: list[Operator], noisy: list[Operator]) -> float:
    wires = qml.wires.Wires.all_wires([op.wires for op in noisy])
    if len(noisy) == len(ideal) or len(wires) > _WIDEST_NOISE:
        return 0.0
    first, second = (pauli_transfer_matrix(ops, wires) for ops in (ideal, noisy))
    return max(1 - float(np.mean(np.sum(first * second, axis=0))), 0.0)
