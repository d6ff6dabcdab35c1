"""Gradients on the device, also of noise that depends on the gates' angles."""

import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp

from tests.simulator.circuits import assert_same, awkward_model

ANGLES = [0.4, -1.1]


def circuit(x):
    qml.RX(x[0], 0)
    qml.BasicEntanglerLayers(qml.math.reshape(x, (1, 2)), [0, 1])
    qml.CRY(x[1], [0, 1])
    qml.RX(x[0], 0)
    return qml.expval(qml.Z(0) @ qml.Y(1)), qml.var(qml.Z(1))


def noisy_cost(**options):
    device = qml.device("nrpe.mixed", wires=3, noise_model=awkward_model([0, 1]))
    qnode = qml.QNode(circuit, device, **options)
    return lambda x: sum(qnode(x))


@pytest.fixture(scope="module")
def expected():
    """The value and gradient by backpropagation on default.mixed."""
    qnode = qml.QNode(circuit, qml.device("default.mixed", wires=2), diff_method="backprop")
    qnode = qml.add_noise(qnode, awkward_model([0, 1]))
    return sum(qnode(np.array(ANGLES))), qml.grad(lambda x: sum(qnode(x)))(pnp.array(ANGLES))


@pytest.mark.parametrize(
    ("method", "tolerance"), [("best", 1e-10), ("parameter-shift", 1e-10), ("finite-diff", 1e-5)]
)
def test_autograd(expected, method, tolerance):
    cost = noisy_cost(diff_method=method)
    assert_same(cost(pnp.array(ANGLES)), expected[0])
    assert np.allclose(qml.grad(cost)(pnp.array(ANGLES)), expected[1], rtol=0, atol=tolerance)


def test_torch(expected):
    torch = pytest.importorskip("torch")
    x = torch.tensor(ANGLES, dtype=torch.float64, requires_grad=True)
    noisy_cost()(x).backward()
    assert_same(x.grad.numpy(), expected[1])


def test_jax(expected):
    jax = pytest.importorskip("jax")
    with jax.enable_x64():
        assert_same(jax.grad(noisy_cost())(jax.numpy.array(ANGLES)), expected[1])


@pytest.mark.parametrize("method", ["parameter-shift", "hadamard"])
def test_over_rotation_in_closed_form(method):
    model = qml.NoiseModel({qml.noise.op_eq(qml.RX): lambda op, **_: qml.RX(op.data[0] / 2, 0)})
    device = qml.device("nrpe.mixed", noise_model=model)
    options = {"gradient_kwargs": {"aux_wire": 1}} if method == "hadamard" else {"max_diff": 2}

    @qml.qnode(device, diff_method=method, **options)
    def cosine(x):
        qml.RX(x, 0)
        return qml.expval(qml.Z(0))

    x = pnp.array(0.7)
    assert_same(qml.grad(cosine)(x), -1.5 * np.sin(1.5 * 0.7))
    if method == "parameter-shift":
        assert_same(qml.grad(qml.grad(cosine))(x), -(1.5**2) * np.cos(1.5 * 0.7))


def test_with_respect_to_the_noise_itself():
    def signal(p, interface):
        model = qml.NoiseModel({qml.noise.op_eq(qml.X): lambda op, **_: qml.BitFlip(p, 0)})

        @qml.qnode(qml.device("nrpe.mixed", noise_model=model), interface=interface)
        def flipped():
            qml.X(0)
            return qml.expval(qml.Z(0))

        return flipped()

    assert_same(qml.grad(signal)(pnp.array(0.1), "autograd"), 2.0)
    with pytest.raises(qml.exceptions.DeviceError, match="gradient would be zero"):
        qml.grad(signal)(pnp.array(0.1), "auto")
