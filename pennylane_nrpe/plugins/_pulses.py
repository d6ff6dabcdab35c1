"""Each ``Rot`` as two quarter turns, with Z rotations around them that cost nothing.

The angles are the twirl's own. It chooses them so that errors of the pulses change sign with it.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator

from ._programs import Program, Shape, Step, decomposed

_DIAGONAL = (qml.CZ, qml.IsingZZ, qml.Barrier)


class Pulse(NamedTuple):
    """``"rz"`` or ``"ry"``; a ``"quarter"`` turn about an axis; ``"ms"`` about two; or any gate."""

    gate: str | Operator
    wires: tuple[Hashable, ...]
    angles: tuple[float, ...] = ()


def z_angles(angles: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return a, b, c with Rot = RZ(a), SX, RZ(b), SX, RZ(c) in order of time, up to a phase."""
    return (angles + np.array([math.pi, 0, 0])) % math.tau - math.pi


def pulses(program: Program, *, has_rz: bool, machine: str) -> Iterator[Pulse]:
    """Yield a circuit's gates. With no RZ, those turn the axes of the later pulses instead."""
    slots = iter(z_angles(program.angles).tolist())
    frames: dict[Hashable, float] = defaultdict(float)
    for op, wires in program.shape.steps:
        if op is None:
            for place, angle in enumerate(next(slots)):
                if place:
                    yield Pulse("quarter", wires, (-frames[wires[0]],))
                if has_rz:
                    yield Pulse("rz", wires, (angle,))
                else:
                    frames[wires[0]] = math.remainder(frames[wires[0]] + angle, math.tau)
        elif isinstance(op, qml.IsingXX) and not has_rz:
            yield Pulse("ms", wires, (*(-frames[wire] for wire in wires), float(op.data[0])))
        elif isinstance(op, _DIAGONAL) or not any(frames[wire] for wire in wires):
            yield Pulse(op, wires)
        else:
            raise ValueError(
                f"{machine} cannot run {op.name} on wires {list(wires)} among Rot gates. Leave "
                "out the transform that adds it: native gates are written for you."
            )


def euler_rotations(program: Program) -> Iterator[Pulse]:
    """Yield a circuit's gates for a provider that compiles, with each Rot as RZ, RY and RZ."""
    slots = iter(program.angles.tolist())
    for op, wires in program.shape.steps:
        if op is None:
            turns = zip(("rz", "ry", "rz"), next(slots), strict=True)
            yield from (Pulse(name, wires, (angle,)) for name, angle in turns)
        else:
            yield Pulse(op, wires)


def with_every_wire_used(program: Program) -> Program:
    """A machine measures only qubits that have had a gate, and has no identity gate."""
    steps, measured = program.shape.steps, program.shape.measured
    used = {wire for op, wires in steps if not isinstance(op, qml.Barrier) for wire in wires}
    added = [Step(None, (wire,)) for wire in measured if wire not in used]
    angles = np.concatenate([program.angles, np.zeros((len(added), 3))])
    return Program(Shape(steps + added, measured), angles)


def native_gates(
    op: Operator, is_native: Callable[[Operator], bool], entangler: str | None, machine: str
) -> list[Operator]:
    """Return an operator as ``Rot`` gates and the machine's own."""
    gates = decomposed(
        op, lambda op: is_native(op) or (len(op.wires) < 3 and op.has_matrix), machine
    )
    gates = [gate for gate in gates if not isinstance(gate, qml.Identity)]  # no machine has one
    for gate in gates:
        if len(gate.wires) == 2 and not isinstance(gate, qml.Barrier) and not is_native(gate):
            remedy = f"Give the transform entangler={entangler!r}, and leave it out of keep_native."
            raise ValueError(
                f"{gate} is not a native gate of {machine}. "
                + (remedy if entangler else "Write U with the machine's own two-qubit gate.")
            )
    return [_as_rot(gate) if _needs_angles(gate, is_native) else gate for gate in gates]


def chosen_entangler(asked: str | None, available: Collection[str]) -> str | None:
    """Return the gate that was asked for if the machine has it, and else the machine's own."""
    return asked if asked in available else next(iter(available), asked)


def _needs_angles(gate: Operator, is_native: Callable[[Operator], bool]) -> bool:
    return len(gate.wires) == 1 and not (
        isinstance(gate, (qml.Rot, qml.Barrier)) or is_native(gate)
    )


def _as_rot(gate: Operator) -> Operator:
    turns = qml.ops.one_qubit_decomposition(gate.matrix(), 0, "ZYZ")
    return qml.Rot(*(float(turn.data[0]) for turn in turns), gate.wires)
