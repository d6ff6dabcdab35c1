"""The paper's noise models, which match gates by their number of wires.

Twirling merges one-qubit gates into ``Rot``, so a model keyed on gate names would treat the bare
and the twirled circuit differently.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator
from pennylane.wires import Wires

from .._arguments import checked_real
from .._operators import MID_CIRCUIT_MEASUREMENTS

_NOT_GATES = (
    Channel,
    qml.Barrier,
    qml.GlobalPhase,
    qml.Snapshot,
    qml.WireCut,
    *MID_CIRCUIT_MEASUREMENTS,
)


def is_gate(op: Any) -> bool:
    """Whether ``op`` is a gate, as opposed to noise, a measurement or a marker."""
    if isinstance(op, qml.ops.Conditional):
        op = op.base
    return isinstance(op, Operator) and not isinstance(op, _NOT_GATES) and len(op.wires) > 0


def _is_multi_qubit_gate(op: Any) -> bool:
    return is_gate(op) and len(op.wires) > 1


@dataclass(frozen=True)
class _ErrorsAfterGate:
    """A noise function that, unlike a closure, can be pickled and compared."""

    errors: Callable[..., list[Operator]]
    strengths: tuple[float, ...]

    @property
    def __name__(self) -> str:
        return f"{self.errors.__name__.strip('_')}({', '.join(map(str, self.strengths))})"

    def __call__(self, op: Operator, **_: Any) -> None:
        with qml.QueuingManager.stop_recording():
            errors = self.errors(op, *self.strengths)
        # add_noise takes the first operator equal to the gate for the gate itself, which would
        # swallow an RZ(0.1) error after an RZ(0.1) gate.
        if any(type(error) is type(op) and qml.equal(op, error) for error in errors):
            qml.apply(op)
        for error in errors:
            qml.apply(error)


def _model(
    errors: Callable[..., list[Operator]], *strengths: float, one_qubit_gates: bool = True
) -> qml.NoiseModel:
    # A new condition each time: conditions are dictionary keys, and sums of models must keep both.
    condition = qml.BooleanFn(is_gate if one_qubit_gates else _is_multi_qubit_gate)
    return qml.NoiseModel({condition: _ErrorsAfterGate(errors, strengths)})


def _probability(name: str, value: Any) -> float:
    probability = checked_real(name, value)
    if not 0 <= probability <= 1:
        raise ValueError(f"{name} must be a probability between 0 and 1, got {value!r}.")
    return probability


def _sometimes(unitary: np.ndarray, p: float, wires: Wires) -> Operator:
    identity = np.eye(len(unitary), dtype=complex)
    return qml.QubitChannel([math.sqrt(1 - p) * identity, math.sqrt(p) * unitary], wires)


def _require_at_most_two_wires(op: Operator) -> None:
    if len(op.wires) > 2:
        raise ValueError(
            f"This noise model is defined for gates on one or two wires, got {op.name} on "
            f"{len(op.wires)} wires. Decompose the circuit before adding the noise, for example "
            "with nrpe.to_cycles or nrpe.randomized_compile."
        )


def _coherent_z(op: Operator, theta: float) -> list[Operator]:
    _require_at_most_two_wires(op)
    return [qml.RZ(theta / 2, op.wires) if len(op.wires) == 1 else qml.IsingZZ(theta, op.wires)]


def _stochastic_z(op: Operator, p: float) -> list[Operator]:
    _require_at_most_two_wires(op)
    if len(op.wires) == 1:
        return [_sometimes(qml.S.compute_matrix(), p / 2, op.wires)]
    return [_sometimes(qml.IsingZZ.compute_matrix(math.pi / 2), p, op.wires)]


def _coherent_y(op: Operator, theta: float) -> list[Operator]:
    return [qml.RY(theta, [wire]) for wire in op.wires]


def _stochastic_y(op: Operator, p: float) -> list[Operator]:
    root_y = qml.RY.compute_matrix(math.pi / 2)
    return [_sometimes(root_y, p, Wires([wire])) for wire in op.wires]


def _pauli(op: Operator, px: float, py: float, pz: float) -> list[Operator]:
    probabilities = (max(0.0, 1 - px - py - pz), px, py, pz)
    kraus = [
        math.sqrt(p) * np.asarray(gate.compute_matrix(), dtype=complex)
        for p, gate in zip(probabilities, (qml.I, qml.X, qml.Y, qml.Z), strict=True)
    ]
    return [qml.QubitChannel(kraus, Wires([wire])) for wire in op.wires]


def coherent_z(theta: float) -> qml.NoiseModel:
    """The unitary noise of the paper's Floquet ring.

    ``RZ(theta / 2)`` follows each one-qubit gate and ``IsingZZ(theta)`` each two-qubit gate.
    A gate on more wires raises an error when the noise is added.

    Args:
        theta: The angle of the two-qubit error, in radians.

    **Example**

    >>> tape = qml.tape.QuantumScript([qml.H(0), qml.CNOT([0, 1])])
    >>> [noisy], _ = qml.add_noise(tape, nrpe.noise.coherent_z(0.1))
    >>> noisy.operations
    [H(0), RZ(0.05, wires=[0]), CNOT(wires=[0, 1]), IsingZZ(0.1, wires=[0, 1])]
    """
    return _model(_coherent_z, checked_real("theta", theta))


def stochastic_z(p: float) -> qml.NoiseModel:
    """The stochastic noise of the paper's Floquet ring, whose Kraus operators are not Hermitian.

    ``S`` follows each one-qubit gate with probability ``p / 2``, and ``IsingZZ(π/2)`` each
    two-qubit gate with probability ``p``. A gate on more wires raises an error when the noise is
    added.

    Args:
        p: The probability of the two-qubit error.

    **Example**

    >>> @qml.qnode(qml.device("default.mixed", wires=1))
    ... def circuit():
    ...     qml.H(0)
    ...     return qml.expval(qml.Y(0))
    >>> print(f"{qml.add_noise(circuit, nrpe.noise.stochastic_z(0.2))():.3f}")
    0.100
    """
    return _model(_stochastic_z, _probability("p", p))


def coherent_y(theta: float, *, one_qubit_gates: bool = True) -> qml.NoiseModel:
    """The unitary noise of the paper's order finding: ``RY(theta)`` on each wire of each gate.

    Args:
        theta: The angle of the error, in radians.
        one_qubit_gates: Whether one-qubit gates are noisy too.

    **Example**

    >>> tape = qml.tape.QuantumScript([qml.H(0), qml.SWAP([0, 1])])
    >>> [noisy], _ = qml.add_noise(tape, nrpe.noise.coherent_y(0.1, one_qubit_gates=False))
    >>> noisy.operations
    [H(0), SWAP(wires=[0, 1]), RY(0.1, wires=[0]), RY(0.1, wires=[1])]
    """
    return _model(_coherent_y, checked_real("theta", theta), one_qubit_gates=one_qubit_gates)


def stochastic_y(p: float, *, one_qubit_gates: bool = True) -> qml.NoiseModel:
    """The stochastic noise of the paper's order finding.

    Each wire of each gate independently gets ``RY(π/2)`` with probability ``p``.

    Args:
        p: The probability of the error on one wire.
        one_qubit_gates: Whether one-qubit gates are noisy too.

    **Example**

    >>> @qml.qnode(qml.device("default.mixed", wires=2))
    ... def circuit():
    ...     qml.SWAP([0, 1])
    ...     return qml.expval(qml.X(0))
    >>> print(f"{qml.add_noise(circuit, nrpe.noise.stochastic_y(0.05))():.3f}")
    0.050
    """
    return _model(_stochastic_y, _probability("p", p), one_qubit_gates=one_qubit_gates)


def pauli(px: float, py: float, pz: float) -> qml.NoiseModel:
    """Stochastic Pauli noise, independently on each wire of each gate.

    Args:
        px: The probability of an X error on one wire.
        py: The probability of a Y error.
        pz: The probability of a Z error.

    **Example**

    >>> @qml.qnode(qml.device("default.mixed", wires=1))
    ... def circuit():
    ...     qml.H(0)
    ...     return qml.expval(qml.X(0))
    >>> print(f"{qml.add_noise(circuit, nrpe.noise.pauli(0.1, 0.02, 0.03))():.3f}")
    0.900
    """
    probabilities = (_probability("px", px), _probability("py", py), _probability("pz", pz))
    if math.fsum(probabilities) > 1:
        raise ValueError(f"px + py + pz must be at most 1, got {px!r} + {py!r} + {pz!r}.")
    return _model(_pauli, *probabilities)
