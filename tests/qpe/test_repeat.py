"""With no sweep, ``repeat(U)`` is U once."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe


def unitary(x, y=0.2):
    qml.RX(x, 0)
    qml.CNOT([0, 1])
    qml.Rot(y, x, 0.1, 1)


def pair(device, **options):
    def circuit(wrap, x):
        qml.H(1)
        wrap(unitary, x, y=0.5)
        return qml.expval(qml.Z(0) + qml.X(1))

    qnode = qml.QNode(circuit, qml.device(device, wires=2), **options)
    return qnode, (nrpe.repeat, lambda U, *args, **kwargs: U(*args, **kwargs))


@pytest.mark.parametrize(
    ("device", "diff_method"),
    [
        ("default.qubit", "backprop"),
        ("default.mixed", "parameter-shift"),
        ("lightning.qubit", "best"),
    ],
)
def test_values_and_gradients_are_those_of_u(device, diff_method):
    qnode, wraps = pair(device, diff_method=diff_method)
    x = qml.numpy.array(0.7)
    assert qnode(wraps[0], x) == pytest.approx(qnode(wraps[1], x))
    marked, plain = (qml.grad(qnode, argnums=1)(wrap, x) for wrap in wraps)
    assert marked == pytest.approx(plain)


def test_noise_twirls_and_batches_reach_the_gates_inside():
    qnode, wraps = pair("default.mixed")
    model = nrpe.noise.stochastic_z(0.2)
    for noisy in (
        qml.add_noise(qnode, model),
        qml.add_noise(nrpe.randomized_compile(qnode, 2, 1), model),
    ):
        np.testing.assert_allclose(*(noisy(wrap, np.array([0.7, 0.1])) for wrap in wraps))


def test_an_operator_is_queued_once():
    tape = qml.tape.make_qscript(lambda: nrpe.repeat(qml.RX(0.3, 0)))()
    assert len(tape.operations) == 1
    np.testing.assert_allclose(qml.matrix(tape), qml.RX.compute_matrix(0.3))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nrpe.repeat(unitary(0.1)), "got None. Pass the function itself"),
        (lambda: nrpe.repeat(np.eye(2)), "qml.QubitUnitary"),
        (lambda: nrpe.repeat(qml.X(0), 5), r"phase_estimation\(depths"),
        (lambda: nrpe.repeat(lambda: qml.probs(0)), "Return measurements from the QNode"),
    ],
)
def test_mistakes_get_their_remedy(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_operators_that_u_is_given_are_not_gates_before_it():
    def circuit():
        nrpe.repeat(lambda gates: [qml.apply(gate) for gate in gates], [qml.X(0), qml.T(0)])

    (marked,) = qml.tape.make_qscript(circuit)().operations
    assert marked.decomposition() == [qml.X(0), qml.T(0)]
