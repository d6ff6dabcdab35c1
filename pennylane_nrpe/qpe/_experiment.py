"""A tape taken apart into preparation, U and measurement, or refused with the reason."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.measurements import ExpectationMP
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from .._operators import MID_CIRCUIT_MEASUREMENTS, detached, is_traced
from ..twirling import check_no_postselection, diagonalize
from ._absolute_phases import with_constant_terms
from ._repeat import Repeat

_MAX_SCORED_WIRES = 20


@dataclass(frozen=True)
class Experiment:
    """The circuit ``prepare, unitary^L, finish, basis change``, and what its outcomes are worth."""

    prepare: list[Operator]
    unitary: list[Operator]
    finish: list[Operator]
    basis_changes: list[list[Operator]]
    wires: list[Hashable]
    scored_wires: list[Hashable]
    scores: list[NDArray[np.float64]]
    observables: list[Operator]

    @property
    def other_wires(self) -> list[Hashable]:
        """The wires that a verified shot must find in 0."""
        return [wire for wire in self.wires if wire not in self.scored_wires]

    @property
    def measures_midway(self) -> bool:
        return any(isinstance(op, MID_CIRCUIT_MEASUREMENTS) for op in self.prepare + self.finish)


def read_experiment(
    tape: QuantumScript, device_wires: Wires | None = None, *, is_bare: bool = False
) -> Experiment:
    """Return the parts of ``tape``, with all parameters as plain numbers."""
    place = _place_of_repeat(tape.operations)
    _check_measurements(tape)
    _check_parameters(tape)
    check_no_postselection(tape.operations)
    operations = tape.operations
    _check_unitary(operations[place])
    parts = [operations[:place], operations[place].gates, operations[place + 1 :]]
    named = [wire for wire in tape.wires if not isinstance(wire, qml.allocation.DynamicWire)]
    prepare, unitary, finish = (
        with_constant_terms(
            _with_real_wires(list(map(detached, part)), named, device_wires, is_bare)
        )
        for part in parts
    )
    observables = [detached(measurement.obs) for measurement in tape.measurements]
    bases = list(map(diagonalize, observables))
    scored_wires = Wires.all_wires([basis.wires for basis in bases])
    if len(scored_wires) > _MAX_SCORED_WIRES:
        raise ValueError(
            f"The observables span {len(scored_wires)} wires, above the limit of "
            f"{_MAX_SCORED_WIRES}. Un-prepare the state with gates, and measure one wire."
        )
    return Experiment(
        prepare=prepare,
        unitary=unitary,
        finish=finish,
        basis_changes=[basis.gates for basis in bases],
        wires=named,
        scored_wires=scored_wires.tolist(),
        scores=[qml.math.expand_vector(b.scores, b.wires, scored_wires) for b in bases],
        observables=observables,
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


def _check_measurements(tape: QuantumScript) -> None:
    usable = all(isinstance(m, ExpectationMP) and m.obs is not None for m in tape.measurements)
    if not usable or len(tape.measurements) not in (1, 2):
        raise ValueError(
            "phase_estimation needs one or two expectation values of observables, got "
            f"{tape.measurements}. Return qml.expval(qml.X(wire)), qml.expval(qml.Y(wire))."
        )
    if len(tape.measurements) == 2 and qml.equal(*tape.measurements):
        raise ValueError(
            f"phase_estimation got {tape.measurements[0].obs} twice, as the real and imaginary "
            "part. Return X and then Y, or one observable alone."
        )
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
