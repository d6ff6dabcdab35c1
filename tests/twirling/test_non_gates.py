"""Barriers, channels, mid-circuit measurements and snapshots."""

import numpy as np
import pennylane as qml
import pytest
from pennylane.tape import QuantumScript

import pennylane_nrpe as nrpe
from tests.circuits import check_equivalent, instances_of


def names(tape):
    return [op.name for op in tape.operations if op.name != "GlobalPhase"]


@pytest.mark.parametrize("wires", [[0], []])
def test_a_barrier_ends_a_cycle(wires):
    operations = [qml.H(0), qml.Barrier(wires), qml.T(0)]
    tapes = instances_of(operations)
    check_equivalent(
        [qml.H(0), qml.T(0)],
        [t.copy(ops=[op for op in t.operations if op.name != "Barrier"]) for t in tapes],
    )
    assert names(tapes[0]) == ["Rot", "Barrier", "Rot"]


def test_a_barrier_after_a_hard_layer_adds_no_layer():
    tape, *_ = instances_of([qml.CZ([0, 1]), qml.Barrier([0, 1]), qml.CZ([0, 1])])
    assert names(tape) == ["Rot", "Rot", "CZ", "Barrier", "Rot", "Rot", "CZ", "Rot", "Rot"]


@pytest.mark.parametrize("gate", [qml.CNOT([0, 1]), qml.RX(0.5, 1), qml.CRY(0.5, [0, 1])])
def test_a_channel_after_a_gate_becomes_its_pauli_twirl(gate):
    gamma = 0.3
    root = np.sqrt(1 - gamma)
    weights = [(1 + root) ** 2 / 4, gamma / 4, gamma / 4, (1 - root) ** 2 / 4]
    paulis = [qml.matrix(pauli(0)) for pauli in (qml.I, qml.X, qml.Y, qml.Z)]
    twirl = qml.QubitChannel([np.sqrt(w) * p for w, p in zip(weights, paulis, strict=True)], 1)

    def tape(channel):
        operations = [qml.RY(0.8, 0), qml.RY(2.0, 1), gate, channel, qml.H(1)]
        return QuantumScript(operations, [qml.density_matrix([0, 1])])

    device = qml.device("default.mixed", wires=2)
    tapes, pool = nrpe.randomized_compile(tape(qml.AmplitudeDamping(gamma, 1)), 16, 1)
    expected, untwirled = qml.execute([tape(twirl), tape(qml.AmplitudeDamping(gamma, 1))], device)
    np.testing.assert_allclose(pool(qml.execute(tapes, device)), expected, atol=1e-7)
    assert np.abs(untwirled - expected).max() > 0.05


def test_noise_added_before_the_twirl_is_reported():
    circuit = qml.QNode(lambda: qml.probs(0), qml.device("default.mixed", wires=1))
    with pytest.warns(nrpe.TwirlWarning, match=r"qml.add_noise\(nrpe.randomized_compile"):
        nrpe.randomized_compile(qml.add_noise(circuit, nrpe.noise.coherent_z(0.1)))


def teleport():
    qml.RY(0.8, 0)
    qml.H(1)
    qml.CNOT([1, 2])
    qml.CNOT([0, 1])
    qml.H(0)
    first, second = qml.measure(0), qml.measure(1)
    qml.cond(second, qml.X)(2)
    qml.cond(first, qml.Z)(2)
    return first


@pytest.mark.parametrize("twirl_readout", [False, True])
@pytest.mark.parametrize("method", ["deferred", "tree-traversal"])
def test_teleportation_needs_no_extra_wire(method, twirl_readout):
    @qml.qnode(qml.device("default.qubit", wires=3), mcm_method=method)
    def circuit():
        teleport()
        return qml.expval(qml.X(2))

    result = nrpe.randomized_compile(circuit, 4, 1, twirl_readout=twirl_readout)()
    assert result == pytest.approx(np.sin(0.8))


def test_the_variance_of_an_outcome_is_pooled():
    circuit = qml.QNode(lambda: qml.var(teleport()), qml.device("default.qubit"))
    assert nrpe.randomized_compile(circuit, 4, 1)() == pytest.approx(0.25)


def test_resets_and_sampled_outcomes():
    @qml.qnode(qml.device("default.qubit", seed=1), shots=30, mcm_method="one-shot")
    def circuit():
        qml.H(0)
        qml.CNOT([0, 1])
        outcome = qml.measure(0, reset=True)
        qml.X(0)
        qml.cond(outcome, qml.RY)(np.pi, 2)
        return qml.sample(outcome), qml.sample(wires=[0, 1, 2]), qml.counts(outcome)

    outcomes, bits, counts = nrpe.randomized_compile(circuit, 4, 1, twirl_readout=True)()
    outcomes = outcomes.ravel()
    assert set(outcomes) == {0, 1}
    np.testing.assert_array_equal(bits.T, [np.ones(30), outcomes, outcomes])
    assert sum(counts.values()) == 30


def test_a_conditional_entangler_is_right_and_reported():
    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        qml.RY(1.1, 0)
        qml.RY(0.6, 1)
        qml.cond(qml.measure(0), qml.CNOT)([1, 2])
        return qml.probs([1, 2])

    with pytest.warns(nrpe.TwirlWarning, match=r"Conditional\(CNOT\)"):
        np.testing.assert_allclose(nrpe.randomized_compile(circuit, 8, 1)(), circuit(), atol=1e-12)


def test_postselection_is_refused_with_the_remedy():
    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        qml.measure(0, postselect=0)
        return qml.probs(1)

    with pytest.raises(ValueError, match=r"postselect=0.*select afterwards"):
        nrpe.randomized_compile(circuit)()


def test_snapshots_see_the_exact_state_in_every_instance():
    @qml.qnode(qml.device("default.qubit", wires=3))
    def circuit():
        qml.H(0)
        qml.T(0)
        qml.CNOT([0, 1])
        qml.Snapshot("first")
        qml.GlobalPhase(0.3)
        qml.S(2)
        qml.SISWAP([1, 2])
        qml.Snapshot("second")
        qml.H(1)
        return qml.expval(qml.Z(1) @ qml.X(2))

    expected = qml.snapshots(circuit)()
    twirled = nrpe.randomized_compile(circuit, 4, 1)
    tapes, pool = qml.workflow.construct_batch(twirled)()
    split, regroup = qml.snapshots(tapes)
    for seen in (qml.snapshots(twirled)(), *pool([*regroup(qml.execute(split, circuit.device))])):
        for tag in ("first", "second"):
            np.testing.assert_allclose(seen[tag], [expected[tag]] * 4, atol=1e-12)
        assert seen["execution_results"] == pytest.approx(expected["execution_results"])


def test_a_prepared_density_matrix_is_kept():
    @qml.qnode(qml.device("default.mixed", wires=2))
    def circuit():
        qml.QubitDensityMatrix(np.diag([0.25, 0.75]), 0)
        qml.CNOT([0, 1])
        return qml.probs()

    np.testing.assert_allclose(nrpe.randomized_compile(circuit)(), [0.25, 0, 0, 0.75], atol=1e-12)


@pytest.mark.parametrize(
    "gate", [lambda: qml.exp(qml.X(1), 0.3j), lambda: qml.s_prod(1j, qml.X(1))]
)
def test_conditional_operator_arithmetic(gate):
    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        qml.H(0)
        qml.cond(qml.measure(0), gate)()
        return qml.expval(qml.Y(1) + qml.Z(1))

    assert nrpe.randomized_compile(circuit, 4, 1)() == pytest.approx(circuit())


def test_one_instance_has_its_global_phase_in_a_matrix_but_not_under_a_noise_model():
    @qml.qnode(qml.device("default.mixed", wires=2))
    def circuit():
        qml.T(0)
        qml.CZ([0, 1])
        return qml.expval(qml.Z(0))

    single = nrpe.randomized_compile(circuit, 1, seed=1)
    np.testing.assert_allclose(qml.matrix(single)(), qml.matrix(circuit)(), atol=1e-12)
    # This condition would also match a GlobalPhase, and then find no wire for the channel.
    on_wire = {qml.noise.wires_in([0]): qml.noise.partial_wires(qml.DepolarizingChannel, 0.15)}
    assert qml.add_noise(single, qml.NoiseModel(on_wire))() == pytest.approx(0.8**2)
