"""Pooled results have the value, type and shape of the untwirled QNode's."""

import numpy as np
import pennylane as qml
import pytest
from pennylane.tape import QuantumScript
from scipy import stats

import pennylane_nrpe as nrpe
from tests.circuits import noise_after

HERMITIAN = qml.Hermitian(np.array([[1, 0.5j], [-0.5j, -0.3]]), "b")
HAMILTONIAN = qml.Hamiltonian([0.5, -1.2, 2], [qml.X("b") @ qml.Z(3), qml.Y(3), qml.I("a")])

ANALYTIC = {
    "pauli": lambda: qml.expval(qml.Y(3) @ qml.X("b")),
    "hamiltonian": lambda: qml.expval(HAMILTONIAN),
    "hermitian": lambda: qml.expval(HERMITIAN @ qml.X(3)),
    "projector": lambda: qml.expval(qml.Projector([1, 0], ["b", 3])),
    "var": lambda: qml.var(-2 * qml.X("b")),
    "var of a sum": lambda: qml.var(qml.Z(3) + 0.5 * qml.X("b")),
    "probs": lambda: qml.probs(["b", 3]),
    "probs of all": qml.probs,
    "probs in a basis": lambda: qml.probs(op=qml.X("b") @ qml.Y(3)),
    "several": lambda: (qml.var(HERMITIAN), qml.expval(qml.Z(3)), qml.var(qml.X(3)), qml.probs(3)),
}
SAMPLED = {
    "counts": lambda: qml.counts(wires=["b", 3]),
    "all counts": lambda: qml.counts(all_outcomes=True),
    "counts of a pauli": lambda: qml.counts(qml.Z(3)),
    "counts of a hermitian": lambda: qml.counts(HERMITIAN),
    "sample": qml.sample,
    "sample of a wire": lambda: qml.sample(wires=3),
    "sample of a pauli": lambda: qml.sample(qml.Y(3)),
    "sample of a hermitian": lambda: qml.sample(HERMITIAN),
    "mixed": lambda: (qml.sample(qml.Z(3)), qml.counts(wires="b"), qml.expval(qml.X("b"))),
}
ANGLES = {"one": 0.7, "broadcast": np.array([0.7, 0.0, 2.1])}


def qnode(measure, shots=None, device="default.qubit"):
    @qml.qnode(qml.device(device, wires=["a", 3, "b", "unused"], seed=2), shots=shots)
    def circuit(angle):
        qml.H("b")
        qml.RY(angle, "b")
        qml.RX(0.4, "b")
        qml.CRX(angle, ["b", 3])
        qml.RX(0.9, 3)
        qml.CZ([3, "a"])
        return measure()

    return circuit


def structure(result):
    if isinstance(result, (tuple, list)):
        return [structure(part) for part in result]
    if isinstance(result, dict):
        return "counts", sum(result.values())
    return np.shape(result), np.asarray(result).dtype.kind


def assert_close(result, expected):
    assert structure(result) == structure(expected)
    for got, wanted in zip(*(qml.pytrees.flatten(r)[0] for r in (result, expected)), strict=True):
        np.testing.assert_allclose(got, wanted, atol=1e-12)


@pytest.mark.parametrize("twirl_readout", [False, True])
@pytest.mark.parametrize("angle", ANGLES)
@pytest.mark.parametrize("measure", [*ANALYTIC, "density matrix"])
def test_analytic_results_are_unchanged(measure, angle, twirl_readout):
    circuit = qnode(ANALYTIC.get(measure, lambda: qml.density_matrix([3, "b"])))
    twirled = nrpe.randomized_compile(circuit, 5, 1, twirl_readout=twirl_readout)
    assert_close(twirled(ANGLES[angle]), circuit(ANGLES[angle]))


@pytest.mark.slow
@pytest.mark.parametrize("twirl_readout", [False, True])
@pytest.mark.parametrize(("angle", "shots"), [("one", 100), ("one", (3, 20, 20)), ("broadcast", 1)])
@pytest.mark.parametrize("measure", [*ANALYTIC, *SAMPLED])
def test_sampled_results_keep_their_shape(measure, angle, shots, twirl_readout):
    circuit = qnode((ANALYTIC | SAMPLED)[measure], shots)
    twirled = nrpe.randomized_compile(circuit, 7, 1, twirl_readout=twirl_readout)
    assert structure(twirled(ANGLES[angle])) == structure(circuit(ANGLES[angle]))


def tally(result):
    if not isinstance(result, dict):
        rows, counts = np.unique(result, axis=0, return_counts=True)
        result = dict(zip(map(tuple, rows.reshape(len(rows), -1).round(9)), counts, strict=True))
    return {k if isinstance(k, (str, tuple)) else round(k, 9): n for k, n in result.items() if n}


@pytest.mark.parametrize("measure", [name for name in SAMPLED if name != "mixed"])
def test_flipped_samples_and_counts_follow_the_untwirled_distribution(measure):
    circuit = qnode(SAMPLED[measure], 5000)
    twirled = nrpe.randomized_compile(circuit, 7, 1, twirl_readout=True)
    ours, theirs = tally(twirled(1.9)), tally(circuit(1.9))
    assert set(ours) == set(theirs)
    assert stats.chi2_contingency([[ours[key], theirs[key]] for key in ours]).pvalue > 1e-3


@pytest.mark.parametrize(("shots", "count", "each"), [(100, 7, 15), (3, 3, 1)])
def test_shots_are_equal_and_the_surplus_is_dropped(shots, count, each):
    measurements = [qml.sample(wires=0), qml.sample(wires=1), qml.counts(wires=0)]
    tape = QuantumScript([qml.H(0), qml.CNOT([0, 1])], measurements, shots=shots)
    tapes, pool = nrpe.randomized_compile(tape, 7, 1)
    assert [t.shots.total_shots for t in tapes] == [each] * count
    first, second, counts = pool(qml.execute(tapes, qml.device("default.qubit", seed=1)))
    assert len(first) == sum(counts.values()) == shots
    np.testing.assert_array_equal(first, second)


def test_samples_that_come_back_sorted_are_dropped_and_ordered_fairly():
    tape = QuantumScript([qml.CZ([0, 1])], [qml.sample(wires=0)], shots=9)
    sorted_samples = [np.array([[0], [1]])] * 8
    pooled = [nrpe.randomized_compile(tape, 8, seed)[1](sorted_samples) for seed in range(400)]
    assert np.abs(np.mean(pooled, axis=0) - 0.5).max() < 4 * 0.5 / np.sqrt(400)


def test_equal_instances_share_no_samples_under_the_cache():
    @qml.qnode(qml.device("default.qubit", seed=1), shots=200, cache=True)
    def circuit():
        qml.H(0)
        qml.CZ([0, 1])
        return qml.sample(wires=0)

    with qml.Tracker(circuit.device) as tracker:
        samples = nrpe.randomized_compile(circuit, 200, 1)()
    assert tracker.totals["executions"] == 200
    assert abs(samples.mean() - 0.5) < 4 * 0.5 / np.sqrt(200)


def test_the_variance_is_that_of_the_pooled_distribution():
    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        qml.H(0)
        qml.CZ([0, 1])
        return qml.var(qml.Y(0))

    # Each instance has <Y> = ±sin(1), and so variance cos²(1); their mixture has <Y> = 0.
    model = noise_after(lambda op: op.name == "CZ", lambda op: qml.RZ(1.0, 0))
    assert qml.add_noise(nrpe.randomized_compile(circuit, 16, 1), model)() == pytest.approx(1)


@pytest.mark.parametrize("wires", [None, ["a", "b", "c"], ["c", "b", "a"]])
@pytest.mark.parametrize("options", [{}, {"twirl_idle": False}, {"twirl_readout": True}])
def test_probs_of_all_wires_keep_their_order(wires, options):
    @qml.qnode(qml.device("default.qubit", wires=wires))
    def circuit():
        qml.X("a")
        qml.CNOT(["a", "c"])
        qml.CNOT(["b", "a"])
        qml.RY(0.3, "b")
        return qml.probs()

    @qml.qnode(circuit.device)
    def b_idle():
        qml.X("a")
        qml.X("c")
        return qml.probs()

    for each in (circuit, b_idle):
        assert_close(nrpe.randomized_compile(each, 4, 1, **options)(), each())


def test_flips_on_a_tape_with_unnamed_wires_say_what_they_assume():
    tape = QuantumScript([qml.X(1), qml.CZ([1, 0])], [qml.probs()])
    with pytest.warns(nrpe.TwirlWarning, match=r"qml.probs\(wires=\[0, 1\]\)"):
        tapes, pool = nrpe.randomized_compile(tape, twirl_readout=True)
    assert_close(pool(qml.execute(tapes, qml.device("default.qubit"))), np.eye(4)[1])


def test_readout_twirl_makes_decay_during_readout_symmetric():
    decay = {qml.noise.meas_eq(qml.expval): lambda m, **_: qml.AmplitudeDamping(0.2, 0)}

    @qml.qnode(qml.device("default.mixed", wires=1))
    def circuit():
        qml.RY(1.0, 0)
        return qml.expval(qml.Z(0))

    for twirl_readout, offset in [(False, 0.2), (True, 0)]:
        twirled = nrpe.randomized_compile(circuit, 4, 1, twirl_readout=twirl_readout)
        noisy = qml.add_noise(twirled, qml.NoiseModel({}, decay))
        assert noisy() == pytest.approx(0.8 * np.cos(1.0) + offset)


@pytest.mark.parametrize(
    "gate",
    [
        lambda: qml.QubitUnitary(qml.CRX.compute_matrix(np.array([0.1, 0.9])), [0, 1]),
        lambda: qml.StatePrep(np.array([[0.6, 0, 0, 0.8], [0, 1, 0, 0]]), [0, 1]),
        lambda: qml.AngleEmbedding(np.array([[0.1, 0.2], [0.3, 0.4]]), [0, 1]),
        lambda: qml.GlobalPhase(np.array([0.1, 0.2])),
        lambda: qml.ctrl(qml.GlobalPhase(np.array([0.1, 0.2])), 0),
        lambda: qml.RX(np.array([0.3]), 0),
    ],
)
def test_every_kind_of_broadcast_keeps_its_batch(gate):
    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        gate()
        qml.H(0)
        qml.CNOT([0, 1])
        return qml.probs([0, 1])

    assert_close(nrpe.randomized_compile(circuit, 2, 1)(), circuit())
    assert_close(nrpe.to_cycles(circuit)(), circuit())


@pytest.mark.parametrize("measure", [qml.state, lambda: qml.purity(3), lambda: qml.vn_entropy(3)])
def test_what_cannot_be_pooled_is_refused_and_one_instance_passes_it(measure):
    circuit = qnode(measure)
    with pytest.raises(ValueError, match=r"cannot be pooled.*density_matrix"):
        nrpe.randomized_compile(circuit)(0.7)
    assert_close(nrpe.randomized_compile(circuit, 1, 1)(0.7), circuit(0.7))
    with pytest.raises(ValueError, match="twirl_readout=True cannot be undone"):
        nrpe.randomized_compile(circuit, 1, twirl_readout=True)(0.7)


@pytest.mark.parametrize(
    "gate",
    [
        lambda x: qml.evolve(qml.X(0), x),
        lambda x: qml.exp(qml.X(0) @ qml.Y(1), 1j * x),
        lambda x: qml.ctrl(qml.RX(x, 0), [1, 2], control_values=[1, 0]),
        lambda x: qml.ctrl(qml.QubitUnitary(qml.RX.compute_matrix(x), 0), 1, control_values=[0]),
        lambda x: qml.ctrl(qml.RX(x, 0) @ qml.RY(0.3, 0), 1),
        lambda x: qml.adjoint(qml.RX(x, 0) @ qml.CNOT([0, 1])),
        lambda x: qml.pow(qml.PhaseShift(x, 0), 0.5),
        lambda x: qml.change_op_basis(qml.RY(x, 1), qml.CRZ(1.0, [0, 1])),
        lambda x: qml.FermionicSWAP(x, [0, 1]),
        lambda x: qml.PCPhase(x, 3, [0, 1]),
        lambda x: qml.CRot(x, 0.2, x, [0, 1]),
        lambda x: qml.IsingXY(x, [0, 1]),
        lambda x: qml.MultiRZ(x, [0, 1, 2]),
    ],
)
def test_a_batch_gives_what_its_entries_give_one_by_one(gate):
    @qml.qnode(qml.device("default.qubit"))
    def circuit(x):
        for wire in range(3):
            qml.Rot(0.3, 0.5 + wire, 0.9, wire)
        gate(x)
        return qml.density_matrix([0, 1, 2])

    angles = np.array([4.0, 1.0])
    twirled = nrpe.randomized_compile(circuit, 2, 1)(angles)
    np.testing.assert_allclose(twirled, [circuit(x) for x in angles], atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"twirl_readout": True}])
@pytest.mark.parametrize(
    "gates",
    [
        lambda: [qml.X(1), qml.I(2)],
        lambda: [qml.X(1), qml.X(0), qml.MultiControlledX([0, 1, 2, 3], work_wires=[4])],
    ],
    ids=["a wire that is only measured", "a work wire"],
)
def test_wires_without_gates_do_not_change_the_result_on_a_device_without_wires(gates, options):
    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        gates()
        return qml.probs(), qml.expval(qml.Z(0))

    assert_close(nrpe.randomized_compile(circuit, 4, 1, **options)(), circuit())
    assert_close(nrpe.to_cycles(circuit)(), circuit())


def test_flipped_samples_of_any_observables_stay_aligned_and_keep_their_dtype():
    @nrpe.randomized_compile(num_instances=7, seed=1, twirl_readout=True)
    @qml.qnode(qml.device("default.qubit", seed=1), shots=50)
    def circuit():
        qml.H(0)
        qml.CNOT([0, 1])
        qml.CNOT([0, 2])
        qml.H(2)
        return (
            qml.sample(wires=0, dtype="bool"),
            qml.sample(qml.Projector([1], 1), dtype="int8"),
            qml.sample(qml.Hermitian(np.array([[0.5, -0.5], [-0.5, 0.5]]), 2)),
        )

    bits, projected, rotated = circuit()
    assert (bits.dtype, projected.dtype, set(projected)) == (bool, np.int8, {0, 1})
    np.testing.assert_allclose([projected, rotated], [bits[:, 0]] * 2, atol=1e-12)


def test_one_sampled_outcome_from_each_instance():
    @nrpe.randomized_compile(seed=1)
    @qml.qnode(qml.device("default.qubit"), shots=16)
    def circuit():
        qml.X(0)
        return qml.sample(qml.measure(0))

    assert circuit().ravel().tolist() == [1] * 16


def test_a_sparse_hamiltonian_under_readout_flips():
    matrix = HAMILTONIAN.sparse_matrix()
    circuit = qnode(lambda: qml.expval(qml.SparseHamiltonian(matrix, HAMILTONIAN.wires)))
    assert nrpe.randomized_compile(circuit, 3, 1, twirl_readout=True)(0.7) == pytest.approx(
        circuit(0.7)
    )
