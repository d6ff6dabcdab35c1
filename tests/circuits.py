"""Circuits, noise and checks that several test modules share."""

from pathlib import Path

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

import pennylane_nrpe as nrpe

ROOT = Path(__file__).resolve().parents[1]
SHARED_DATA = ROOT.parent / "shared" / "data"


def instances_of(operations, num_instances=16, seed=1, **options):
    return nrpe.randomized_compile(QuantumScript(operations), num_instances, seed, **options)[0]


def matrix_of(operations, wires):
    return qml.matrix(QuantumScript(list(operations)), wire_order=wires)


def shape_of(tape):
    return [(op.name, op.wires) for op in tape.operations]


def entanglers_of(tape):
    return [op for op in tape.operations if len(op.wires) > 1 and op.name != "Barrier"]


def angles_of(tapes):
    return np.array([tape.get_parameters(trainable_only=False) for tape in tapes], dtype=float)


def check_equivalent(operations, tapes, atol=1e-10):
    """Every tape is the original unitary, global phase included, and all have one shape."""
    wires = QuantumScript(operations).wires
    expected = matrix_of(operations, wires)
    for tape in tapes:
        np.testing.assert_allclose(matrix_of(tape.operations, wires), expected, rtol=0, atol=atol)
        assert shape_of(tape) == shape_of(tapes[0])


def noise_after(condition, error):
    """A noise model that queues ``error(op)`` after each gate that matches."""
    return qml.NoiseModel({qml.BooleanFn(condition): lambda op, **_: error(op)})


def after_entanglers(channel, strength):
    """A one-qubit channel on both wires of each two-qubit gate."""
    return noise_after(
        lambda op: len(op.wires) == 2, lambda op: [channel(strength, wire) for wire in op.wires]
    )


def misreading(probability, measurement=qml.probs):
    """Each measured bit flips with this probability."""
    flips = qml.noise.partial_wires(qml.BitFlip, probability)
    return qml.NoiseModel({}, {qml.noise.meas_eq(measurement): flips} if probability else {})


def interferometer(unitary, device, shots=None, wire=0):
    """The usual experiment: a Hadamard, U, and X and Y on the same wire."""

    @qml.qnode(device, shots=shots)
    def experiment():
        qml.Hadamard(wire)
        nrpe.repeat(unitary)
        return qml.expval(qml.X(wire)), qml.expval(qml.Y(wire))

    return experiment


def phase_gate(angle=0.3):
    return lambda: qml.PhaseShift(angle, 0)
