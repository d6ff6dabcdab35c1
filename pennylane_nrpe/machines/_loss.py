"""How much signal a circuit loses on each qubit and coupler, to first order.

A loss is the expected number of errors. A verified signal falls by about exp(−loss).
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ._machine import Machine, Operation, Qubit

# Where a calibration gives none. They weigh waits against gates, and one route against another.
_USUAL_ENTANGLER = Operation(duration=60e-9, error=0.005)
_USUAL_PULSE_ERROR = 3e-4
# The chance of a Pauli error is this many times the average infidelity, on one and on two qubits.
_ONE_QUBIT_ERRORS, _TWO_QUBIT_ERRORS = 3 / 2, 5 / 4


@dataclass
class Usage:
    """What a twirled circuit asks of its qubits, which are numbered from 0 as sites.

    Attributes:
        entanglers: How many each pair of sites gets, with the lower site first.
        layers: The layers of entanglers. Before each, every site plays two pulses.
        read: The sites that are measured.
    """

    entanglers: dict[tuple[int, int], float] = field(default_factory=dict)
    layers: float = 0.0
    read: Sequence[int] = ()

    def add(self, layers: Sequence[Iterable[tuple[int, int]]], times: float = 1.0) -> None:
        """Take in some layers of entanglers, and the layer of pulses that ends them."""
        self.layers += times * (len(layers) + 1)
        counts = Counter((min(pair), max(pair)) for layer in layers for pair in layer)
        for pair, count in counts.items():
            self.entanglers[pair] = self.entanglers.get(pair, 0) + times * count


class Losses:
    """A machine's losses, as arrays over its working ``qubits``."""

    def __init__(self, machine: Machine, among: Iterable[int] | None = None) -> None:
        listed = machine.qubits if among is None else {*among} & {*machine.qubits}
        self.qubits = sorted(qubit for qubit in listed if not machine.qubits[qubit].is_dead)
        known = [machine.qubits[qubit] for qubit in self.qubits]
        self._decays = np.array(list(map(_decay_rate, known)))
        self._pulses = np.array(list(map(_pulse_loss, known)))
        self._readouts = np.array([-np.log1p(-qubit.readout_error) for qubit in known])
        self._errors, self._durations = np.full((2, len(known), len(known)), np.inf)
        index = {qubit: place for place, qubit in enumerate(self.qubits)}
        for pair, gate in machine.working_couplers.items():
            if pair[0] in index and pair[1] in index:
                self._add_coupler(index[pair[0]], index[pair[1]], gate)
        self.is_coupled = np.isfinite(self._errors)
        self._wait = _median(self._durations[self.is_coupled])

    def of_sites(self, usage: Usage, size: int) -> NDArray[np.float64]:
        """Return the loss of each site on each qubit: from pulses, waits and readout."""
        waits, is_read = np.full(size, usage.layers), np.isin(np.arange(size), usage.read)
        for pair, count in usage.entanglers.items():
            waits[list(pair)] -= count
        waiting = np.outer(waits * self._wait, self._decays)
        return 2 * usage.layers * self._pulses + waiting + np.outer(is_read, self._readouts)

    def of_entanglers(self, usage: Usage, size: int) -> NDArray[np.float64]:
        """Return the loss of one entangler on each pair of qubits. All wait for a slow one."""
        side_by_side = max(sum(usage.entanglers.values()) / max(usage.layers, 1), 1)
        others = (size - 2) * _median(self._decays) / side_by_side
        delays = np.where(self.is_coupled, self._durations - self._wait, 0)
        return self._errors + others * np.maximum(delays, 0)

    def total(self, usage: Usage, qubits: Sequence[int]) -> float:
        """Return the loss of a circuit whose sites are these qubits."""
        places, size = list(map(self.qubits.index, qubits)), len(qubits)
        gates = self.of_entanglers(usage, size)
        on_sites = self.of_sites(usage, size)[range(size), places].sum()
        pairs = usage.entanglers.items()
        return float(on_sites + sum(count * gates[places[a], places[b]] for (a, b), count in pairs))

    def typical(self, usage: Usage, size: int) -> float:
        """Return the loss on median qubits and couplers."""
        gates = sum(usage.entanglers.values()) * _median(self._errors[self.is_coupled])
        return float(gates + np.median(self.of_sites(usage, size), axis=1).sum())

    def _add_coupler(self, first: int, second: int, gate: Operation) -> None:
        """A gate is no better than its qubits' decay allows. Of two directions the worse counts."""
        duration = gate.duration or _USUAL_ENTANGLER.duration
        error = _TWO_QUBIT_ERRORS * (gate.error or _USUAL_ENTANGLER.error)
        error = max(error, duration * (self._decays[first] + self._decays[second]))
        if np.isinf(self._errors[first, second]) or error > self._errors[first, second]:
            self._errors[first, second] = self._errors[second, first] = error
            self._durations[first, second] = self._durations[second, first] = duration


def _decay_rate(qubit: Qubit) -> float:
    """The chance for each second that a waiting qubit gets a Pauli error, once it is twirled."""
    return 1 / (4 * qubit.t1) + 1 / (2 * qubit.t2)


def _pulse_loss(qubit: Qubit) -> float:
    error = _ONE_QUBIT_ERRORS * (qubit.pulse.error or _USUAL_PULSE_ERROR)
    return max(error, qubit.pulse.duration * _decay_rate(qubit))


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if values.size else 0.0
