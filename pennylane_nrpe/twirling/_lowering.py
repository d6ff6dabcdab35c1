"""Any list of operators as rotations, twirlable gates and the things between them."""

import warnings
from collections.abc import Collection, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator
from pennylane.ops import Conditional

from .._labels import has_decomposition
from .._operators import MID_CIRCUIT_MEASUREMENTS, detached, is_constant
from ..templates import Angle, Rotation
from ._decomposition import decompose, decompose_by_value, holds_a_root, is_product_of
from ._gates import generic_matrix, has_fixed_matrix, is_circuit, unitary_matrix
from ._paulis import UNTWIRLED, WireRule, clifford_rules, commuting_rules
from ._rotations import ROTATION_OF_GATE, rotation_of_matrix, rotations_of_variable_matrix
from ._synthesis import is_entangler, synthesize


class TwirlWarning(UserWarning):
    """Part of a circuit, or of its noise, is not twirled as one might expect.

    **Example**

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", nrpe.TwirlWarning)
    """


class Easy(NamedTuple):
    """A one-qubit gate."""

    wire: Hashable
    rotation: Rotation


class Hard(NamedTuple):
    """An operator that stays itself, with a twirl rule for each of its wires."""

    op: Operator
    wires: tuple[Hashable, ...]  # a controlled gate works its own out anew at each access
    rules: tuple[WireRule, ...]


class Passive(NamedTuple):
    """A channel or a barrier: ideally the identity, so any twirl passes through it."""

    op: Operator


class Phase(NamedTuple):
    """The factor e^{i·angle}."""

    angle: Angle


Step = Easy | Hard | Passive | Phase

# Type, wires and parameters say all there is to say about these, so equal ones share their steps.
_PLAIN_GATES = frozenset(
    getattr(qml, name)
    for names in (
        "X Y Z H S T SX CNOT CZ CY CH SWAP ISWAP SISWAP ECR Toffoli CCZ CSWAP",
        "CRX CRY CRZ CRot ControlledPhaseShift IsingXX IsingYY IsingZZ IsingXY PSWAP",
        "SingleExcitation DoubleExcitation FermionicSWAP",
    )
    for name in names.split()
).union(ROTATION_OF_GATE)
_FLOATS = frozenset({float, np.float64, int})
_MATRIX_GATES = (qml.QubitUnitary, qml.DiagonalQubitUnitary, qml.SpecialUnitary)
_UNTWIRLABLE = (*MID_CIRCUIT_MEASUREMENTS, qml.Snapshot, qml.QubitDensityMatrix)


class Lowering:
    """Turns operators into steps, and remembers the gates and wires that it has seen."""

    def __init__(
        self,
        entangler: str | None,
        keep_native: bool | Collection[str],
        exact_derivatives: bool = True,
    ) -> None:
        self._exact_derivatives = exact_derivatives
        self._decompose = decompose if exact_derivatives else decompose_by_value
        self._entangler = entangler
        self._keep_native = keep_native
        self._seen: dict[Hashable, list[Step]] = {}
        self._wires: dict[Hashable, None] = {}

    def wires(self, measured: Iterable[Hashable]) -> list[Hashable]:
        """Return all wires in the order of first use, work wires of decompositions included."""
        return list(self._wires | dict.fromkeys(measured))

    def __call__(self, operations: Iterable[Operator]) -> list[Step]:
        steps: list[Step] = []
        for op in operations:
            key = _key(op)
            known = self._seen.get(key)
            if known is None and key is not None and key[0] in ROTATION_OF_GATE:
                # What _lower would give, for the gates that most often come only once.
                kind, (wire,), angles = key
                self._wires[wire] = None
                known = self._seen[key] = [Easy(wire, ROTATION_OF_GATE[kind](*map(float, angles)))]
            elif known is None:
                for wire in op.wires.labels:
                    self._wires[wire] = None
                known = self._lower(op)
                if key is not None:
                    self._seen[key] = known
            steps += known
        return steps

    def _lower(self, op: Operator) -> list[Step]:
        if not self._exact_derivatives and all(map(is_constant, op.data)):
            op = detached(op)  # so that a generator's coefficients count as constants
        if type(op) in ROTATION_OF_GATE:
            return [Easy(op.wires.labels[0], ROTATION_OF_GATE[type(op)](*map(_angle, op.data)))]
        if isinstance(op, qml.GlobalPhase):
            return [Phase(-_angle(op.data[0]))]
        if isinstance(op, _UNTWIRLABLE):
            return [Hard(op, op.wires.labels, (UNTWIRLED,) * len(op.wires))]
        if isinstance(op, (Channel, qml.Barrier, qml.WireCut)):
            return [Passive(op)]
        if isinstance(op, Conditional):
            return [_conditional(op)]
        if isinstance(op, qml.Identity):
            return [Easy(wire, Rotation(0.0, 0.0, 0.0)) for wire in op.wires]
        if is_circuit(op) and has_decomposition(op):
            return self._lower_parts(self._decompose(op))
        if len(op.wires) == 1 and has_fixed_matrix(op):
            return [Easy(op.wires[0], rotation_of_matrix(unitary_matrix(op)))]
        if len(op.wires) == 1 and _is_known_by_matrix_alone(op) and not holds_a_root(op):
            return [Easy(op.wires[0], part) for part in rotations_of_variable_matrix(op.matrix())]
        if len(op.wires) == 2:
            return self._lower_two_qubit_gate(op)
        return self._lower_parts(self._decompose(op))

    def _lower_two_qubit_gate(self, op: Operator) -> list[Step]:
        matrix = unitary_matrix(op) if has_fixed_matrix(op) else None
        rules = None if matrix is None else clifford_rules(matrix)
        if rules and (self._entangler is None or is_entangler(op, self._entangler)):
            return [Hard(op, op.wires.labels, rules)]
        if self._keeps(op, is_clifford=rules is not None):
            return [Hard(op, op.wires.labels, rules) if rules else _kept_native(op)]
        if matrix is None:
            return self._lower_parts(self._decompose(op))
        if rules is None and (steps := self._lower_as_defined(op)) is not None:
            return steps
        return self._synthesized(op)

    def _lower_parts(self, parts: Iterable[Operator]) -> list[Step]:
        """A matrix that a decomposition made is no gate of the user's, even if it is a Clifford."""
        steps = []
        for part in parts:
            is_matrix = len(part.wires) == 2 and isinstance(part, _MATRIX_GATES)
            steps += (
                self._synthesized(part) if is_matrix and has_fixed_matrix(part) else self([part])
            )
        return steps

    def _synthesized(self, op: Operator) -> list[Step]:
        return self(synthesize(unitary_matrix(op), op.wires, self._entangler or "CNOT"))

    def _lower_as_defined(self, op: Operator) -> list[Step] | None:
        """Return the steps of the gate's own decomposition, if it is exact and hard to beat."""
        if _is_known_by_matrix_alone(op):
            return None
        parts = self._decompose(op)
        if type(op) not in _PLAIN_GATES and not is_product_of(op, parts):
            return None
        steps = self._lower_parts(parts)
        return steps if sum(isinstance(step, Hard) for step in steps) <= 2 else None

    def _keeps(self, op: Operator, *, is_clifford: bool) -> bool:
        if isinstance(self._keep_native, bool):
            native = op.has_matrix and not isinstance(op, qml.QubitUnitary)
            return self._keep_native and native and not is_clifford
        return op.name in self._keep_native


def _key(op: Operator) -> tuple | None:
    """Return what says all about a plain gate with constant angles, or None."""
    kind = type(op)
    if kind is qml.CNOT or kind is qml.CZ:  # their wires are several times slower to ask for
        return kind, op.control_wires.labels, op.target_wires.labels
    if kind in _PLAIN_GATES and _FLOATS.issuperset(map(type, op.data)):
        return kind, op.wires.labels, op.data
    return None


def _angle(value: Any) -> Angle:
    if type(value) in _FLOATS:
        return float(value)
    if not is_constant(value):
        return value
    return float(value) if np.ndim(value) == 0 else np.array(value, dtype=float)


def _is_known_by_matrix_alone(op: Operator) -> bool:
    return op.has_matrix and (isinstance(op, _MATRIX_GATES) or not has_decomposition(op))


def _commuting_twirl(gate: Operator) -> tuple[WireRule, ...]:
    matrix = generic_matrix(gate) if len(gate.wires) in (1, 2) else None
    return (UNTWIRLED,) * len(gate.wires) if matrix is None else commuting_rules(matrix)


def _kept_native(op: Operator) -> Hard:
    rules = _commuting_twirl(op)
    if set(rules) == {UNTWIRLED}:
        warnings.warn(
            f"No Pauli commutes with {op.name} on wires {op.wires.tolist()}, so keep_native "
            "leaves it untwirled. Leave it out of keep_native to decompose and twirl it.",
            TwirlWarning,
            stacklevel=2,
        )
    return Hard(op, op.wires.labels, rules)


def _conditional(op: Conditional) -> Hard:
    """A twirl must hold whether or not the gate fires, so it must commute with the gate."""
    if len(op.wires) > 1:
        warnings.warn(
            f"{op.name} on wires {op.wires.tolist()} is twirled at most with the Paulis that "
            "commute with it. Apply qml.defer_measurements first to twirl it fully.",
            TwirlWarning,
            stacklevel=2,
        )
    return Hard(op, op.wires.labels, _commuting_twirl(op.base))
