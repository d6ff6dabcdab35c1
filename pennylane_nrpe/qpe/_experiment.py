"""A tape taken apart into preparation, U and measurement, or refused with the reason."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pennylane as qml
import scipy.sparse
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from .._operators import MID_CIRCUIT_MEASUREMENTS, detached, is_traced, parameters_of
from ..twirling import check_no_postselection
from ._absolute_phases import with_constant_terms
from ._probes import Probe, joint_basis_changes, read_probes
from ._repeat import Repeat


@dataclass(frozen=True)
class Experiment:
    """The circuit ``prepare, unitary^L, finish, basis change``, and what its outcomes are worth."""

    prepare: list[Operator]
    unitary: list[Operator]
    finish: list[Operator]
    wires: list[Hashable]
    probes: list[Probe]
    groups: Sequence[Sequence[int]] = ()  # the probes that share circuits
    basis_changes: Sequence[list[Operator]] = ()  # by group, then quadrature

    def grouped(
        self, groups: Sequence[Sequence[int]], undo: Sequence[Operator] = ()
    ) -> "Experiment":
        """Give each group circuits of its own, with ``undo`` before the change of basis."""
        changes = (joint_basis_changes([self.probes[index] for index in g]) for g in groups)
        endings = [[*undo, *change] for both in changes for change in both]
        return replace(self, groups=groups, basis_changes=endings)

    @property
    def is_real(self) -> bool:
        return len(self.probes[0].observables) == 1

    @cached_property
    def scored_wires(self) -> list[Hashable]:
        return list(dict.fromkeys(wire for probe in self.probes for wire in probe.wires))

    @property
    def other_wires(self) -> list[Hashable]:
        """The wires that a verified shot must find in 0."""
        return [wire for wire in self.wires if wire not in self.scored_wires]

    @property
    def measures_midway(self) -> bool:
        return any(isinstance(op, MID_CIRCUIT_MEASUREMENTS) for op in self.prepare + self.finish)


def read_experiment(
    tape: QuantumScript,
    device_wires: Wires | None = None,
    *,
    is_bare: bool = False,
    pairs: bool = True,
) -> Experiment:
    """Return the parts of ``tape``, with all parameters as plain numbers."""
    place = _place_of_repeat(tape.operations)
    _check_shots(tape)
    _check_parameters(tape)
    check_no_postselection(tape.operations)
    operations = tape.operations
    _check_unitary(operations[place])
    parts = [operations[:place], operations[place].gates, operations[place + 1 :]]
    for part, name in zip(parts, ("The preparation", "U", "The ending"), strict=True):
        check_finite(part, name)
    check_finite((m.obs for m in tape.measurements if m.obs is not None), "A measurement")
    named = [wire for wire in tape.wires if not isinstance(wire, qml.allocation.DynamicWire)]
    prepare, unitary, finish = (
        with_constant_terms(
            _with_real_wires(list(map(detached, part)), named, device_wires, is_bare)
        )
        for part in parts
    )
    return Experiment(prepare, unitary, finish, named, read_probes(tape.measurements, pairs=pairs))


def check_finite(operators: Iterable[Operator], name: str) -> None:
    """Refuse NaN and infinity, which a device may run as if they were numbers."""
    for op in operators:
        for value in parameters_of(detached(op)):
            numbers = np.asarray(value.tocoo().data if scipy.sparse.issparse(value) else value)
            if numbers.dtype.kind in "fc" and (bad := numbers[~np.isfinite(numbers)]).size:
                raise ValueError(
                    f"{name} holds {op.name} on the wires {op.wires.tolist()} with the parameter "
                    f"{bad[0]}. Give it finite numbers."
                )


def _with_real_wires(
    gates: list[Operator], named: list[Hashable], device_wires: Wires | None, is_bare: bool
) -> list[Operator]:
    """Give ``qml.allocate`` its wires now, since cycles need them. A bare run's device can."""
    allocations = [op for op in gates if isinstance(op, qml.allocation.Allocate)]
    if not allocations or is_bare:
        return gates
    freed = {wire for op in gates if isinstance(op, qml.allocation.Deallocate) for wire in op.wires}
    if not all(op.restored and freed.issuperset(op.wires) for op in allocations):
        raise ValueError(
            "phase_estimation takes qml.allocate only with restored=True, in a with block that "
            "lies inside nrpe.repeat or outside it. Otherwise give the work wire a name."
        )
    tape = QuantumScript([qml.Identity(named), *gates])
    [resolved], _ = qml.devices.preprocess.device_resolve_dynamic_wires(tape, wires=device_wires)
    return resolved.operations[1:]


def _count_repeats(operations: Iterable[Operator]) -> int:
    count = 0
    for op in operations:
        if isinstance(op, Repeat):
            count += 1 + _count_repeats(op.gates)
        elif isinstance(op, qml.ops.op_math.SymbolicOp):
            count += _count_repeats([op.base])
    return count


def _place_of_repeat(operations: Sequence[Operator]) -> int:
    places = [place for place, op in enumerate(operations) if isinstance(op, Repeat)]
    count = _count_repeats(operations)
    if count > 1:
        raise ValueError(
            f"phase_estimation needs exactly one nrpe.repeat(U) in the circuit, found {count}. "
            "Put all the gates of U into one function."
        )
    if count and not places:
        raise ValueError(
            "phase_estimation found nrpe.repeat inside another operator. Put repeat outermost, "
            "as in nrpe.repeat(qml.ctrl(U, control))."
        )
    if not places:
        raise ValueError(
            "phase_estimation found no nrpe.repeat(U) in the circuit. Mark the unitary with it, "
            "and apply other transforms, such as qml.add_noise, after phase_estimation, which "
            "does its own twirling."
        )
    return places[0]


def _check_shots(tape: QuantumScript) -> None:
    if tape.shots.has_partitioned_shots:
        raise ValueError(
            f"phase_estimation takes one number of shots, got the shot vector {list(tape.shots)}. "
            "Call it once for each."
        )


def _check_parameters(tape: QuantumScript) -> None:
    if tape.batch_size is not None:
        raise ValueError(
            f"phase_estimation takes one circuit, got parameters broadcast {tape.batch_size} "
            "times. Call it once for each value."
        )
    if any(map(is_traced, tape.get_parameters(trainable_only=False))):
        raise ValueError(
            "phase_estimation cannot be differentiated or compiled, but got a traced parameter. "
            "Pass plain numbers, or detach the tensor."
        )


def _check_unitary(repeat: Repeat) -> None:
    if not repeat.wires:
        raise ValueError(f"{repeat!r} acts on no wire. Give repeat a function that applies gates.")
    for gate in repeat.gates:
        if isinstance(gate, (*MID_CIRCUIT_MEASUREMENTS, qml.Snapshot, qml.operation.StatePrepBase)):
            raise ValueError(f"U must be unitary, but holds {gate!r}. Move it outside nrpe.repeat.")
