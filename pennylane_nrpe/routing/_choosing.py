"""Which plan a circuit gets, or why it can have none."""

import warnings
from collections.abc import Hashable, Sequence

from ..plugins import DeviceWarning
from ._target import Target
from .search import UNREACHABLE, Graph, Plan, Problem, on_best_qubits, on_named_qubits


class Unroutable(Exception):
    """Its text says why, and what to do."""


def fits_as_named(
    target: Target, wires: Sequence[Hashable], pairs: Sequence[tuple[Hashable, ...]]
) -> list[int] | None:
    """Return the wires' own qubits, if the circuit is to stay on them with no change."""
    if target.compares_qubits:
        return None
    qubit_of, machine = target.wiring.qubit, target.machine
    trusts_dead_parts = not {"dead_coupler", "dead_qubit"}.isdisjoint(target.skipped)
    couplers = machine.couplers if trusts_dead_parts else machine.working_couplers
    qubits = [qubit for qubit in map(qubit_of, wires) if qubit in machine.qubits]
    fits = len(qubits) == len(wires) and all(tuple(map(qubit_of, p)) in couplers for p in pairs)
    return qubits if fits else None  # type: ignore[return-value]


def chosen_plan(problem: Problem, target: Target, wires: Sequence[Hashable]) -> Plan:
    """Return the plan of a circuit that does not fit as it is, or whose qubits are to be chosen."""
    if target.options.chooses_qubits:
        return _on_best(problem, target, wires)
    return _on_named(problem, target, wires)


def _on_best(problem: Problem, target: Target, wires: Sequence[Hashable]) -> Plan:
    name = target.machine.name
    if not problem.starts_anywhere:
        raise Unroutable(
            "layout='best' moves the wires to other qubits, so it needs a circuit that ends in "
            "measurements of its wires, and not in qml.state(). Return qml.density_matrix(wires), "
            "or leave out layout."
        )
    if target.is_physical and not target.reaches_all:
        raise Unroutable(
            f"layout='best' cannot choose the qubits of {name} here, since the circuits must keep "
            "the device's own wires. On a provider's device, give the QNode one number of shots, "
            "and call nrpe.run(qnode). The call must not be differentiated or have a mid-circuit "
            "measurement, and the device must have no transform. For a simulator, use nrpe.mixed, "
            "or declare no wires. Or leave out layout, and name the qubits."
        )
    plan = on_best_qubits(problem, target.machine, target.choice)
    if plan is None:
        _check_no_path_leaves_the_device(problem, target, wires)
        among = f" among {list(target.choice)}" if target.choice else ""
        raise Unroutable(
            f"layout='best' needs {problem.size} working qubits that are joined by working "
            f"couplers, and {name} does not have them{among}. Use fewer wires, or more qubits."
        )
    return plan


def _on_named(problem: Problem, target: Target, wires: Sequence[Hashable]) -> Plan:
    wiring, machine = target.wiring, target.machine
    if lacking := [wire for wire in wires if wiring.qubit(wire) not in machine.qubits]:
        raise Unroutable(
            f"The wires {lacking} are not qubits of {machine.name}. Name its qubits on the "
            "device, or pass layout='best'."
        )
    qubits: list[int] = list(map(wiring.qubit, wires))  # type: ignore[arg-type]
    spares = [wiring.named.values(), machine.qubits][: 1 + target.reaches_all]
    plan = on_named_qubits(problem, qubits, machine.working_couplers, spares)
    if plan is None:
        _check_no_path_leaves_the_device(problem, target, wires)
        raise Unroutable(
            f"The circuit has gates between the wires {list(wires)}, but {machine.name} has no "
            "path of working couplers that joins them. List more couplers, or use other qubits."
        )
    _warn_of_detour(plan, qubits, target)
    return plan


def _check_no_path_leaves_the_device(
    problem: Problem, target: Target, wires: Sequence[Hashable]
) -> None:
    """A pair of the coupling map is of no use if the device lacks one of its wires."""
    pairs = target.options.couplers or []
    nodes = list(dict.fromkeys([*wires, *(wire for pair in pairs for wire in pair)]))
    lacking = {wire for wire in nodes if target.wiring.qubit(wire) is None}
    listed, usable = Graph.of(nodes, pairs), Graph.of(nodes, filter(lacking.isdisjoint, pairs))
    for ends in (gate.wires for part in problem.parts for gate in part.written):
        if listed.distances[ends] < UNREACHABLE <= usable.distances[ends]:
            path = [nodes[site] for site in listed.path(*ends)]
            raise Unroutable(
                f"coupling_map joins the wires {path[0]!r} and {path[-1]!r} by the path {path}, "
                f"but the device lacks the wires {[wire for wire in path if wire in lacking]}. Add "
                "them to the device's wires, or list couplers among the wires that it has."
            )


def _warn_of_detour(plan: Plan, qubits: list[int], target: Target) -> None:
    """Who has named coupled qubits does not expect that others are used."""
    working = target.machine.working_couplers
    dead = [
        list(pair)
        for pair in target.machine.couplers
        if {*pair} <= {*qubits} and pair not in working and pair[::-1] not in working
    ]
    if dead and len(plan.qubits) > len(qubits) and "detour" not in target.skipped:
        warnings.warn(
            f"{target.machine.name} reports the coupler of the qubits {dead[0]} as out of order. "
            "The gates avoid it by passing through the qubits "
            f"{list(plan.qubits[len(qubits) :])}, which loses much signal. Choose other qubits, "
            "or pass layout='best'. To silence this, give the transform skip_checks=['detour'].",
            DeviceWarning,
            stacklevel=2,
        )
