"""Gradients equal the untwirled circuit's, also where Euler angles are singular."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe


def autograd_gradient(function, x):
    return qml.grad(function)(qml.numpy.array(x, requires_grad=True))


def jax_gradient(function, x, compiled=False):
    jax = pytest.importorskip("jax")
    jax.config.update("jax_enable_x64", True)
    gradient = jax.grad(function)
    return (jax.jit(gradient) if compiled else gradient)(jax.numpy.array(x))


def torch_gradient(function, x):
    torch = pytest.importorskip("torch")
    x = torch.tensor(x, dtype=torch.float64, requires_grad=True)
    function(x).backward()
    return x.grad


FRAMEWORKS = [autograd_gradient, jax_gradient, torch_gradient]


def awkward_circuit(x):
    qml.H(0)
    qml.RZ(x[0], 0)
    qml.H(0)  # the identity at x = 0, and X at π
    qml.RX(x[1], 1)
    qml.RY(x[2], 1)
    qml.CNOT([0, 1])
    qml.IsingZZ(x[0] + np.pi / 2, [0, 1])  # a Clifford at x = 0
    qml.adjoint(qml.U3(x[2], 0.3, x[1], 0))
    qml.CRX(x[1], [1, 0])
    return qml.expval(qml.X(0) @ qml.Y(1) + 0.7 * qml.Y(0) + 0.4 * qml.X(1) + qml.X(0) @ qml.X(1))


def finite_differences(function, x, step=1e-6):
    shifts = step * np.eye(len(x))
    return np.array([function(x + shift) - function(x - shift) for shift in shifts]) / (2 * step)


@pytest.mark.parametrize("gradient", FRAMEWORKS)
def test_a_rotation_by_zero_has_its_derivative(gradient):
    @nrpe.randomized_compile(num_instances=4, seed=1)
    @qml.qnode(qml.device("default.qubit"))
    def circuit(x):
        qml.RY(x, 0)
        qml.CNOT([0, 1])
        return qml.expval(qml.X(0) @ qml.X(1))

    assert float(gradient(circuit, 0.0)) == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("x", [[0.0, 0.0, 0.0], [np.pi, np.pi, 1e-9], [0.4, -1.1, 2.0]])
@pytest.mark.parametrize("diff_method", ["backprop", "parameter-shift"])
@pytest.mark.parametrize("gradient", FRAMEWORKS)
def test_merged_gates_have_the_right_gradient(gradient, diff_method, x):
    circuit = qml.QNode(awkward_circuit, qml.device("default.qubit"), diff_method=diff_method)
    twirled = nrpe.randomized_compile(circuit, 2, 1, twirl_readout=True)
    expected = finite_differences(circuit, np.array(x))
    assert np.abs(expected).max() > 0.1
    np.testing.assert_allclose(gradient(twirled, x), expected, atol=1e-8)


@pytest.mark.parametrize("x", [[0.0, 0.0, 0.0], [0.4, -1.1, 2.0]])
def test_adjoint_gradients_on_lightning(x):
    circuit = qml.QNode(awkward_circuit, qml.device("lightning.qubit", wires=2))
    gradient = autograd_gradient(nrpe.randomized_compile(circuit, 2, 1), x)
    np.testing.assert_allclose(gradient, finite_differences(circuit, np.array(x)), atol=1e-8)


@pytest.mark.parametrize("shots", [None, 40_000])
def test_compiled_gradients_at_a_singular_angle(shots):
    @qml.qnode(qml.device("default.qubit", seed=1), shots=shots)
    def circuit(x):
        qml.RX(x[0], 0)
        qml.RY(x[1], 0)
        qml.CNOT([0, 1])
        return qml.expval(qml.X(0) @ qml.X(1))

    gradient = jax_gradient(nrpe.randomized_compile(circuit, 2, 1), [0.0, 0.0], compiled=True)
    np.testing.assert_allclose(gradient, [0, 1], atol=5 / np.sqrt(shots) if shots else 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("gradient", FRAMEWORKS)
def test_gradients_through_variances_batches_matrices_and_native_gates(gradient):
    @qml.qnode(qml.device("default.qubit"))
    def circuit(x):
        qml.RY(np.array([0.3, 0.0]), 0)
        qml.RX(x[0], 0)
        qml.QubitUnitary(qml.RY.compute_matrix(x[1]), 1)
        qml.IsingXX(x[2], [0, 1])
        return qml.var(qml.Y(0) @ qml.X(1) + qml.Z(0))

    def total(qnode):
        return lambda x: qml.math.sum(qnode(x))

    twirled = nrpe.randomized_compile(circuit, 3, 1, keep_native=True)
    expected = finite_differences(total(circuit), np.zeros(3))
    np.testing.assert_allclose(gradient(total(twirled), [0.0, 0.0, 0.0]), expected, atol=1e-8)


def test_trainable_gates_merge_into_one_rot_away_from_singular_angles():
    circuit = nrpe.to_cycles(qml.QNode(awkward_circuit, qml.device("default.qubit")))
    x = [0.4, -1.1, 2.0]
    trainable, plain = (qml.specs(circuit, level="user")(a) for a in (qml.numpy.array(x), x))
    assert trainable.resources.gate_types == plain.resources.gate_types


def test_a_gradient_transform_needs_a_seed():
    circuit = qml.QNode(awkward_circuit, qml.device("default.qubit"))
    x = qml.numpy.array([0.4, -1.1, 2.0])
    seeded = qml.gradients.param_shift(nrpe.randomized_compile(circuit, 2, 1))
    np.testing.assert_allclose(seeded(x), finite_differences(circuit, x.numpy()), atol=1e-8)
    with pytest.raises(ValueError, match="needs an int seed"):
        qml.gradients.param_shift(nrpe.randomized_compile(circuit, 2))(x)


def test_a_differentiated_two_qubit_matrix_is_refused():
    @nrpe.randomized_compile
    @qml.qnode(qml.device("default.qubit"))
    def circuit(x):
        qml.QubitUnitary(qml.IsingXX.compute_matrix(x), [0, 1])
        return qml.expval(qml.Z(0))

    with pytest.raises(ValueError, match="while its matrix is differentiated"):
        autograd_gradient(circuit, 0.3)


@pytest.mark.parametrize("gradient", FRAMEWORKS)
def test_the_evolution_of_a_pauli_word(gradient):
    @nrpe.randomized_compile(num_instances=2, seed=1)
    @qml.qnode(qml.device("default.qubit"))
    def circuit(x):
        qml.evolve(0.5 * qml.X(0) @ qml.Y(1), x)
        return qml.expval(qml.Z(0))

    assert float(gradient(circuit, 0.3)) == pytest.approx(-np.sin(0.3))


@pytest.mark.parametrize("gradient", FRAMEWORKS)
def test_a_rot_with_one_trainable_angle(gradient):
    @nrpe.randomized_compile(num_instances=2, seed=1)
    @qml.qnode(qml.device("default.qubit"))
    def circuit(x):
        qml.H(0)
        qml.RZ(x, 0)
        qml.CZ([0, 1])
        return qml.expval(qml.X(0))

    assert float(gradient(circuit, 0.3)) == pytest.approx(-np.sin(0.3))
