"""What is known of a machine. Times are in seconds, and errors are average infidelities."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ._limits import Limits

Pair = tuple[int, int]

# For a part that is switched off, IBM reports an error of 1, and Rigetti one of 0.5.
_DEAD = 0.5


class Operation(NamedTuple):
    """A pulse or an entangler. A figure that is not known is zero."""

    duration: float = 0.0
    error: float = 0.0

    @property
    def is_dead(self) -> bool:
        return self.error >= _DEAD


class Qubit(NamedTuple):
    """One qubit's calibration.

    Attributes:
        pulse: Its quarter turn. Any one-qubit gate takes two.
        t1: The lifetime of its excited state.
        t2: The lifetime of its phase.
        misreadings: The chances to read a 0 as 1, and a 1 as 0.
    """

    pulse: Operation = Operation()
    t1: float = math.inf
    t2: float = math.inf
    misreadings: tuple[float, float] = (0.0, 0.0)

    @property
    def readout_error(self) -> float:
        return sum(self.misreadings) / 2

    @property
    def is_dead(self) -> bool:
        """Whether its pulse is switched off, or its readout is no better than chance."""
        return self.pulse.is_dead or self.readout_error >= _DEAD


@dataclass(frozen=True)
class Machine:
    """A copy of a machine's description, which stays when the machine is calibrated anew.

    Attributes:
        name: What messages call it.
        qubits: By their numbers.
        couplers: The entangler of each ordered pair. One that runs both ways is listed twice.
        entangler: The name of that gate, as the option ``entangler`` takes it, if it is known.
        zz: For coupled qubits, by how many Hz the frequency of each moves when the other is 1.
        limits: What one job may hold.
        seconds_per_shot: The time of a shot beside its gates, or None if that is not known.
        seconds_per_job: The time that a job takes beside its shots.
    """

    name: str
    qubits: Mapping[int, Qubit] = field(repr=False)
    couplers: Mapping[Pair, Operation] = field(repr=False)
    entangler: str | None = None
    zz: Mapping[Pair, float] = field(default_factory=dict, repr=False)
    limits: Limits = field(default_factory=Limits, repr=False)
    seconds_per_shot: float | None = None
    seconds_per_job: float = 0.0

    @classmethod
    def uncalibrated(cls, name: str, qubits: Iterable[int], pairs: Iterable[Pair]) -> "Machine":
        """Return a machine of which only the couplers are known. They run both ways."""
        couplers = {pair: Operation() for a, b in pairs for pair in ((a, b), (b, a))}
        return cls(name, dict.fromkeys(qubits, Qubit()), couplers)

    @cached_property
    def working_couplers(self) -> dict[Pair, Operation]:
        """Those that are switched on, and whose qubits are."""
        return {
            pair: gate
            for pair, gate in self.couplers.items()
            if not gate.is_dead and not any(self.qubits[qubit].is_dead for qubit in pair)
        }

    @property
    def is_uniform(self) -> bool:
        """Whether no qubit or coupler is known to be better than another."""
        return len({*self.qubits.values()}) <= 1 and len({*self.couplers.values()}) <= 1
