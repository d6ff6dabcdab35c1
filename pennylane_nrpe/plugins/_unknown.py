"""Checks of a plugin, or of a Qiskit backend, that this package does not know."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from .._memo import OperatorMemo
from .._operators import count_entanglers
from ._devices import is_known_simulator, package_of
from ._findings import Finding

_FEW_GATES = 8  # of a circuit with no entangler, in which merged gates are no sign of harm
_warned_of: set[type] = set()


def of_unknown_plugin(
    device: Any, tape: QuantumScript, skipped: Collection[str]
) -> Iterator[Finding]:
    """Yield what the plugin's own compiler does to a circuit, and once what it may hide."""
    # What gives exact results is a simulator.
    if package_of(device) or is_known_simulator(device) or not tape.shots:
        return
    name = getattr(device, "short_name", device.name)
    if "cancelled_gates" not in skipped and (loss := _lost_in_compiling(device, tape)):
        yield Finding(
            "cancelled_gates",
            f"The compiler of {name} removes repetitions and twirls: {loss}. The phases would not "
            "be those of U on the machine. Switch that compiler off in the device's settings.",
        )
    elif type(device) not in _warned_of and "unknown_device" not in skipped:
        _warned_of.add(type(device))
        yield unknown_compiler(f"{name} is a plugin", tape)


def unknown_compiler(subject: str, tape: QuantumScript) -> Finding:
    """Return the advice for a provider whose compiler cannot be seen from here."""
    return Finding(
        "unknown_device",
        f"{subject} that this package does not know, so the limits of its jobs are not checked. "
        "If the provider compiles circuits, it may cancel repetitions and twirls, and leave a "
        "wrong phase with small error bars. To check this, run an experiment whose U is two CZs "
        "on the same wires. The provider's record of a circuit of depth L must hold at least 2L "
        "two-qubit gates, and on hardware the signal must fade with the depth. This call's "
        f"deepest circuit has {_entanglers(tape):,} two-qubit gates before any compiler.",
    )


def _lost_in_compiling(device: Any, tape: QuantumScript) -> str | None:
    try:
        compiled, _ = device.preprocess_transforms()([tape])
    except Exception:  # an older device has no such step, and any error will come again in the run
        return None
    if not compiled:
        return None
    before, after = _entanglers(tape), min(map(_entanglers, compiled))
    if before:
        return f"of {before:,} two-qubit gates it leaves {after:,}" if after < before else None
    before, after = _gates(tape), min(map(_gates, compiled))
    return (
        f"of {before:,} gates it leaves {after:,}" if before > max(2 * after, _FEW_GATES) else None
    )


def _entanglers(tape: QuantumScript) -> int:
    return sum(OperatorMemo(_entanglers_of)(tape.operations))


def _entanglers_of(op: Operator) -> int:
    """A gate such as ``PauliRot(θ, "ZI")`` has two wires, and rightly compiles to no entangler."""
    if len(op.wires) == 2 and op.has_matrix:
        with suppress(Exception):  # its angles may be traced, or come as an array
            by_wire = np.reshape(op.matrix(), (2, 2, 2, 2)).transpose(0, 2, 1, 3).reshape(4, 4)
            return int(np.linalg.matrix_rank(by_wire, tol=1e-9) > 1)
    return count_entanglers(op)


def _gates(tape: QuantumScript) -> int:
    return sum(
        not isinstance(op, (qml.Barrier, qml.Identity, qml.GlobalPhase)) for op in tape.operations
    )
