"""What a run spends."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Cost:
    """What a run would spend, as :func:`cost` returns it, or what a result has ``spent``.

    Attributes:
        circuits: The number of circuits that the device runs.
        shots: The shots of all circuits together, or ``None`` if the results are exact.
        max_entanglers: The number of two-qubit gates in the deepest circuit, after the plugin has
            compiled it. A compiler at the provider may still change it.
        jobs: The number of jobs that :func:`run` sends with its default ``batch_size``. It is
            ``None`` unless the device belongs to a provider, or simulates a provider's machine.
        qpu_seconds: An estimate of the time on the machine, if the backend reports how long its
            gates take.
        qubits: The physical qubits, in the order of the circuit's wires. Qubits that only help with
            routing come last. It is ``None`` if the device has no physical qubits.
        price: The price of the shots in US dollars, if the device states one, as Braket's machines
            do. It leaves out the fee for each job, storage and taxes.

    **Example**

    >>> print(nrpe.Cost(circuits=1600, shots=10**7, max_entanglers=1000))
    1,600 circuits, 10,000,000 shots, up to 1,000 two-qubit gates in a circuit
    """

    circuits: int
    shots: int | None
    max_entanglers: int
    jobs: int | None = field(default=None, compare=False)
    qpu_seconds: float | None = field(default=None, compare=False)
    qubits: tuple[int, ...] | None = field(default=None, compare=False)
    price: float | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if self.qubits is not None:
            object.__setattr__(self, "qubits", tuple(self.qubits))

    def __str__(self) -> str:
        shots = "no" if self.shots is None else f"{self.shots:,}"
        return (
            f"{self.circuits:,} circuits, {shots} shots, "
            f"up to {self.max_entanglers:,} two-qubit gates in a circuit"
            + ("" if self.qubits is None else f"; on the qubits {list(self.qubits)}")
            + ("" if self.jobs is None else f"; {self.jobs:,} job{'s' * (self.jobs != 1)}")
            + ("" if self.qpu_seconds is None else f", about {self.qpu_seconds:,.1f} s on the QPU")
            + ("" if self.price is None else f"; ${self.price:,.2f}, plus a fee for each job")
        )


def total_cost(costs: Sequence[Cost | None]) -> Cost | None:
    """The cost of several runs together, or None if that of any is unknown."""
    known = [cost for cost in costs if cost is not None]
    if len(known) < len(costs):
        return None
    shots = sum(cost.shots or 0 for cost in known) or None
    circuits, entanglers = sum(c.circuits for c in known), max(c.max_entanglers for c in known)
    sums = {n: _total([getattr(c, n) for c in known]) for n in ("jobs", "qpu_seconds", "price")}
    return Cost(circuits, shots, entanglers, qubits=all_qubits(c.qubits for c in known), **sums)


def _total(amounts: list[Any]) -> Any:
    return None if None in amounts else sum(amounts)


def all_qubits(each: Iterable[Sequence[int] | None]) -> tuple[int, ...] | None:
    """The qubits of several circuits in the order of their first use, or None if none is known."""
    return tuple(dict.fromkeys(qubit for qubits in each for qubit in qubits or ())) or None
