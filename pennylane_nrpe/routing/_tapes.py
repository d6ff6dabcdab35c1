"""One tape on a target's couplers, with results that keep the user's labels and order."""

from collections.abc import Hashable, Sequence

import pennylane as qml
from pennylane.tape import QuantumScript

from ..twirling import TwirlOptions, measures_all_wires, with_wires
from ._calls import Call
from ._folds import Folded
from ._routing import Circuit, has_plan
from ._target import Target


def routed_tape(
    tape: QuantumScript,
    options: TwirlOptions,
    *,
    target: Target | None,
    call: Call,
    all_wires: Sequence[Hashable] | None,
    is_whole: bool,
) -> tuple[QuantumScript, TwirlOptions]:
    """Return the tape on the device's labels, and the options with which to twirl it.

    Args:
        tape: The circuit.
        options: Those of the twirl.
        target: Where it is going, if any couplers are known.
        call: The circuits with which it shares its qubits.
        all_wires: What a measurement that names no wires reads, if that is known.
        is_whole: Whether the tape is all of a circuit. Otherwise it may stand among other gates,
            so each wire must begin and end on its own qubit. The same holds for a state.
    """
    if target is None:
        return tape, options
    measurements = [with_wires(m, all_wires) if all_wires else m for m in tape.measurements]
    reads_all = any(map(measures_all_wires, measurements))
    may_move = is_whole and not reads_all
    read = list(dict.fromkeys(wire for m in measurements if m.mv is None for wire in m.wires))
    as_written = Circuit([[], tape.operations], read, None if may_move else 1, may_move)
    folded = Folded.of(tape.operations)
    all_read = call.wires_to_read(tape, read) if target.compares_qubits else read
    circuit = as_written._replace(parts=[[], folded.gates], read=all_read)
    # A resumed run must build the circuits that it began with.
    if (folded.turns or all_read != read) and has_plan(as_written, target, options):
        circuit, folded = as_written, Folded(tape.operations)
    placed = call.place(circuit, target, options)
    if placed.parts is None and folded.turns:  # an inverse may need other couplers than its gate
        placed, folded = call.place(as_written, target, options), Folded(tape.operations)
    if placed.parts is None:
        return tape, options
    call.check_folds(folded, placed.parts[1], read, placed.options)
    operations = folded.applied_to(placed.parts[1], placed.options)
    if reads_all:
        _check_no_wire_is_added(placed.labels, all_wires or tape.wires)
        # A device that declares no wires orders its result by the first use of each.
        operations = [qml.Identity(tape.wires), *operations]
    measurements = list(map(placed.measurement, measurements))
    return tape.copy(operations=operations, measurements=measurements), placed.options


def _check_no_wire_is_added(used: Sequence[Hashable], read: Sequence[Hashable]) -> None:
    if added := [wire for wire in used if wire not in read]:
        raise ValueError(
            f"Routing passes through the wires {added}, which a measurement of all wires would "
            f"include. Name the wires, as in qml.probs({list(read)}) or qml.density_matrix."
        )
