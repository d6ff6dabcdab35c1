"""The machine that a transform routes for, from its options and its caller."""

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pennylane.tape import QuantumScript

from ..machines import Machine, Wiring, label_of_qubit
from ..plugins import Caller, reaches_all_qubits, wiring_for
from ._options import RoutingOptions

_MOVE_WIRES = ("map_wires", "transpile")  # PennyLane's transforms


@dataclass(frozen=True)
class Target:
    """Where a circuit is going.

    Attributes:
        wiring: The machine, and the qubits of the device's wires.
        options: What the user has asked for.
        is_physical: Whether the machine is a real one, and not just the user's coupling map.
        reaches_all: Whether circuits can use qubits that are no wires of the device.
        skipped: The checks that the user has switched off.
        plans: Those made so far, or kept from a checkpoint, by the digest of their problem.
        among: The qubits to which a choice keeps, if an earlier step has settled them.
    """

    wiring: Wiring
    options: RoutingOptions
    is_physical: bool
    reaches_all: bool
    skipped: Collection[str]
    plans: dict[str, Any]
    among: Collection[Any] | None = None

    @property
    def machine(self) -> Machine:
        return self.wiring.machine

    @property
    def compares_qubits(self) -> bool:
        """Whether qubits are to be chosen, and some are better than others."""
        return self.options.chooses_qubits and not self.machine.is_uniform

    @property
    def choice(self) -> Collection[int] | None:
        """The qubits from which ``layout="best"`` chooses, or None for all."""
        return self.among or (self.wiring.named.values() if self.wiring.is_chosen else None)

    def labels(self, qubits: Sequence[int]) -> list[Hashable]:
        """Return the wire labels of some qubits. Chosen qubits have the same on every device."""
        own = {qubit: wire for wire, qubit in self.wiring.named.items()}
        if self.options.chooses_qubits and self.is_physical:
            own = {}
        return [own.get(qubit, label_of_qubit(qubit)) for qubit in qubits]


def target_for(
    caller: Caller,
    own: Callable[..., Any],
    tape: QuantumScript,
    options: RoutingOptions,
    skipped: Collection[str],
) -> Target | None:
    """Return the target of the transform ``own``, or None if no couplers are known."""
    if not caller.may_route:
        return None
    plans = {} if caller.plans is None else caller.plans
    names = {getattr(step.tape_transform, "__name__", "") for step in caller.after(own)}
    is_final = caller.is_whole(tape) and names.isdisjoint(_MOVE_WIRES)
    wiring = wiring_for(caller, own) if is_final else None
    if wiring is None:
        if options.couplers is None:
            return None
        wiring = _of_coupling_map(options.couplers, tape, caller.device if is_final else None)
        return Target(wiring, options, False, False, skipped, plans)
    if caller.machine is not None:
        wiring = replace(wiring, machine=caller.machine)
    if options.couplers is not None:
        wiring = _restricted(wiring, options.couplers)
    reaches_all = reaches_all_qubits(caller)
    return Target(wiring, options, True, reaches_all, skipped, plans)


def _of_coupling_map(
    pairs: Sequence[tuple[Hashable, ...]], tape: QuantumScript, device: Any
) -> Wiring:
    """A wire of the map that the device lacks is of no use. One that the map lacks is alone."""
    declared = getattr(device, "wires", None)
    pairs = [pair for pair in pairs if declared is None or all(w in declared for w in pair)]
    wires = dict.fromkeys(
        [*(wire for pair in pairs for wire in pair), *tape.wires, *(declared or ())]
    )
    named = {wire: number for number, wire in enumerate(wires)}
    couplers = [(named[first], named[second]) for first, second in pairs]
    return Wiring(Machine.uncalibrated("coupling_map", named.values(), couplers), named)


def _restricted(wiring: Wiring, pairs: Sequence[tuple[Hashable, ...]]) -> Wiring:
    """Keep those of a machine's couplers that the user has listed."""
    listed = {frozenset(map(wiring.qubit, pair)) for pair in pairs}
    couplers = {p: gate for p, gate in wiring.machine.couplers.items() if frozenset(p) in listed}
    return replace(wiring, machine=replace(wiring.machine, couplers=couplers))
