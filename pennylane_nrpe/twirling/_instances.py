"""One tape as its twirled instances, with the function that pools their results."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

import numpy as np
import pennylane as qml
from pennylane.measurements import CountsMP, SampleMP
from pennylane.tape import QuantumScript

from .._operators import is_constant, marking_trainable
from ..templates import (
    DRESSING_PHASES,
    Batch,
    check_tapes_size,
    instance_tape,
    no_garbage_collection,
    share_shots,
)
from ._bases import needs_diagonalizing, split_by_basis
from ._batches import is_batched, keeps_its_batch, unbatched
from ._cycles import Cycle, cut_into_cycles
from ._global_phase import insert_global_phases, shows_global_phase
from ._lowering import Easy, Phase, Step
from ._options import TwirlOptions
from ._pieces import Pieces
from ._pooling import check_poolable, measurements_to_pool, pool
from ._readout import (
    check_readout_can_be_undone,
    measures_all_wires,
    through_frame,
)

Router = Callable[[QuantumScript, TwirlOptions], tuple[QuantumScript, TwirlOptions]]


def twirl_tape(
    tape: QuantumScript, options: TwirlOptions, route: Router, *, exact_phase: bool
) -> Batch:
    """Return the instances of ``tape``, and the function that pools their results.

    ``route`` fits each circuit to its machine just before the twirl. ``exact_phase`` keeps the
    global phase even if the tape's measurements cannot see it.
    """
    if options.num_instances > 1:
        check_poolable(tape)
    twirl = partial(twirl_tape, options=options, route=route, exact_phase=exact_phase)
    by_shot = any(isinstance(m, (SampleMP, CountsMP)) for m in tape.measurements)
    if is_batched(tape) and (by_shot or not keeps_its_batch(tape)):
        return _each(unbatched(tape), twirl)
    if options.twirl_readout:
        for measurement in tape.measurements:
            check_readout_can_be_undone(measurement)
        if any(map(needs_diagonalizing, tape.measurements)):
            return _each(split_by_basis(tape), twirl)
    return _twirl(*route(tape, options), exact_phase or shows_global_phase(tape))


def layer_tape(tape: QuantumScript, options: TwirlOptions, route: Router) -> Batch:
    """Return ``tape`` in the shape of its instances, with no twirl."""
    if is_batched(tape) and not keeps_its_batch(tape):
        return _each(unbatched(tape), partial(layer_tape, options=options, route=route))
    tape, options = route(tape, options)
    wires, cycles, _ = _cut(tape, options)
    operations = Pieces.single(wires, cycles).untwirled()
    if shows_global_phase(tape):
        insert_global_phases(operations, cycles, np.zeros(0), np.zeros(0, dtype=np.uint8))
    layered = QuantumScript(operations, tape.measurements, shots=tape.shots)
    return [marking_trainable(layered)], lambda results: results[0]


@no_garbage_collection()
def _twirl(tape: QuantumScript, options: TwirlOptions, exact_phase: bool) -> Batch:
    count, shots = share_shots(tape.shots, options.num_instances)
    wires, cycles, has_variables = _cut(tape, options)
    size = sum(len(cycle.rules) + len(cycle.hard) for cycle in cycles)
    check_tapes_size(count * size, "Lower num_instances, or twirl in several calls.")
    if options.twirl_readout:
        measured = {wire for m in tape.measurements if m.mv is None for wire in m.wires}
        cycles[-1] = cycles[-1].twirling(i for i, wire in enumerate(wires) if wire in measured)
    drawn = Pieces.single(wires, cycles).twirled([0], replace(options, num_instances=count))
    gates, all_codes = drawn.circuits.templates.gates, drawn.circuits.codes(0, 0)
    gates.build(all_codes)
    wanted = measurements_to_pool(tape.measurements) if count > 1 else tape.measurements
    tapes, undos = [], []
    for number, codes in enumerate(all_codes):
        operations = gates.operators(codes)
        if exact_phase:
            negations = drawn.last_ending.negates[number]
            insert_global_phases(operations, cycles, DRESSING_PHASES[codes & 15], negations)
        frame = dict(zip(wires, drawn.frames[0, number, 0].tolist(), strict=True))
        readouts = [through_frame(measurement, frame) for measurement in wanted]
        instance = instance_tape(operations, [m for m, _ in readouts], shots, number)
        tapes.append(marking_trainable(instance) if has_variables else instance)
        undos.append([undo for _, undo in readouts])
    return tapes, partial(pool, tape, undos, int(drawn.rng.integers(2**63)))


def _cut(tape: QuantumScript, options: TwirlOptions) -> tuple[list[Hashable], list[Cycle], bool]:
    lower = options.lowering()
    steps = lower(tape.operations)
    # A device with no declared wires orders its results by which wires have gates, and when.
    order_matters = any(map(measures_all_wires, tape.measurements))
    measured = () if order_matters else (wire for m in tape.measurements for wire in m.wires)
    wires = lower.wires(measured)
    cycles = cut_into_cycles(steps, wires, twirl_idle=options.twirl_idle)
    if order_matters:
        cycles[0] = cycles[0].filled(range(len(wires)))
    observables = [m.obs for m in tape.measurements if m.obs is not None]
    has_variables = any(map(_is_variable, {id(step): step for step in steps}.values())) or not all(
        is_constant(value) for observable in observables for value in observable.data
    )
    return wires, cycles, has_variables


def _is_variable(step: Step) -> bool:
    if isinstance(step, Easy):
        return not step.rotation.is_constant
    return not all(map(is_constant, [step.angle] if isinstance(step, Phase) else step.op.data))


def _each(batch: Batch, transform: Callable[[QuantumScript], Batch]) -> Batch:
    """Apply ``transform`` to every tape of a batch."""
    tapes, combine = batch
    transformed, regroup = qml.transform(transform)(list(tapes))
    return transformed, lambda results: combine(regroup(results))
