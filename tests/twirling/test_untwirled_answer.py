"""Inputs on which PennyLane's own decompositions, or a change of measurement, would mislead."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.circuits import interferometer, misreading, phase_gate
from tests.twirling.test_gradients import FRAMEWORKS, finite_differences, jax_gradient


def twirled(function, device="default.qubit", wires=None, **options):
    return nrpe.randomized_compile(qml.QNode(function, qml.device(device, wires)), 2, 1, **options)


def doubly_controlled(w):
    qml.H(0)
    qml.H(1)
    qml.RY(w[1], 2)
    qml.ctrl(qml.RY(w[0], 2), [0, 1])
    return qml.expval(qml.X(2))


@pytest.mark.slow
@pytest.mark.parametrize("gradient", [*FRAMEWORKS, lambda f, x: jax_gradient(f, x, compiled=True)])
def test_a_doubly_controlled_rotation_by_zero(gradient):
    found = gradient(twirled(doubly_controlled), [0.0, 0.2])
    np.testing.assert_allclose(found, np.cos(0.2) * np.array([0.25, 1]), atol=1e-9)


@pytest.mark.parametrize("gradient", FRAMEWORKS)
def test_a_controlled_evolution_for_no_time(gradient):
    def circuit(t):
        qml.H(0)
        qml.ctrl(qml.evolve(qml.X(1), t), 0)
        return qml.expval(qml.Y(1))

    assert float(gradient(twirled(circuit), 0.0)) == pytest.approx(-1)


@pytest.mark.parametrize("gradient", FRAMEWORKS)
def test_trainable_coefficients_of_a_trotter_product(gradient):
    def circuit(c):
        qml.TrotterProduct(qml.dot(c, [qml.X(0) @ qml.X(1), qml.Y(0)]), 0.7, n=2)
        return qml.expval(qml.Z(0) + qml.X(0))

    expected = finite_differences(
        qml.QNode(circuit, qml.device("default.qubit")), np.array([0, 0.4])
    )
    np.testing.assert_allclose(gradient(twirled(circuit), [0.0, 0.4]), expected, atol=1e-8)


@pytest.mark.parametrize("gradient", FRAMEWORKS)
@pytest.mark.parametrize("model", [None, nrpe.noise.coherent_z(0.0)], ids=["plain", "noisy"])
@pytest.mark.parametrize("wrap", [lambda op: op, qml.adjoint], ids=["itself", "adjoint"])
def test_an_imaginary_exponent_on_our_simulator(wrap, model, gradient):
    @qml.qnode(qml.device("nrpe.mixed", noise_model=model))
    def circuit(t):
        wrap(qml.exp(qml.X(0), -1j * t))
        return qml.expval(qml.Z(0))

    for qnode in (circuit, nrpe.randomized_compile(circuit, 2, 1)):
        assert float(gradient(qnode, 0.3)) == pytest.approx(-2 * np.sin(0.6))


def test_differentiated_amplitudes_are_right_or_refused():
    def circuit(x):
        qml.AmplitudeEmbedding(x, [0, 1], pad_with=0, normalize=True)
        return qml.expval(qml.Z(0))

    x = qml.numpy.array([1.0, 2, 3, 4])
    expected = finite_differences(qml.QNode(circuit, qml.device("default.qubit")), x.numpy())
    np.testing.assert_allclose(qml.grad(twirled(circuit))(x), expected, atol=1e-8)
    with pytest.raises(ValueError, match=r"one is zero.*ArbitraryStatePreparation"):
        qml.grad(twirled(circuit))(x[:3])


@pytest.mark.parametrize(
    "device", ["default.qubit", "default.mixed", "lightning.qubit", "nrpe.mixed"]
)
@pytest.mark.parametrize("twirl_readout", [False, True])
@pytest.mark.parametrize("wires", [("a", "b"), (5, 2), (1, 0)], ids=str)
def test_undeclared_wires_come_in_the_untwirled_order(wires, twirl_readout, device):
    def circuit():
        qml.TrotterProduct(0.3 * qml.X(wires[0]) + 0.9 * qml.Y(wires[1]), 1)
        return qml.probs()

    expected = qml.QNode(circuit, qml.device(device))()
    found = twirled(circuit, device, twirl_readout=twirl_readout)()
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_so_does_a_state():
    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        qml.TrotterProduct(0.3 * qml.X("a") + 0.9 * qml.Y("b"), 1)
        return qml.state()

    for transformed in (nrpe.randomized_compile(circuit, 1), nrpe.to_cycles(circuit)):
        np.testing.assert_allclose(transformed(), circuit(), atol=1e-12)


@pytest.mark.parametrize("matched", [qml.expval, qml.probs])
@pytest.mark.filterwarnings("ignore::pennylane_nrpe.TwirlWarning")
def test_readout_noise_that_a_change_of_measurement_would_lose_or_gain(matched):
    circuit = twirled(
        lambda: qml.expval(qml.Projector([0], 0)), "default.mixed", twirl_readout=True
    )
    with pytest.warns(nrpe.TwirlWarning, match="matches only one of them"):
        qml.add_noise(circuit, misreading(0.1, matched))()
    both = misreading(0.1, qml.expval) + misreading(0.1, qml.probs)
    assert qml.add_noise(circuit, both)() == pytest.approx(0.9)


@pytest.mark.parametrize("wrap", [lambda op: op, qml.adjoint, lambda op: qml.ctrl(op, 1, [0])])
def test_a_batch_of_exponents(wrap):
    def circuit():
        wrap(qml.pow(qml.RX(0.3, 0), [1, 2, 3]))
        return qml.expval(qml.Z(0))

    np.testing.assert_allclose(twirled(circuit)(), np.cos(0.3 * np.arange(1, 4)))


def through_a_work_wire(restored=True):
    with qml.allocate(1, restored=restored) as work:
        qml.CNOT([0, work[0]])
        qml.PhaseShift(0.3, work[0])
        qml.CNOT([0, work[0]])


@pytest.mark.parametrize("wires", [None, [0, "spare"]])
def test_allocated_wires(wires):
    def circuit():
        qml.H(0)
        through_a_work_wire()
        through_a_work_wire()
        return qml.expval(qml.Y(0))

    assert twirled(circuit, wires=wires)() == pytest.approx(np.sin(0.6))
    experiment = interferometer(through_a_work_wire, qml.device("default.qubit", wires))
    for num_instances in (0, 2):
        assert nrpe.phase_estimation(experiment, 5, num_instances)().phases == pytest.approx([0.3])
    unrestored = interferometer(lambda: through_a_work_wire(False), experiment.device)
    with pytest.raises(ValueError, match="only with restored=True"):
        nrpe.phase_estimation(unrestored, 5)()


def test_the_power_of_an_evolution():
    def unitary():
        qml.evolve(0.5 * qml.Z(0) @ qml.Z(1), 0.5) ** 2

    experiment = interferometer(unitary, qml.device("default.qubit"))
    assert nrpe.phase_estimation(experiment, 5, 2)().phases == pytest.approx([1.0])


HAMILTONIAN = 0.4 * qml.Z(0) @ qml.Z(1) + 0.3 * qml.Z(0) + 0.25 * qml.I(0)


@pytest.mark.parametrize("num_instances", [0, 2])
@pytest.mark.parametrize(
    ("evolution", "turns"),
    [
        (lambda: qml.ctrl(qml.ApproxTimeEvolution(HAMILTONIAN, 1, 1), "c"), 1),
        (lambda: qml.ctrl(qml.CommutingEvolution(HAMILTONIAN, 0.5), "c"), 0.5),
        (lambda: qml.ctrl(qml.adjoint(qml.ApproxTimeEvolution(HAMILTONIAN, 1, 2)), "c"), -1),
        (lambda: qml.pow(qml.ctrl(qml.ApproxTimeEvolution(HAMILTONIAN, 1, 1), "c"), 2), 2),
        (lambda: qml.ControlledSequence(qml.ApproxTimeEvolution(HAMILTONIAN, 1, 1), ["c"]), 1),
        (lambda: qml.ctrl(qml.TrotterProduct(HAMILTONIAN, 1), "c"), -1),
    ],
)
def test_a_constant_term_counts_under_a_control(evolution, turns, num_instances):
    experiment = interferometer(evolution, qml.device("default.qubit"), wire="c")
    estimate = nrpe.phase_estimation(experiment, 5, num_instances)()
    assert estimate.phases == pytest.approx([-0.95 * turns])


@pytest.mark.parametrize("call", [lambda qnode: qnode(), nrpe.run, nrpe.cost])
def test_a_transform_that_splits_the_experiment_is_refused(call):
    experiment = interferometer(phase_gate(0.5), qml.device("default.qubit"))
    split = qml.transforms.split_non_commuting
    with pytest.raises(ValueError, match="put split_non_commuting above"):
        call(nrpe.phase_estimation(split(experiment), 5))
    for fine in (
        split(nrpe.phase_estimation(experiment, 5)),
        nrpe.phase_estimation(qml.transforms.cancel_inverses(experiment), 5),
    ):
        assert fine().phases == pytest.approx([0.5])


@pytest.mark.parametrize("rule", ["readout", "gate"])
def test_a_checkpoint_knows_the_noise_of_its_shorter_circuits(rule, tmp_path):
    def circuit(probability):
        error = qml.noise.partial_wires(qml.BitFlip, probability)
        model = (
            misreading(probability)
            if rule == "readout"
            else qml.NoiseModel({qml.noise.op_eq(qml.S): error})
        )
        device = qml.device("nrpe.mixed", noise_model=model)
        long = qml.tape.QuantumScript([qml.H(0), qml.H(0)], [qml.expval(qml.X(0))])
        short = qml.tape.QuantumScript([qml.S(0)], [qml.probs(0)])
        split = qml.transform(lambda tape: ([long, short], lambda results: results[1]))
        return split(qml.QNode(lambda: qml.probs(0), device))

    path = tmp_path / "run.jsonl"
    assert nrpe.run(circuit(0.1), checkpoint=path) == pytest.approx([0.9, 0.1])
    with pytest.raises(ValueError, match="another experiment"):
        nrpe.run(circuit(0.2), checkpoint=path)


def test_program_capture_is_refused_by_name(monkeypatch):
    circuit = twirled(doubly_controlled)
    monkeypatch.setattr(qml.capture, "enabled", lambda: True)
    for call in (
        lambda: nrpe.randomized_compile(num_instances=2),
        lambda: nrpe.phase_estimation(depths=2),
        lambda: nrpe.repeat(phase_gate()),
        lambda: nrpe.run(circuit, [0, 0]),
    ):
        with pytest.raises(ValueError, match=r"program capture.*qml\.capture\.disable"):
            call()
