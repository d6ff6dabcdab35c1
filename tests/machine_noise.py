"""Noise of the size and the kinds that today's machines have, drawn at random."""

import itertools
from collections import defaultdict

import numpy as np
import pennylane as qml

from tests.circuits import noise_after

RX, RZ = qml.RX.compute_matrix, qml.RZ.compute_matrix
PAULIS = [gate.compute_matrix() for gate in (qml.I, qml.X, qml.Y, qml.Z)]
TWO_QUBIT_PAULIS = [np.kron(*pair) for pair in itertools.product(PAULIS, repeat=2)]

ZZ_ANGLE = 0.025  # rms, in radians, after each entangler; each pair has its own
DETUNING = 0.01  # rms, in radians, after each one-qubit gate; each wire has its own
MISREAD_ZERO, MISREAD_ONE = 0.005, 0.015


def as_pulses(pulse):
    """Replace each Rot by the pulses that Qiskit makes of it at optimization level 0."""

    def error(op):
        phi, theta, omega = op.data
        played = RZ(omega + np.pi) @ pulse @ RZ(theta + np.pi) @ pulse @ RZ(phi)
        qml.QubitUnitary(played @ op.matrix().conj().T, op.wires)

    return noise_after(lambda op: op.name == "Rot", error)


def machine_noise(rng, error, *, over_rotation=0.0):
    """Entanglers with this average infidelity, and coherent errors and readout errors on top.

    Of the infidelity, 60% is depolarising noise, and 20% each damping and dephasing. One-qubit
    gates are depolarised a tenth as much.
    """
    zz_angles = defaultdict(lambda: rng.normal(0, ZZ_ANGLE))
    detunings = defaultdict(lambda: rng.normal(0, DETUNING))
    total = 5 / 4 * error  # the chance of any error: the infidelity of the process
    chances = np.array([1 - 0.6 * total] + [0.6 * total / 15] * 15)
    depolarising = [np.sqrt(p) * pauli for p, pauli in zip(chances, TWO_QUBIT_PAULIS, strict=True)]

    def after_entangler(op):
        qml.IsingZZ(zz_angles[frozenset(op.wires)], op.wires)
        qml.QubitChannel(depolarising, op.wires)
        for wire in op.wires:
            qml.AmplitudeDamping(0.2 * total, wire)
            qml.PhaseFlip(0.1 * total, wire)

    def after_rotation(op):
        qml.RZ(detunings[op.wires[0]], op.wires)
        qml.DepolarizingChannel(3 / 2 * error / 10, op.wires)

    def before_readout(measurement, **_):
        kept = np.diag([1 - MISREAD_ZERO, 1 - MISREAD_ONE])
        kraus = np.sqrt([kept, [[0, MISREAD_ONE], [0, 0]], [[0, 0], [MISREAD_ZERO, 0]]])
        for wire in measurement.wires:
            qml.QubitChannel(list(kraus.astype(complex)), wire)

    model = noise_after(lambda op: len(op.wires) == 2, after_entangler)
    model += noise_after(lambda op: op.name == "Rot", after_rotation)
    if over_rotation:
        model += as_pulses(RX(np.pi / 2 + over_rotation))
    return model + qml.NoiseModel({}, {qml.noise.meas_eq(qml.probs): before_readout})
