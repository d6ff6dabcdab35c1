"""The wires of a circuit as its device would see them without the twirl."""

import warnings
from collections.abc import Hashable
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

from .._operators import detached, parameters_of
from ..plugins import Caller
from ..twirling import TwirlOptions, TwirlWarning, measures_all_wires, with_wires


def with_settled_wires(tape: QuantumScript, caller: Caller, options: TwirlOptions) -> QuantumScript:
    """Fix what the device would otherwise infer from the gates, which the twirl changes."""
    declared = None if caller.device is None else caller.device.wires
    if qml.allocation.Allocate in map(type, tape.operations):
        [tape], _ = qml.devices.preprocess.device_resolve_dynamic_wires(tape, wires=declared)
    if not any(map(measures_all_wires, tape.measurements)):
        return tape
    if declared is not None:
        return _named(tape, declared) if options.twirl_readout else tape
    wires = _implied_wires(tape, caller.device)
    has_work_wires = any(getattr(op, "work_wires", None) for op in tape.operations)
    if options.twirl_readout and caller.device is None:
        _warn_of_unknown_wires(wires)
    if options.twirl_readout or (has_work_wires and caller.device is not None):
        return _named(tape, wires)
    if wires == _in_standard_order(tape):
        return tape
    if set(wires) != set(tape.wires) and caller.device is not None:
        tape = _named(tape, wires)
    # A state names no wires, so its order must come from the gates.
    return tape.copy(operations=[qml.Identity(wires), *tape.operations])


@qml.QueuingManager.stop_recording()
def all_wires_of(tape: QuantumScript, caller: Caller) -> list[Hashable] | None:
    """Return what a measurement that names no wires would read, if there is one and a device."""
    if caller.device is None or not any(map(measures_all_wires, tape.measurements)):
        return None
    return list(caller.device.wires or _implied_wires(tape, caller.device))


def _named(tape: QuantumScript, wires: Any) -> QuantumScript:
    return tape.copy(measurements=[with_wires(m, wires) for m in tape.measurements])


def _implied_wires(tape: QuantumScript, device: Any) -> list[Hashable]:
    """A device with no wires of its own goes by first use, after it has decomposed the gates."""
    if set(tape.wires) == set(range(len(tape.wires))) and _is_plain(tape):
        return _in_standard_order(tape)
    device = qml.device("default.qubit") if device is None else device
    if any(qml.math.is_abstract(value) for op in tape.operations for value in parameters_of(op)):
        operations = tape.operations
    else:
        operations = list(map(detached, tape.operations))
    try:
        [sent, *_], _ = device.preprocess_transforms()([tape.copy(operations=operations)])
    except Exception:  # only the twirl makes this circuit fit for the device, so it has no order
        return _in_standard_order(tape)
    if any(isinstance(op, qml.ops.MidMeasure) for op in tape.operations):
        return [wire for wire in _in_standard_order(sent) if wire in tape.wires]
    return _in_standard_order(sent)


def _is_plain(tape: QuantumScript) -> bool:
    """Gates on one or two wires leave none of them out when they are decomposed."""
    return all(len(op.wires) <= 2 and not op.hyperparameters for op in tape.operations)


def _in_standard_order(tape: QuantumScript) -> list[Hashable]:
    numbers = tape.map_to_standard_wires().wires
    return [wire for _, wire in sorted(zip(numbers, tape.wires, strict=True))]


def _warn_of_unknown_wires(wires: list[Hashable]) -> None:
    remedy = f"Name the wires of the measurement, as in qml.probs(wires={wires})."
    if qml.compiler.active():
        raise ValueError(
            f"twirl_readout=True under qml.qjit cannot know the device's wires. {remedy}"
        )
    warnings.warn(
        f"twirl_readout=True on a tape cannot know the device's wires, and measures {wires}. "
        + remedy,
        TwirlWarning,
        stacklevel=2,
    )
