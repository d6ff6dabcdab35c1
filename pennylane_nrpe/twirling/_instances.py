"""One tape as its twirled instances, with the function that pools their results."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import CountsMP, SampleMP, StateMP
from pennylane.tape import QuantumScript

from ._cycles import Cycle, cut_into_cycles
from ._dressing import DressedGates
from ._gates import is_constant
from ._lowering import Easy, Phase, Step
from ._options import TwirlOptions
from ._pooling import as_result, by_partition, check_poolable, measurements_to_pool, pool
from ._readout import (
    check_readout_can_be_undone,
    measures_all_wires,
    needs_diagonalizing,
    on_bits,
    through_frame,
    unchanged,
)
from ._sampling import draw_paulis, generator_for
from ._tapes import check_size, instance_tape, share_shots, size_of

Batch = tuple[Sequence[QuantumScript], Callable[[Sequence[Any]], Any]]


def twirl_tape(tape: QuantumScript, options: TwirlOptions) -> Batch:
    """Return the instances of ``tape``, and the function that pools their results."""
    if options.num_instances > 1:
        check_poolable(tape)
    twirl = partial(twirl_tape, options=options)
    if _must_unbatch(tape):
        return _each(_unbatched(tape), twirl)
    if options.twirl_readout:
        for measurement in tape.measurements:
            check_readout_can_be_undone(measurement)
        if any(map(needs_diagonalizing, tape.measurements)):
            return _each(_split_by_basis(tape), twirl)
    return _twirl(tape, options)


def layer_tape(tape: QuantumScript, options: TwirlOptions) -> Batch:
    """Return ``tape`` in the shape of its instances, with no twirl."""
    if _is_batched(tape) and not _broadcasts_by_angle(tape):
        return _each(_unbatched(tape), partial(layer_tape, options=options))
    wires, cycles, _ = _cut(tape, options)
    operations = DressedGates(wires).untwirled(cycles, exact_phase=_shows_global_phase(tape))
    layered = QuantumScript(operations, tape.measurements, shots=tape.shots)
    _mark_trainable(layered)
    return [layered], lambda results: results[0]


def _twirl(tape: QuantumScript, options: TwirlOptions) -> Batch:
    num_instances, shots = share_shots(tape.shots, options.num_instances)
    wires, cycles, has_variables = _cut(tape, options)
    check_size(num_instances * size_of(cycles), "Lower num_instances, or twirl in several calls.")
    if options.twirl_readout:
        measured = {wire for m in tape.measurements if m.mv is None for wire in m.wires}
        cycles[-1] = cycles[-1].twirling(i for i, wire in enumerate(wires) if wire in measured)
    rng = generator_for(options.seed, cycles)
    instances = DressedGates(wires).instances(
        cycles,
        draw_paulis(cycles, num_instances, options.sampling, rng),
        exact_phase=options.num_instances == 1 or _shows_global_phase(tape),
    )
    wanted = measurements_to_pool(tape.measurements) if num_instances > 1 else tape.measurements
    tapes, undos = [], []
    for number, (operations, codes) in enumerate(zip(*instances, strict=True)):
        frame = dict(zip(wires, codes.tolist(), strict=True))
        readouts = [through_frame(measurement, frame) for measurement in wanted]
        tapes.append(instance_tape(operations, [m for m, _ in readouts], shots, number))
        undos.append([undo for _, undo in readouts])
        if has_variables:
            _mark_trainable(tapes[-1])
    return tapes, partial(pool, tape, undos, int(rng.integers(2**63)))


def _cut(tape: QuantumScript, options: TwirlOptions) -> tuple[list[Hashable], list[Cycle], bool]:
    lower = options.lowering()
    steps = lower(tape.operations)
    wires = lower.wires(wire for measurement in tape.measurements for wire in measurement.wires)
    cycles = cut_into_cycles(steps, wires, twirl_idle=options.twirl_idle)
    if any(map(measures_all_wires, tape.measurements)):
        # A device with no declared wires orders its results by first use.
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


def _mark_trainable(tape: QuantumScript) -> None:
    parameters = tape.get_parameters(trainable_only=False)
    tape.trainable_params = qml.math.get_trainable_indices(parameters)


def _shows_global_phase(tape: QuantumScript) -> bool:
    """Elsewhere a GlobalPhase would only be one more operator for devices and noise models."""
    return (
        not tape.measurements
        or any(type(measurement) is StateMP for measurement in tape.measurements)
        or any(isinstance(op, qml.Snapshot) for op in tape.operations)
    )


def _is_batched(tape: QuantumScript) -> bool:
    # Asking each gate for its batch size would take as long as all the twirling.
    scalars = {type(value) for op in tape.operations for value in op.data} <= {float, np.float64}
    return not scalars and tape.batch_size is not None


def _must_unbatch(tape: QuantumScript) -> bool:
    if not _is_batched(tape):
        return False
    by_shot = any(isinstance(m, (SampleMP, CountsMP)) for m in tape.measurements)
    return by_shot or not _broadcasts_by_angle(tape)


def _broadcasts_by_angle(tape: QuantumScript) -> bool:
    """Tell whether the batch lives in gate angles alone, which carry over into the Rots."""
    return all(
        op.batch_size is None
        or (
            op.wires
            and all(ndim == 0 for ndim in op.ndim_params)
            and not isinstance(op, (qml.GlobalPhase, qml.PauliRot))  # these may be a phase alone
        )
        for op in tape.operations
    )


def _unbatched(tape: QuantumScript) -> Batch:
    """Return one tape for each entry of the batch. As on devices, counts come back as a list."""

    def stack(results: Sequence[Any]) -> Any:
        entries = [by_partition(r, tape.shots, len(tape.measurements)) for r in results]
        rows = [
            [
                list(values) if isinstance(values[0], dict) else qml.math.stack(values)
                for values in zip(*partition, strict=True)
            ]
            for partition in zip(*entries, strict=True)
        ]
        return as_result(rows, tape.shots)

    return qml.transforms.broadcast_expand(tape)[0], stack


def _split_by_basis(tape: QuantumScript) -> Batch:
    """Give each observable that needs a basis change a circuit of its own, as devices do."""
    apart = [i for i, m in enumerate(tape.measurements) if needs_diagonalizing(m)]
    together = [i for i in range(len(tape.measurements)) if i not in apart]
    parts = [([index], *on_bits(tape, tape.measurements[index])) for index in apart]
    if together:
        rest = tape.copy(measurements=[tape.measurements[index] for index in together])
        parts.append((together, rest, unchanged))

    def reassemble(results: Sequence[Any]) -> Any:
        rows = [[None] * len(tape.measurements) for _ in list(tape.shots) or [None]]
        for (indices, _, score), result in zip(parts, results, strict=True):
            for row, values in zip(
                rows, by_partition(result, tape.shots, len(indices)), strict=True
            ):
                for index, value in zip(indices, values, strict=True):
                    row[index] = score(value)
        return as_result(rows, tape.shots)

    return [part for _, part, _ in parts], reassemble


def _each(batch: Batch, transform: Callable[[QuantumScript], Batch]) -> Batch:
    """Apply ``transform`` to every tape of a batch."""
    tapes, combine = batch
    transformed, regroup = qml.transform(transform)(list(tapes))
    return transformed, lambda results: combine(regroup(results))
