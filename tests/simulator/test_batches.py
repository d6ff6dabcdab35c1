"""Circuits that run together, or share a beginning, give what each gives alone."""

import tracemalloc

import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

from pennylane_nrpe.simulator import _blocks, _evolution, _fusion
from tests.simulator.circuits import (
    ALWAYS,
    assert_matches_default_mixed,
    assert_same,
    awkward_model,
    random_circuit,
)


def sweep(rng, num_wires, depths, num_instances, num_forms):
    """Ring circuits in two bases, whose one-qubit gates each take one of a few forms."""

    def layer():
        return [[qml.Rot(*rng.normal(size=3), w) for _ in range(num_forms)] for w in wires]

    wires = range(num_wires)
    sites = []
    for offset in (0, 1):
        sites += layer() + [[qml.CNOT([w, (w + 1) % num_wires])] for w in wires[offset::2]]
    endings = [[forms[0] for forms in layer()] for _ in "XY"]
    tapes = []
    for depth in depths:
        for _ in range(num_instances):
            body = [forms[rng.integers(len(forms))] for forms in sites * depth]
            tapes += [QuantumScript(body + end, [qml.probs(wires=[1, 0])]) for end in endings]
    return [tapes[i] for i in rng.permutation(len(tapes))]


def damping():
    return qml.NoiseModel({ALWAYS: lambda op, **_: qml.AmplitudeDamping(0.01, op.wires[0])})


@pytest.fixture
def work(monkeypatch):
    """The size of each state that a block is applied to."""
    sizes = []

    def counted(states, step, kind):
        sizes.extend([states.shape[1]] * len(states))
        return _blocks.apply_step(states, step, kind)

    monkeypatch.setattr(_evolution, "apply_step", counted)
    return sizes


@pytest.mark.parametrize("channels", [False, True])
@pytest.mark.parametrize("num_forms", [1, 3])
def test_sweep_matches_default_mixed(num_forms, channels):
    tapes = sweep(np.random.default_rng(0), 4, [1, 2, 3], 2, num_forms)
    assert_matches_default_mixed(tapes, 4, awkward_model(range(4), channels))


@pytest.mark.parametrize("chunk", [1, 3, 64])
@pytest.mark.parametrize("channels", [False, True])
def test_any_tree_of_circuits_in_any_chunks(monkeypatch, channels, chunk):
    rng = np.random.default_rng(chunk)
    base = random_circuit(rng, range(5), 60, channels)
    circuits = [base]
    for _ in range(30):  # each is an earlier one with a gate exchanged, and some are cut short
        circuit = list(circuits[rng.integers(len(circuits))])
        place = rng.integers(len(circuit))
        if wires := circuit[place].wires:
            circuit[place] = qml.PauliRot(rng.normal(), "Y" * len(wires), wires)
        circuits.append(circuit[: rng.integers(20, 200)])
    tapes = [QuantumScript(ops, [qml.density_matrix(range(5))]) for ops in circuits + circuits[:3]]
    device = qml.device("nrpe.mixed")
    alone = [device.execute(tape) for tape in tapes]

    monkeypatch.setattr(_evolution, "_CHUNK_STATES", chunk)
    if chunk < 64:
        monkeypatch.setattr(_evolution, "_CHEAP_BYTES", 0)
        monkeypatch.setattr(_blocks, "_WINDOW_BYTES", 2**14)
    assert_same(device.execute(tapes), alone)


@pytest.mark.parametrize("wires", [[0], [0, 1]])
def test_long_runs_on_the_same_wires(wires):
    gates = [qml.PauliRot(0.3, "Y" * len(wires), wires), qml.RX(0.2, 0), qml.RZ(0.1, wires[-1])]
    repetitions = _fusion._LONGEST_BLOCK + 1
    tape = QuantumScript(gates * repetitions, [qml.state()])
    unitary = np.linalg.matrix_power(qml.matrix(QuantumScript(gates), wires), repetitions)
    assert_same(
        qml.device("nrpe.mixed").execute(tape), np.outer(unitary[:, 0], unitary[:, 0].conj())
    )


def test_bare_depths_share_their_beginning(work):
    tapes = sweep(np.random.default_rng(0), 4, range(1, 41), 1, 1)
    qml.execute(tapes, qml.device("nrpe.mixed", noise_model=damping()))
    blocks_with_no_sharing = 2 * 4 * sum(range(1, 41))
    assert len(work) < blocks_with_no_sharing / 5


def test_the_bases_of_an_instance_share_all_but_the_end(work):
    tapes = sweep(np.random.default_rng(0), 4, [40], 4, 16)
    qml.execute(tapes, qml.device("nrpe.mixed", noise_model=damping()))
    assert len(work) < 0.55 * len(tapes) * 4 * 40


@pytest.mark.parametrize(("channels", "size"), [(False, 2**4), (True, 4**4)])
def test_state_vectors_where_all_noise_is_unitary(work, channels, size):
    device = qml.device("nrpe.mixed", wires=40, noise_model=awkward_model(range(4), channels))
    qml.execute(sweep(np.random.default_rng(0), 4, [1], 1, 1), device)
    assert set(work) == {size}


def test_memory_does_not_grow_with_the_batch():
    tapes = sweep(np.random.default_rng(0), 9, [1], 24, 2)
    device = qml.device("nrpe.mixed", noise_model=damping())
    tracemalloc.start()
    device.execute(tapes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12 * 8 * 4**9  # a quarter of the 48 final states


@pytest.mark.parametrize(
    ("operations", "measurement", "message"),
    [
        ([qml.H(w) for w in range(40)], qml.probs(0), r"state vector of 40 wires takes 1.638e\+4"),
        ([qml.BitFlip(0.1, w) for w in range(20)], qml.probs(0), "mixed state of 20 wires.* 8192"),
        ([qml.BitFlip(0.1, w) for w in range(600)], qml.probs(0), "mixed state of 600 wires"),
        ([qml.H(0)], qml.density_matrix(range(20)), "density matrix of 20 wires"),
        ([qml.BasisState(0, range(50))], qml.probs(0), "state vector of 50 wires"),
    ],
)
def test_what_cannot_fit_is_refused_before_anything_runs(work, operations, measurement, message):
    tapes = [QuantumScript([qml.H(0)], [qml.probs(0)]), QuantumScript(operations, [measurement])]
    with pytest.raises(DeviceError, match=message):
        qml.execute(tapes, qml.device("nrpe.mixed"))
    assert not work


def test_wide_gates_need_no_wide_matrix():
    wires = range(16)
    operations = [qml.BasisState([1] * 15, wires[:15]), qml.MultiControlledX(wires), qml.QFT(wires)]
    tape = QuantumScript([*operations, qml.adjoint(qml.QFT(wires))], [qml.expval(qml.Z(15))])
    assert_same(qml.execute([tape], qml.device("nrpe.mixed")), [-1.0])
