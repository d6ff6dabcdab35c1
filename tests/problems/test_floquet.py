import dataclasses
import pickle

import numpy as np
import pennylane as qml
import pytest

from pennylane_nrpe.problems import FloquetRing


def ring_with_fields(size):
    return FloquetRing(size, fields=np.random.default_rng(size).uniform(-3, 3, size))


RINGS = [make(size) for size in (2, 4, 6) for make in (FloquetRing, ring_with_fields)]


@pytest.mark.parametrize("ring", RINGS)
def test_cycle_is_two_layers_of_siswap_and_the_fields(ring):
    size = ring.num_qubits

    def native():
        for wire in [*range(0, size, 2), *range(1, size, 2)]:
            qml.SISWAP([wire, (wire + 1) % size])
        for wire, angle in enumerate(ring.fields or ()):
            qml.RZ(angle, wire)

    actual, expected = (qml.matrix(f, wire_order=range(size))() for f in (ring.cycle, native))
    np.testing.assert_allclose(actual, expected, atol=1e-12)


@pytest.mark.parametrize("ring", RINGS)
def test_phases_and_weights_give_the_signal_on_wire_0(ring):
    @qml.qnode(qml.device("default.qubit"))
    def signal(depth):
        qml.H(0)
        for _ in range(depth):
            ring.cycle()
        return qml.expval(qml.X(0)), qml.expval(qml.Y(0))

    for depth in range(5):
        expected = ring.weights @ np.exp(1j * ring.phases * depth)
        assert complex(*signal(depth)) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("size", [2, 4, 8, 10, 18, 200])
def test_phases_follow_the_dispersion_relation(size):
    momenta = 4 * np.pi / size * np.arange(size // 4 + 1)
    positive = np.arccos(np.sin(momenta / 2) ** 2)
    expected = np.unique(np.round([*positive, *-positive], 12))
    np.testing.assert_allclose(FloquetRing(size).phases, expected, atol=1e-10)


def test_a_degenerate_phase_at_pi_is_reported_once():
    ring = FloquetRing(4, fields=[np.pi] * 4)
    np.testing.assert_allclose(ring.phases, [-np.pi / 2, np.pi / 2, np.pi])
    np.testing.assert_allclose(ring.weights, [0.25, 0.25, 0.5])


def test_cycle_has_five_full_easy_layers_and_four_hard_ones():
    ops = qml.tape.make_qscript(ring_with_fields(6).cycle)().operations
    for wire in range(6):
        assert [len(op.wires) for op in ops if wire in op.wires] == [1, 2] * 4 + [1]


def test_ring_is_a_frozen_value():
    ring = ring_with_fields(4)
    ring.phases[:] = 0
    assert ring.phases.any()
    assert {ring} == {pickle.loads(pickle.dumps(ring))}
    with pytest.raises(dataclasses.FrozenInstanceError):
        ring.num_qubits = 6


@pytest.mark.parametrize("size", [0, 3, -2, 4.0, "4"])
def test_bad_size(size):
    with pytest.raises((TypeError, ValueError), match="num_qubits"):
        FloquetRing(size)


@pytest.mark.parametrize("fields", [[0.1], 0.1, [0, np.nan], [0, 1j], ["a", "b"]])
def test_bad_fields(fields):
    with pytest.raises(ValueError, match="fields must be 2 finite real angles"):
        FloquetRing(2, fields=fields)
