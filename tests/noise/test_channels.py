import itertools
from functools import reduce

import numpy as np
import pennylane as qml
import pytest
from scipy.stats import unitary_group

from pennylane_nrpe.noise import has_hermitian_kraus, twirl_channel
from pennylane_nrpe.noise._channels import distance_from_identity

PAULIS = [qml.matrix(gate(0)) for gate in (qml.I, qml.X, qml.Y, qml.Z)]


def random_kraus(num_wires, seed):
    size = 2**num_wires
    return unitary_group.rvs(3 * size, random_state=seed)[:, :size].reshape(3, size, size)


def superoperator(kraus):
    return sum(np.kron(matrix, matrix.conj()) for matrix in kraus)


@pytest.mark.parametrize("num_wires", [1, 2, 3])
def test_twirl_is_the_average_over_all_paulis(num_wires):
    kraus = random_kraus(num_wires, seed=num_wires)
    words = [reduce(np.kron, word) for word in itertools.product(PAULIS, repeat=num_wires)]
    average = np.mean([superoperator(word @ kraus @ word) for word in words], axis=0)
    twirled = twirl_channel(kraus)
    np.testing.assert_allclose(superoperator(twirled.kraus_matrices()), average, atol=1e-12)
    assert has_hermitian_kraus(twirled)
    assert not has_hermitian_kraus(kraus)


@pytest.mark.parametrize(
    "channel",
    [
        qml.RZ(0.3, 0),
        [qml.RZ(0.1, 0), qml.RZ(0.2, 0)],
        lambda: [qml.RZ(0.1, 0), qml.RZ(0.2, 0)],
        qml.RZ.compute_matrix(0.3),
    ],
)
def test_every_form_of_a_channel_is_twirled_as_a_whole(channel):
    expected = superoperator(qml.PhaseFlip(np.sin(0.15) ** 2, 0).kraus_matrices())
    np.testing.assert_allclose(superoperator(twirl_channel(channel).kraus_matrices()), expected)


def test_in_a_circuit_the_twirl_replaces_the_channel():
    tape = qml.tape.make_qscript(lambda: twirl_channel(qml.CRX(0.1, ["b", "a"])))()
    assert [(op.name, op.wires.tolist()) for op in tape] == [("QubitChannel", ["b", "a"])]


def test_hermitian_kraus_operators_are_found_in_any_representation():
    hermitian = np.array([np.sqrt(0.7) * np.eye(2), np.sqrt(0.3) * qml.H.compute_matrix()])
    disguised = np.tensordot(unitary_group.rvs(2, random_state=1), hermitian, axes=1)
    assert not np.allclose(disguised[0], disguised[0].conj().T)
    assert has_hermitian_kraus(disguised)
    assert has_hermitian_kraus(qml.PhaseDamping(0.2, 0))
    assert not has_hermitian_kraus(qml.RX(1e-6, 0))
    # The paper's Eq. S26: the condition does not survive composition.
    assert not has_hermitian_kraus([qml.QubitChannel(list(hermitian), 0), qml.PhaseFlip(0.3, 0)])


@pytest.mark.parametrize(
    ("error", "distance"),
    [
        (qml.DepolarizingChannel(0.03, 0), 0.06),
        (qml.IsingZZ(0.2, [0, 1]), 2 * np.sin(0.1)),
        (qml.PhaseShift(0.2, 0), 2 * np.sin(0.1)),
    ],
)
def test_distance_from_identity_is_the_diamond_norm(error, distance):
    assert distance_from_identity(error) == pytest.approx(distance)


def test_distance_from_identity_bounds_amplitude_damping():
    assert 0.2 <= distance_from_identity(qml.AmplitudeDamping(0.1, 0)) < 0.21


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (np.eye(3), "2×2 matrices"),
        (2 * np.eye(2), "must be unitary"),
        ("noise", "must be an operator"),
        (None, "must be an operator"),
        (0.1, "must be an operator"),
        (qml.BitFlip, "must be an operator"),
        (qml.NoiseModel({}), "must be an operator"),
        (lambda: None, "acts on no wire"),
        (qml.MultiRZ(0.1, range(5)), "at most 4 wires"),
    ],
)
def test_bad_channels(channel, message):
    with pytest.raises((TypeError, ValueError), match=message):
        twirl_channel(channel)
