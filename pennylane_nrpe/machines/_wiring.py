"""Which qubit each wire of a circuit stands for."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from ._machine import Machine

WIRING = "nrpe_wiring"  # the key of a Wiring in a noise model's metadata


def label_of_qubit(qubit: int) -> str:
    """Return a wire label that means this qubit on any device. It is OpenQASM's name for it."""
    return f"${qubit}"


def qubit_of_label(wire: Hashable) -> int | None:
    """Return the qubit that such a label means, or None for any other wire."""
    is_qubit = isinstance(wire, str) and wire.startswith("$") and wire[1:].isdecimal()
    return int(str(wire)[1:]) if is_qubit else None


@dataclass(frozen=True)
class Wiring:
    """A device's machine, and the qubits of its wires.

    Attributes:
        machine: The whole machine.
        named: The qubit of each of the device's own wires.
        is_chosen: Whether the user has listed those qubits, so that a layout keeps to them.
    """

    machine: Machine
    named: Mapping[Hashable, int] = field(repr=False)
    is_chosen: bool = False

    def qubit(self, wire: Hashable) -> int | None:
        """Return a wire's qubit, if it has one."""
        return self.named[wire] if wire in self.named else qubit_of_label(wire)
