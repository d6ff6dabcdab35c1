"""Circuits that are left to a provider's plugin, in jobs that the provider still accepts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

from ..machines import Limits, Size
from ..templates import unpacked
from ._adapter import Adapter
from ._provider import Provider


class Fallback(Adapter):
    """The plugin writes the circuits, so their gates are estimated: three for a ``Rot``."""

    needs_equal_shots = True  # or the plugin would send a job for each circuit

    def __init__(self, device: Any, options: Mapping[str, Any], provider: Provider) -> None:
        super().__init__(device, options)
        self._provider = provider

    def __reduce__(self) -> tuple:
        return type(self), (self.device, self.options, self._provider)

    @property
    def limits(self) -> Limits:
        own = self._provider.limits
        return replace(own, per_job={**own.per_job, **super().limits.per_job})

    @property
    def price_of_a_shot(self) -> float | None:
        return self._provider.price_of_a_shot

    def size(self, tape: QuantumScript) -> Size:
        gates = sum(3 if isinstance(op, qml.Rot) else 1 for op in unpacked(tape).operations)
        return Size({"gates": gates}, {"gate shots": gates})

    def check(self, tape: QuantumScript) -> None:
        if tape.shots and "limits" not in self._provider.options["skipped_checks"]:
            self.limits.check(self.size(tape), tape.shots.total_shots, self._provider.machine)
