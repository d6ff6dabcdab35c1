"""The measurement that ends each circuit: one that fits in memory and meets the readout noise."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pennylane as qml
from pennylane.measurements import MeasurementProcess

from ..simulator import readout_operations

_MAX_PROBS_WIRES = 10
_MOST_PROBABILITIES = 2**26  # of a whole sweep: 512 MB
_MOST_ASKED_FOR = 2**31  # the same, where the user has chosen the wires: 16 GB
_MOST_OUTCOMES = 20_000_000  # the same for counts, were every shot different: about 2.5 GB
_PROBABILITIES_PER_OUTCOME = 16  # an entry of a dictionary takes the room of so many floats


@dataclass(frozen=True)
class Readouts:
    """The ways to read a sweep's circuits. Every plugin runs them with no mitigation of its own.

    Attributes:
        shots: Those of one circuit.
        circuits: How many there are.
        declared_wires: The device's wires, if it has any.
        noise_models: Those that will be applied, or None if that is not known.
        budget: The shots of one depth and quadrature, which instances and probes share.
    """

    shots: int | None
    circuits: int
    declared_wires: Sequence[Hashable]
    noise_models: Sequence[qml.NoiseModel] | None
    budget: int | None = None

    def among(self, groups: int) -> "Readouts":
        """Return the readouts if so many groups of probes each have circuits of their own."""
        if self.budget and self.budget < groups:
            raise ValueError(
                f"These probes need {groups} different circuits, which share the shots, but "
                f"shots={self.budget}. Raise shots, or return fewer probes."
            )
        shots = self.shots and -(-self.shots // groups)
        return replace(self, shots=shots, circuits=self.circuits * groups)

    def fixed(self, wires: Sequence[Hashable]) -> MeasurementProcess:
        """Return the readout of ``verify=True`` and ``verify=False``."""
        wide = len(wires) > _MAX_PROBS_WIRES
        if wide and not self.shots and 2 ** len(wires) * self.circuits > _MOST_ASKED_FOR:
            raise ValueError(
                f"With shots=None, the probabilities of {len(wires)} wires in {self.circuits:,} "
                "circuits would fill the memory. Give the QNode shots, or read fewer wires."
            )
        return (qml.counts if wide and self.shots else qml.probs)(wires=self._ordered(wires))

    def widened(
        self, scored: Sequence[Hashable], wires: Sequence[Hashable]
    ) -> MeasurementProcess | str:
        """Return a readout of all wires that can stand in for the scored ones', or why none can."""
        size, shots, kinds = 2 ** len(wires), self.shots, []
        if size * self.circuits <= _MOST_PROBABILITIES:
            kinds.append(qml.probs)
        if shots and min(size, shots) * self.circuits <= _MOST_OUTCOMES:
            smaller = len(wires) > _MAX_PROBS_WIRES and size > _PROBABILITIES_PER_OUTCOME * shots
            kinds.insert(0 if smaller and self.noise_models is not None else 1, qml.counts)
        if not kinds:
            remedy = "take fewer shots at a time" if shots else "give the QNode shots"
            return f"the outcomes of {len(wires)} wires would fill the memory; {remedy}"
        narrow = self.fixed(scored)
        for kind in kinds:
            wide = kind(wires=self._ordered(wires))
            if all(_meets_same_noise(narrow, wide, model) for model in self.noise_models or ()):
                return wide
        return (
            f"the noise model treats a measurement of all {len(wires)} wires differently from "
            f"{narrow}. Let it match both qml.probs and qml.counts, on any wires"
        )

    def _ordered(self, wires: Sequence[Hashable]) -> list[Hashable]:
        # Braket's exact probabilities come back permuted for some other orders.
        return list(dict.fromkeys([*(w for w in self.declared_wires if w in wires), *wires]))


def _meets_same_noise(
    narrow: MeasurementProcess, wide: MeasurementProcess, model: qml.NoiseModel
) -> bool:
    before = readout_operations(narrow, model)
    try:
        after = readout_operations(wide, model)
    except Exception:  # a noise function written for one wire may raise anything
        return False
    if after and not before and len(wide.wires) > _MAX_PROBS_WIRES:
        return False  # a state vector would become a density matrix

    def on_scored_wires(errors: list[Any]) -> list[Any]:
        return [(op.name, op.wires) for op in errors if not set(op.wires).isdisjoint(narrow.wires)]

    return on_scored_wires(before) == on_scored_wires(after)
