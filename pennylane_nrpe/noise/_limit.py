"""A cycle's noise in the limit of infinitely many twirled instances.

A twirl is applied inside one layer of Rots and undone inside the next, so it averages all the noise
between them together::

    ─ Rot ─ N₁ ─╭●─ N₂ ─      ─ Rot ─╭ twirl of   ╮─╭●─
    ─ Rot ─ N₁ ─╰X─ N₂ ─  =>  ─ Rot ─╰ G† N₂ G N₁ ╯─╰X─
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator

from ..qpe import connected
from ..simulator import noisy_operations, pauli_transfer_matrix
from ._channels import MAX_TWIRLED_WIRES, ROUNDING, pauli_channel, pauli_probabilities
from ._inputs import require_noise_model, wires_of
from ._models import is_gate

Cycle = tuple[Sequence[Operator], Sequence[Operator]]

_RUN_INSTANCES = 'Run twirled instances on qml.device("nrpe.mixed", noise_model=...) instead.'

# Rots that stand for all that a twirl can make: no rotation, half turns, and generic ones.
_PROBE_ANGLES = [
    (0.0, 0.0, 0.0),
    (np.pi, np.pi, 0.0),
    (np.pi / 2, np.pi / 2, -np.pi / 2),
    (0.4, 1.1, -2.3),
    (-2.9, -0.7, 1.7),
    (5.1, 2.8, 4.2),
]


def _on(group: Iterable[Hashable], operations: Sequence[Operator]) -> list[Operator]:
    return [op for op in operations if not set(op.wires).isdisjoint(group)]


def _error_fidelities(
    gates: Sequence[Operator], noisy: Sequence[Operator], wires: Sequence[Hashable]
) -> np.ndarray:
    """Return the Pauli fidelities of the error that, placed before ``gates``, gives ``noisy``."""
    if len(wires) > MAX_TWIRLED_WIRES:
        raise ValueError(
            f"The noise of one cycle couples the wires {wires}, but its twirl can be computed for "
            f"at most {MAX_TWIRLED_WIRES} wires together. {_RUN_INSTANCES}"
        )
    ideal = pauli_transfer_matrix(gates, wires)
    return np.sum(ideal * pauli_transfer_matrix(noisy, wires), axis=0)


def twirled_layer(gates: Sequence[Operator], noisy: Sequence[Operator]) -> list[Operator]:
    """Return Pauli channels and then ``gates``, which together are ``noisy`` twirled."""
    channels = []
    for group in connected(op.wires for op in noisy):
        wires = wires_of(_on(group, noisy))
        fidelities = _error_fidelities(_on(group, gates), _on(group, noisy), wires)
        if np.abs(fidelities - 1).max() > 8 * np.finfo(float).eps:
            channels.append(pauli_channel(fidelities, wires))
    return [*channels, *gates]


def _require_clifford(gate: Operator) -> None:
    if len(gate.wires) == 2 and not isinstance(gate, qml.ops.Conditional):
        transfer = pauli_transfer_matrix([gate], gate.wires)
        if np.allclose(transfer, transfer.round(), rtol=0, atol=1e-9):
            return
    raise ValueError(
        "The infinite-instance limit needs a circuit of one-qubit gates and two-qubit Cliffords, "
        f"got {gate!r}. Convert it with nrpe.to_cycles, without keep_native, and remove any "
        "mid-circuit measurements."
    )


@dataclass
class TwirlLimit:
    """The limit of cycles under one noise model."""

    model: qml.NoiseModel
    _rot_errors: dict[Hashable, list[Operator]] = field(default_factory=dict, compare=False)

    def rot_errors(self, wire: Hashable) -> list[Operator]:
        """Return the noise after a Rot on ``wire``, which must be the same for all angles."""
        if wire not in self._rot_errors:
            probes = [self._errors_after(qml.Rot(*angles, [wire])) for angles in _PROBE_ANGLES]
            transfers = [pauli_transfer_matrix(errors, [wire]) for errors in probes]
            if np.ptp(transfers, axis=0).max() > ROUNDING:
                raise ValueError(
                    f"The noise after a Rot on wire {wire!r} depends on its angles or changes from "
                    f"call to call, so twirling does not make it Pauli noise. {_RUN_INSTANCES}"
                )
            self._rot_errors[wire] = probes[0]
        return self._rot_errors[wire]

    def _errors_after(self, rot: Operator) -> list[Operator]:
        first, *errors = noisy_operations([rot], self.model)
        if first is not rot or not set(wires_of(errors)) <= set(rot.wires):
            raise ValueError(
                "The noise of a one-qubit gate must follow it and stay on its wire, since it "
                f"would otherwise be twirled by two different cycles; got {[first, *errors]}. "
                f"{_RUN_INSTANCES}"
            )
        return errors

    def easy_errors(self, rots: Sequence[Operator]) -> list[Operator]:
        """Return the noise of a layer of Rots."""
        return [error for rot in rots for error in self.rot_errors(rot.wires[0])]

    def of_cycles(self, cycles: Iterable[Cycle]) -> list[Operator]:
        """Return the gates of these cycles, with the twirled noise between their layers."""
        operations: list[Operator] = []
        for rots, hard in cycles:
            gates = [op for op in hard if not isinstance(op, Channel | qml.Barrier)]
            for gate in gates:
                _require_clifford(gate)
            noisy = self.easy_errors(rots) + noisy_operations(hard, self.model)
            operations += [*rots, *twirled_layer(gates, noisy)]
        return operations


@dataclass
class _TwirledNoise:
    """The noise function of a twirled model, which sees one gate at a time."""

    limit: TwirlLimit
    _channels: dict[Any, Operator] = field(default_factory=dict, compare=False)
    __name__ = "twirled_noise"

    def __call__(self, op: Operator, **_: Any) -> None:
        with qml.QueuingManager.stop_recording():
            noisy = self._surround(op)
        for step in noisy:
            qml.apply(step)

    def _surround(self, op: Operator) -> list[Operator]:
        if not is_gate(op):
            return noisy_operations([op], self.limit.model)
        if len(op.wires) == 1 and not isinstance(op, qml.ops.Conditional):
            if op.wires not in self._channels:
                self._channels[op.wires] = pauli_channel(self._rot_fidelities(*op.wires), op.wires)
            return [self._channels[op.wires]]
        if op not in self._channels:
            self._channels[op] = self._before_hard_gate(op)
        return [self._channels[op], op]

    def _rot_fidelities(self, wire: Hashable) -> np.ndarray:
        return _error_fidelities([], self.limit.rot_errors(wire), [wire])

    def _before_hard_gate(self, gate: Operator) -> Operator:
        """Return what the joint twirl holds beyond the channels that the two Rots already got."""
        _require_clifford(gate)
        wires = gate.wires.tolist()
        noisy = [error for wire in wires for error in self.limit.rot_errors(wire)]
        noisy += noisy_operations([gate], self.limit.model)
        if len(wires_of(noisy)) > 2:
            raise ValueError(
                f"The noise of {gate!r} reaches other wires and is twirled together with theirs, "
                "which a NoiseModel cannot express. Use nrpe.noise.twirled_signal."
            )
        joint = _error_fidelities([gate], noisy, wires)
        applied = np.kron(*map(self._rot_fidelities, wires))
        rest = np.divide(joint, applied, out=np.zeros(16), where=np.abs(applied) > ROUNDING)
        if min(*pauli_probabilities(rest), *-np.abs(rest * applied - joint)) < -ROUNDING:
            raise ValueError(
                f"The noise of {gate!r} partly cancels that of the one-qubit gates before it, "
                "which a NoiseModel cannot express. Use nrpe.noise.twirled_signal."
            )
        return pauli_channel(rest, wires)


def _any_operator(_: Operator) -> bool:
    return True


def twirl_model(noise_model: qml.NoiseModel) -> qml.NoiseModel:
    """Return the Pauli noise that a model becomes with infinitely many twirled instances.

    Apply the result to the circuit that :func:`~.to_cycles` gives, or to any other in which a
    one-qubit gate precedes each two-qubit Clifford on both wires. Each one-qubit gate stands for a
    ``Rot``. The errors of a Clifford and of the two Rots before it are twirled together, as
    randomized compiling does; twirling each on its own would miss that they add coherently.

    The last layer's noise is twirled too, as with ``twirl_readout=True``. Readout noise is left as
    it is, and channels written in the circuit are not twirled. The model raises an error when it
    meets what it cannot express: noise that reaches other wires, one-qubit noise that precedes its
    gate or depends on the angles, or a two-qubit error that cancels a one-qubit error.
    :func:`twirled_signal` has fewer limits.

    Args:
        noise_model: The noise of the twirled instances.

    **Example**

    >>> @qml.qnode(qml.device("default.mixed", wires=1))
    ... def circuit():
    ...     qml.H(0)
    ...     return qml.expval(qml.X(0)), qml.expval(qml.Y(0))
    >>> model = nrpe.noise.coherent_z(0.2)
    >>> np.round(qml.add_noise(circuit, model)(), 4)
    array([0.995 , 0.0998])
    >>> abs(np.round(qml.add_noise(circuit, nrpe.noise.twirl_model(model))(), 4))
    array([0.995, 0.   ])
    """
    require_noise_model(noise_model)
    rule = {qml.BooleanFn(_any_operator): _TwirledNoise(TwirlLimit(noise_model))}
    return qml.NoiseModel(rule, dict(noise_model.meas_map), **noise_model.metadata)
