"""nrpe.mixed against qml.add_noise on default.mixed, on random circuits."""

import numpy as np
import pennylane as qml
import pytest
from pennylane.tape import QuantumScript

from tests.simulator.circuits import (
    LABELS,
    assert_matches_default_mixed,
    assert_same,
    awkward_model,
    random_circuit,
    random_state,
    reference,
)


def exact_measurements(rng, labels):
    w = [labels[i] for i in rng.permutation(len(labels))]
    square = rng.normal(size=(2 ** len(w[:2]),) * 2) + 1j * rng.normal(size=2 ** len(w[:2]))
    word = qml.prod(*(pauli(wire) for pauli, wire in zip([qml.Y, qml.X, qml.Z], w, strict=False)))
    return [
        qml.probs(wires=w[:3]),
        qml.expval(word),
        qml.var(qml.Hermitian(square + square.conj().T, w[:2])),
        qml.density_matrix(w[:2]),
        qml.var(qml.X(w[0]) + 0.5 * qml.Z(w[-1])),
        qml.state(),
    ]


@pytest.mark.parametrize("channels", [False, True])
@pytest.mark.parametrize("seed", range(18))
def test_random_circuit_under_a_noise_model(seed, channels):
    rng = np.random.default_rng(seed)
    labels = LABELS[: 1 + seed % 5]
    operations = random_circuit(rng, labels, 14, channels)
    if seed % 3 == 0:
        operations.insert(0, qml.StatePrep(random_state(rng, len(labels[:2])), labels[1::-1]))
    tape = QuantumScript(operations, exact_measurements(rng, labels))
    assert_matches_default_mixed([tape], labels, awkward_model(labels, channels))


@pytest.mark.parametrize("labels", [LABELS[:4], [2, 0, 1], [1, 3]])
@pytest.mark.parametrize("seed", range(4))
def test_wire_order_with_no_declared_wires(seed, labels):
    operations = random_circuit(np.random.default_rng(seed), labels, 5)
    tape = QuantumScript(operations, [qml.probs(), qml.state(), qml.expval(qml.Z(labels[-1]))])
    assert_matches_default_mixed([tape])


@pytest.mark.parametrize("seed", range(4))
def test_noise_added_to_the_device_sees_the_gates_of_default_mixed(seed):
    rng = np.random.default_rng(seed)
    labels = LABELS[:3]
    tapes = [QuantumScript(random_circuit(rng, labels, 14), [qml.probs(wires=labels)])]
    ours, theirs = (
        qml.execute(tapes, qml.add_noise(qml.device(name, wires=labels), awkward_model(labels)))
        for name in ("nrpe.mixed", "default.mixed")
    )
    assert_same(ours, theirs)


def test_the_comparison_notices_missing_noise():
    tapes = [QuantumScript([qml.RX(1.0, "a")], [qml.state()])]
    with pytest.raises(AssertionError):
        assert_same(
            qml.execute(tapes, qml.device("nrpe.mixed")),
            reference(tapes, model=awkward_model(["a"])),
        )
