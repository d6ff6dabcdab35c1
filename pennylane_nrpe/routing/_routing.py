"""A circuit in parts, to the same circuit on a target's couplers."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator

from .._arguments import is_whole_number
from ..twirling import ENTANGLERS, Hard, Step, TwirlOptions, is_entangler
from ._blocks import Item, as_blocks, gates_for_search, in_layers, needs_coupler, wires_of
from ._choosing import Unroutable, chosen_plan, fits_as_named
from ._merging import merged
from ._target import Target
from ._writing import Writer
from .search import Part, Plan, Problem


class Circuit(NamedTuple):
    """What is to be routed. The fields are those of the search's ``Problem``, with operators.

    ``parts`` are the preparation, the block, and any endings.
    """

    parts: Sequence[Sequence[Operator]]
    read: Sequence[Hashable]
    repetitions: float | None
    starts_anywhere: bool = True


@dataclass(frozen=True)
class Placed:
    """A circuit on its qubits.

    Attributes:
        qubits: In the order of the circuit's wires, and then any that only pass wires on. None if
            the circuit's wires are not known to be qubits.
        parts: The gates of each part on the device's labels, or None if they stay as they were.
        options: Those of the twirl, with the entangler that the parts are written in.
        labels: The device's labels of all the qubits.
    """

    qubits: list[int] | None
    parts: list[list[Operator]] | None
    options: TwirlOptions
    labels: Sequence[Hashable] = ()
    _plan: Plan | None = None
    _writer: Writer | None = None

    def final_places(self) -> dict[Hashable, Hashable]:
        """Return the label on which each wire ends."""
        assert self._plan and self._writer
        return self._writer.places(self._plan.parts[-1].route.end)

    def measurement(self, process: MeasurementProcess) -> MeasurementProcess:
        """Return a measurement of the circuit's wires as one of the device's."""
        assert self._plan and self._writer
        return self._writer.measurement(process, self._plan.parts[-1].route.end)

    def gate_by_gate(self, number: int, gates: Sequence[Operator]) -> list[list[Operator]] | None:
        """Return what each of a part's gates has become, or None if routing has merged them."""
        assert self._plan and self._writer and self.options.entangler
        route, is_merged = self._plan.parts[number]
        lower, entangler = self.options.lowering(), self.options.entangler
        each = (as_blocks(lower([gate]), entangler) for gate in gates)
        return None if is_merged else [self._writer.in_place(i, route.start) for i in each]


def place(circuit: Circuit, target: Target, options: TwirlOptions) -> Placed:
    """Route a circuit. If that fails and no option asked for it, the device's checks take over."""
    try:
        return _placed(circuit, target, options)
    except Unroutable as error:
        if target.options.is_given:
            raise ValueError(str(error)) from None
        return Placed(None, None, options)


def has_plan(circuit: Circuit, target: Target, options: TwirlOptions) -> bool:
    """Tell whether a plan has been made for just this circuit, as a checkpoint may have."""
    if not target.plans:
        return False
    try:
        return _placed(circuit, target, options, may_search=False).parts is not None
    except Unroutable:
        return False


def _placed(
    circuit: Circuit, target: Target, options: TwirlOptions, *, may_search: bool = True
) -> Placed:
    steps, wires = _lowered(circuit, options)
    pairs = list(dict.fromkeys(wires_of(s) for part in steps for s in part if needs_coupler(s)))
    if wide := [pair for pair in pairs if len(pair) > 2]:
        raise Unroutable(
            f"Cannot route a gate under qml.cond on the {len(wide[0])} wires {list(wide[0])}. "
            "Write it as gates on one or two wires, each under the condition."
        )
    key = _digest(target, wires, pairs)
    if (unchanged := _plan_without_change(target, key, wires, pairs)) is not None:
        return Placed(_kept(unchanged, key, target, wires), None, options)

    entangler = options.entangler or target.machine.entangler or _entangler_in(steps)
    options = replace(options, entangler=entangler)
    written = [as_blocks(part, entangler) for part in _lowered(circuit, options)[0]]
    joined = [in_layers(merged(part)) for part in written]
    problem = _problem(circuit, wires, written, joined)
    # The same wires may hold other gates, and so need another plan.
    key += hashlib.sha256(repr(problem).encode()).hexdigest()[:16]
    plan = Plan.restored(target.plans[key]) if key in target.plans else None
    if plan is None and not may_search:
        return Placed(None, None, options)
    plan = plan or chosen_plan(problem, target, wires)
    labels = target.labels(plan.qubits)
    writer = Writer(wires, labels, {(labels[a], labels[b]) for a, b in plan.couplers}, entangler)
    _check_snapshots(plan, writer, steps)
    parts = [
        writer.routed(together, route) if is_merged else writer.in_place(apart, route.start)
        for (route, is_merged), apart, together in zip(plan.parts, written, joined, strict=True)
    ]
    return Placed(_kept(plan, key, target, wires), parts, options, labels, plan, writer)


def _plan_without_change(
    target: Target, key: str, wires: list[Hashable], pairs: list[tuple]
) -> Plan | None:
    """What a checkpoint has decided holds, even if a coupler has died or come back since."""
    if key in target.plans:
        return Plan.restored(target.plans[key])
    was_routed = any(other.startswith(key) for other in target.plans)
    qubits = None if was_routed else fits_as_named(target, wires, pairs)
    return None if qubits is None else Plan(qubits)


def _lowered(circuit: Circuit, options: TwirlOptions) -> tuple[list[list[Step]], list[Hashable]]:
    lower = options.lowering()
    try:
        return list(map(lower, circuit.parts)), lower.wires(circuit.read)
    except ValueError as error:  # a bare run may hold gates that only its device understands
        raise Unroutable(str(error)) from error


def _problem(
    circuit: Circuit, wires: list[Hashable], written: list[list[Item]], joined: list[list[Item]]
) -> Problem:
    prepare, block, *endings = (
        Part(gates_for_search(apart, wires), gates_for_search(together, wires))
        for apart, together in zip(written, joined, strict=True)
    )
    read = tuple(map(wires.index, circuit.read))
    return Problem(
        len(wires),
        prepare,
        block,
        tuple(endings),
        read,
        circuit.repetitions,
        circuit.starts_anywhere,
    )


def _digest(target: Target, wires: list[Hashable], pairs: list[tuple]) -> str:
    asked = (target.options, list(map(target.wiring.qubit, wires)), wires, pairs)
    return hashlib.sha256(repr(asked).encode()).hexdigest()[:16]


def _entangler_in(steps: list[list[Step]]) -> str:
    """With no machine to ask, SWAPs are made of the entangler that the circuit begins with."""
    gates = (s.op for part in steps for s in part if isinstance(s, Hard) and len(s.wires) == 2)
    return next((name for op in gates for name in ENTANGLERS if is_entangler(op, name)), "CNOT")


def _check_snapshots(plan: Plan, writer: Writer, steps: list[list[Step]]) -> None:
    places = writer.places(plan.parts[0].route.start).items()
    moves = any(part.is_merged for part in plan.parts) or any(a != b for a, b in places)
    if moves and any(isinstance(s, Hard) and type(s.op) is qml.Snapshot for p in steps for s in p):
        raise Unroutable(
            "Cannot route a circuit with a qml.Snapshot, which would show the wires where routing "
            "has moved them. Leave the snapshot out."
        )


def _kept(plan: Plan, key: str, target: Target, wires: list[Hashable]) -> list[int] | None:
    """Keep a plan for the checkpoint, and return its qubits as they are reported."""
    qubits = _reported(plan, target, wires)
    target.plans[key] = plan.stored() | {"reported": qubits}
    return qubits


def _reported(plan: Plan, target: Target, wires: list[Hashable]) -> list[int] | None:
    qubits = list(plan.qubits)
    if target.options.chooses_qubits and plan.parts:  # where each wire is when the block begins
        qubits = [qubits[site] for site in plan.parts[1].route.start]
    order = list(range(len(wires)))
    if all(map(is_whole_number, wires)):
        order.sort(key=wires.__getitem__)  # type: ignore[arg-type]
    qubits = [qubits[place] for place in order] + qubits[len(wires) :]
    if target.is_physical:
        return qubits
    labels = target.labels(qubits)
    return list(map(int, labels)) if all(map(is_whole_number, labels)) else None  # type: ignore[arg-type]
