"""Results from shots: their form, their statistics and their seeds."""

import pickle
import tracemalloc

import numpy as np
import pennylane as qml
import pytest
from pennylane.tape import QuantumScript
from scipy.stats import chisquare

from tests.simulator.circuits import assert_same, awkward_model, random_circuit, reference

WIRES = ["a", 3, 0]
BELL = [qml.H(0), qml.CNOT([0, 1])]


def run(operations, measurements, shots, **options):
    tape = QuantumScript(operations, measurements, shots=shots)
    return qml.execute([tape], qml.device("nrpe.mixed", **{"seed": 1, **options}))[0]


@pytest.mark.parametrize("shots", [7, (3, 5, 5)])
@pytest.mark.parametrize("angle", [np.pi, np.array([0, np.pi])])
def test_certain_outcomes_have_the_form_of_default_mixed(angle, shots):
    operations = [qml.RX(angle, "a"), qml.H(3), qml.CNOT(["a", 0]), qml.X("a")]
    measurements = [
        qml.probs(wires=[0, "a"]),
        qml.expval(qml.X(3) @ qml.Z(0)),
        qml.expval(2 * qml.X(3) - 0.5 * qml.Z(0) + 3 * qml.I(0)),
        qml.var(qml.Z("a")),
        qml.sample(wires=[0, "a"]),
        qml.sample(wires=0),
        qml.sample(-2 * qml.Z(0)),
        qml.counts(wires=[0, "a"]),
        qml.counts(wires=[0, "a"], all_outcomes=True),
        qml.counts(qml.Z(0) @ qml.X(3), all_outcomes=True),
        qml.counts(qml.Z(0)),
        qml.probs(op=qml.X(3)),
    ]
    for chosen in (measurements, measurements[:1], measurements[7:8]):
        (expected,) = reference([QuantumScript(operations, chosen, shots=shots)], WIRES)
        assert_same(run(operations, chosen, shots, wires=WIRES), expected)


@pytest.mark.parametrize("channels", [False, True])
def test_statistics_follow_the_exact_distribution(channels):
    shots, model = 100_000, awkward_model(WIRES, channels)
    operations = random_circuit(np.random.default_rng(3), WIRES, 20, channels)
    word, other = qml.Y("a") @ qml.X(0), qml.Hadamard(3)
    exact = [qml.probs(wires=WIRES), qml.expval(word), qml.expval(word + other), qml.var(other)]
    (expected,) = reference([QuantumScript(operations, exact)], WIRES, model)
    (rho,) = reference([QuantumScript(operations, [qml.state()])], WIRES, model)
    *sampled, bits = run(operations, [*exact, qml.sample()], shots, wires=WIRES, noise_model=model)

    assert chisquare(sampled[0] * shots, expected[0] * shots).pvalue > 1e-3
    assert np.allclose(sampled[1:], expected[1:], rtol=0, atol=4 * 2 / np.sqrt(shots))
    first_shots = np.bincount(bits[:10_000] @ [4, 2, 1], minlength=8)  # so they are not sorted
    assert chisquare(first_shots, rho.diagonal().real * 10_000).pvalue > 1e-3


def test_a_broadcast_of_one_keeps_its_axis():
    results = run([qml.RX(np.array([np.pi]), 0)], [qml.probs(wires=0), qml.counts(wires=0)], 4)
    assert_same(results, (np.array([[0, 1]]), [{"1": 4}]))


def test_compatible_measurements_read_the_same_shots():
    measurements = [qml.sample(qml.X(0)), qml.sample(qml.X(1)), qml.expval(qml.X(0))]
    measurements += [qml.sample(wires=0), qml.counts(wires=1)]
    x0, x1, mean, bits, counts = run(BELL, measurements, 1000)
    assert set(x0) == {-1, 1}
    assert np.array_equal(x0, x1)
    assert mean == pytest.approx(x0.mean())
    assert counts["1"] == bits.sum()


def test_shot_vector_with_readout_noise_on_some_measurements():
    flip = qml.noise.partial_wires(qml.X)
    model = qml.NoiseModel({}, {qml.noise.meas_eq(qml.expval): flip})
    measurements = [qml.probs(wires=0), qml.expval(qml.Z(0)), qml.counts(wires=0)]
    assert_same(
        run([], measurements, (2, 3), noise_model=model),
        [(np.array([1, 0]), -1, {"0": shots}) for shots in (2, 3)],
    )


def test_many_shots_make_no_samples():
    tracemalloc.start()
    counts, mean = run(BELL, [qml.counts(), qml.expval(qml.Z(0))], 10**9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert counts["00"] + counts["11"] == 10**9
    assert abs(mean) < 4 / np.sqrt(10**9)
    assert peak < 10**7


def test_equal_circuits_get_their_own_shots():
    tapes = [QuantumScript(BELL, [qml.sample(wires=0)], shots=(64, 64))] * 2
    results = qml.execute(tapes, qml.device("nrpe.mixed", seed=0))
    assert len({bits.tobytes() for result in results for bits in result}) == 4


def test_a_seed_replays_and_a_pickled_copy_can_be_reseeded():
    tape = QuantumScript(BELL, [qml.sample()], shots=64)
    device = qml.device("nrpe.mixed", seed=5)
    first, second = device.execute(tape), device.execute(tape)
    assert not np.array_equal(first, second)
    copy = pickle.loads(pickle.dumps(device))
    copy._rng = np.random.default_rng(5)
    assert np.array_equal(copy.execute(tape), first)


def test_a_circuit_with_no_measurement():
    assert run(BELL, [], 10, noise_model=awkward_model([0, 1])) == ()


def test_classical_shadow():
    estimate = run(BELL, [qml.shadow_expval(qml.Y(0) @ qml.Y(1))], 4000)
    assert estimate == pytest.approx(-1, abs=4 * 3 / np.sqrt(4000))


def test_shots_from_a_broken_state_are_refused():
    with pytest.raises(ValueError, match="sum to nan"):
        run([qml.RX(np.nan, 0)], [qml.probs(wires=0)], 10)
