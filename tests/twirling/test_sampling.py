"""Balance, unbiasedness and seeds."""

import itertools
import subprocess
import sys

import numpy as np
import pennylane as qml
import pytest
from pennylane.tape import QuantumScript
from scipy import stats

import pennylane_nrpe as nrpe
from tests.circuits import ROOT, angles_of, instances_of, matrix_of, noise_after

PAULIS = [qml.matrix(pauli(0)) for pauli in (qml.I, qml.X, qml.Y, qml.Z)]


def first_twirls(tapes, num_wires):
    """Read the Paulis off the first layer of a circuit that starts with a hard layer."""
    forms = {}
    for op in {id(op): op for tape in tapes for op in tape.operations[:num_wires]}.values():
        forms[id(op)] = np.argmax([abs(np.vdot(pauli, op.matrix())) for pauli in PAULIS])
    return np.array([[forms[id(op)] for op in tape.operations[:num_wires]] for tape in tapes])


def hard_layer(num_wires):
    """CNOTs from both ends inwards; an odd middle wire idles."""
    pairs = [qml.CNOT([wire, num_wires - 1 - wire]) for wire in range(num_wires // 2)]
    return [qml.Identity(wire) for wire in range(num_wires)] + pairs


def pair_counts(twirls, first, second):
    return np.bincount(4 * twirls[:, first] + twirls[:, second], minlength=16)


@pytest.mark.parametrize(("num_wires", "count"), [(5, 16), (5, 48), (21, 64), (3, 80)])
def test_any_two_wires_are_balanced_up_to_the_arrays_width(num_wires, count):
    twirls = first_twirls(instances_of(hard_layer(num_wires), count), num_wires)
    for pair in itertools.combinations(range(num_wires), 2):
        assert (pair_counts(twirls, *pair) == count // 16).all()


@pytest.mark.parametrize(("num_wires", "count"), [(11, 16), (30, 32), (47, 80)])
def test_every_gate_is_balanced_at_any_width(num_wires, count):
    twirls = first_twirls(instances_of(hard_layer(num_wires), count), num_wires)
    for wire in range(num_wires // 2):
        assert (pair_counts(twirls, wire, num_wires - 1 - wire) == count // 16).all()


@pytest.mark.parametrize("count", [4, 8, 12, 20])
def test_each_wire_is_balanced_at_multiples_of_four(count):
    twirls = first_twirls(instances_of(hard_layer(7), count), 7)
    assert all((np.bincount(column, minlength=4) == count // 4).all() for column in twirls.T)


@pytest.mark.parametrize("sampling", ["balanced", "independent"])
def test_each_instance_alone_is_uniform_for_any_count(sampling):
    runs = [instances_of(hard_layer(3), 3, seed, sampling=sampling) for seed in range(640)]
    twirls = first_twirls([tapes[2] for tapes in runs], 3)
    assert stats.chisquare(np.bincount(twirls @ [16, 4, 1], minlength=64)).pvalue > 1e-3


def averaged_channel(tapes, model):
    matrices = [matrix_of(tape.operations, [0, 1]) for tape in qml.add_noise(tapes, model)[0]]
    return np.mean([np.kron(matrix, matrix.conj()) for matrix in matrices], axis=0)


def test_16_balanced_instances_give_exactly_the_pauli_twirl_of_an_error():
    model = noise_after(lambda op: op.name == "CZ", lambda op: qml.RZ(0.2, 0))
    cz, flipped = (matrix_of([qml.CZ([0, 1]), after], [0, 1]) for after in (qml.I(0), qml.Z(0)))
    twirl = np.cos(0.1) ** 2 * np.kron(cz, cz) + np.sin(0.1) ** 2 * np.kron(flipped, flipped)
    twirled = averaged_channel(instances_of([qml.CZ([0, 1])]), model)
    untwirled = averaged_channel(nrpe.to_cycles(QuantumScript([qml.CZ([0, 1])]))[0], model)
    assert np.abs(twirled - twirl).max() < 1e-13
    assert np.abs(untwirled - twirl).max() > 0.1


def test_balance_removes_the_first_order_error_that_independent_draws_leave():
    angle, depth = 1e-4, 10
    model = noise_after(lambda op: op.name == "CZ", lambda op: qml.RZ(angle, 0))
    tape = QuantumScript([qml.H(0)] + depth * [qml.CZ([0, 1])], [qml.expval(qml.Y(0))])

    def error(sampling, seed):
        tapes, pool = nrpe.randomized_compile(tape, 16, seed, sampling=sampling)
        return pool(qml.execute(qml.add_noise(tapes, model)[0], qml.device("lightning.qubit")))

    assert all(abs(error("balanced", seed)) < (depth * angle) ** 3 for seed in range(4))
    assert np.std([error("independent", seed) for seed in range(8)]) > 0.1 * angle


def test_an_offset_in_the_middle_angle_of_every_rot_is_twirled_too():
    """A phase error between the two SX pulses of a Rot is such an offset."""
    offset, tapes = 1e-4, instances_of([qml.CZ([0, 1]), qml.RY(0.4, 0)] * 2)

    def mean_channel(shift):
        def played(place, op):
            is_middle_rot = 3 <= place <= 4  # it has a twirl before it
            return qml.Rot(*np.add(op.data, [0, shift, 0]), op.wires) if is_middle_rot else op

        shifted = [
            QuantumScript([played(*entry) for entry in enumerate(t.operations)]) for t in tapes
        ]
        return averaged_channel(shifted, qml.NoiseModel({}))

    assert np.abs(mean_channel(offset) - mean_channel(0)).max() < 2 * offset**2


def chain(depth, angle=0.0):
    return [qml.RX(angle, 0), *depth * [qml.CNOT([0, 1])]]


def seeded_angles():
    seeds = [5, np.random.SeedSequence(5).spawn(2)[1], np.random.default_rng(5)]
    operations = [qml.CNOT(["a", "b"]), qml.CZ(["b", "c"])]
    return [angles_of(instances_of(operations, 4, seed)).tolist() for seed in seeds]


@pytest.mark.slow
def test_a_seed_gives_the_same_tapes_in_another_process():
    program = "from tests.twirling.test_sampling import seeded_angles; print(seeded_angles())"
    output = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True)
    assert output.strip() == str(seeded_angles())


def test_angles_do_not_change_the_twirls_and_depth_does():
    def later_twirls(operations):
        return angles_of(instances_of(operations, 64, seed=3))[:, 6:24]

    np.testing.assert_array_equal(later_twirls(chain(4, 0.1)), later_twirls(chain(4, 0.7)))
    same = (later_twirls(chain(4)) == later_twirls(chain(5))).reshape(-1, 3).all(axis=1)
    assert same.mean() < 0.25  # two unrelated dressings agree about one time in ten


def test_a_generator_or_no_seed_gives_new_twirls_at_each_call():
    for seed in (None, np.random.default_rng(0)):
        first, second = (angles_of(instances_of(chain(4), seed=seed)) for _ in range(2))
        assert not np.array_equal(first, second)
