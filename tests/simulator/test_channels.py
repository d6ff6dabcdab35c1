"""The engine's functions for lists of gates and channels."""

from functools import reduce
from itertools import product

import numpy as np
import pennylane as qml
import pytest
from pennylane.tape import QuantumScript

from pennylane_nrpe import simulator
from tests.simulator.circuits import (
    LABELS,
    assert_same,
    awkward_model,
    random_channel,
    random_circuit,
    reference,
)


def by_kraus_operators(operations, wires, matrix):
    for op in operations:
        if isinstance(op, qml.operation.Channel):
            kraus = [qml.math.expand_matrix(k, op.wires, wires) for k in op.kraus_matrices()]
        else:
            kraus = [qml.matrix(op, wire_order=wires)]
        matrix = sum(k @ matrix @ k.conj().T for k in kraus)
    return matrix


def test_pauli_transfer_matrix():
    wires = LABELS[:2]
    operations = random_circuit(np.random.default_rng(1), wires, 12)
    paulis = [pauli(0).matrix() for pauli in (qml.I, qml.X, qml.Y, qml.Z)]
    words = [reduce(np.kron, letters) for letters in product(paulis, repeat=2)]
    images = [by_kraus_operators(operations, wires, word) for word in words]
    expected = np.einsum("iab,jba->ij", words, images).real / 4
    assert_same(simulator.pauli_transfer_matrix(operations, wires), expected)
    assert_same(simulator.pauli_transfer_matrix([], wires), np.eye(16))


def test_superoperator_on_a_matrix_that_is_not_hermitian():
    rng = np.random.default_rng(2)
    wires = LABELS[:5]
    operations = [*random_circuit(rng, wires, 12), random_channel(rng, wires[:0:-1])]
    matrix = rng.normal(size=(32, 32)) + 1j * rng.normal(size=(32, 32))
    channel = simulator.superoperator(operations, wires)
    assert_same(channel(channel(matrix)), by_kraus_operators(operations * 2, wires, matrix))


@pytest.mark.parametrize("channels", [False, True])
def test_probabilities_by_depth(channels):
    rng = np.random.default_rng(3)
    prepare, block, finish = (random_circuit(rng, LABELS[:3], 5, channels) for _ in range(3))
    depths, measured = [3, 0, 1, 3], [LABELS[2], "idle", LABELS[0]]
    expected = [
        reference([QuantumScript(prepare + block * d + end, [qml.probs(measured)]) for d in depths])
        for end in (finish, [])
    ]
    actual = simulator.probabilities_by_depth(prepare, block, [finish, []], depths, measured)
    assert_same(actual, np.array(expected))


def test_noisy_operations_are_those_of_add_noise():
    wires = LABELS[:3]
    model, measurement = awkward_model(wires), qml.probs(wires=wires)
    operations = random_circuit(np.random.default_rng(4), wires, 40)
    operations.insert(0, qml.BasisEmbedding([1], wires[:1]))
    (expected,), _ = qml.add_noise(QuantumScript(operations, [measurement]), model)
    actual = simulator.noisy_operations(operations, model)
    assert actual + simulator.readout_operations(measurement, model) == expected.operations


def test_mistakes():
    with pytest.raises(ValueError, match=r"wires=\[0\] must include the operators' wires \{1\}"):
        simulator.pauli_transfer_matrix([qml.CNOT([0, 1])], [0])
    with pytest.raises(ValueError, match="broadcast parameters"):
        simulator.pauli_transfer_matrix([qml.RX(np.zeros(2), 0)], [0])
    with pytest.raises(ValueError, match=r"depths must be whole numbers from 0 up, got \[-1\]"):
        simulator.probabilities_by_depth([], [], [[]], [-1], [0])
