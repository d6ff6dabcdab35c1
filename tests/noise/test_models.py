import pickle

import numpy as np
import pennylane as qml
import pytest

from pennylane_nrpe import noise

MODELS = {
    "coherent_z": lambda: noise.coherent_z(0.2),
    "stochastic_z": lambda: noise.stochastic_z(0.2),
    "coherent_y": lambda: noise.coherent_y(0.2),
    "stochastic_y": lambda: noise.stochastic_y(0.2),
    "pauli": lambda: noise.pauli(0.1, 0.02, 0.05),
}
every_model = pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)


def noisy(ops, model):
    [tape], _ = qml.add_noise(qml.tape.QuantumScript(ops), model)
    return tape.operations


def density_matrix(ops):
    tape = qml.tape.QuantumScript(ops, [qml.density_matrix([0, 1])])
    return qml.execute([tape], qml.device("default.mixed", wires=2))[0]


def mixture(rho, *terms):
    """Apply each (probability, gate), or nothing with the probability that is left."""
    matrices = [(p, qml.matrix(gate, wire_order=[0, 1])) for p, gate in terms]
    return rho + sum(p * (u @ rho @ u.conj().T - rho) for p, u in matrices)


def errors_by_hand(name, wires):
    z_error = (qml.RZ, 0.5) if len(wires) == 1 else (qml.IsingZZ, 1)
    return {
        "coherent_z": [[(1, z_error[0](0.2 * z_error[1], wires))]],
        "stochastic_z": [[(0.2 * z_error[1], z_error[0](np.pi / 2, wires))]],
        "coherent_y": [[(1, qml.RY(0.2, w))] for w in wires],
        "stochastic_y": [[(0.2, qml.RY(np.pi / 2, w))] for w in wires],
        "pauli": [[(0.1, qml.X(w)), (0.02, qml.Y(w)), (0.05, qml.Z(w))] for w in wires],
    }[name]


@pytest.mark.parametrize("name", MODELS)
def test_models_are_the_papers(name):
    # RZ(0.1), RY(0.2) and IsingZZ(0.2) equal their own errors, which must not swallow them.
    gates = [qml.Rot(1, 2, 3, 0), qml.RY(0.2, 1), qml.RZ(0.1, 0), qml.CNOT([0, 1]), qml.H(1)]
    gates += [qml.IsingZZ(0.2, [0, 1])]
    expected = np.diag([1.0, 0, 0, 0])
    for gate in gates:
        expected = mixture(expected, (1, gate))
        for terms in errors_by_hand(name, gate.wires):
            expected = mixture(expected, *terms)
    np.testing.assert_allclose(density_matrix(noisy(gates, MODELS[name]())), expected, atol=1e-12)


@every_model
def test_only_gates_get_noise(make):
    def circuit():
        qml.Barrier([0, 1])
        qml.Snapshot()
        qml.GlobalPhase(0.3, wires=0)
        qml.BitFlip(0.1, 0)
        qml.measure(0)

    ops = qml.tape.make_qscript(circuit)().operations
    assert len(noisy(ops, make())) == len(ops) == 5


@every_model
def test_broadcast_gates(make):
    angles = np.array([0.1, 0.7, 1.9])

    def run(angle):
        return density_matrix(noisy([qml.H(0), qml.RZ(angle, 0), qml.CNOT([0, 1])], make()))

    np.testing.assert_allclose(run(angles), [run(angle) for angle in angles], atol=1e-12)


@every_model
def test_models_pickle_print_and_add(make):
    model = pickle.loads(pickle.dumps(make()))
    assert model == make()
    assert "(0." in repr(model)
    assert len(noisy([qml.H(0)], model + make())) == 3


@pytest.mark.parametrize("name", MODELS)
def test_wide_gates_are_never_left_noiseless(name):
    gates = [qml.Toffoli([0, 1, 2])]
    if name.endswith("_z"):
        with pytest.raises(ValueError, match=r"Toffoli on 3 wires.*to_cycles"):
            noisy(gates, MODELS[name]())
    else:
        assert [op.wires[0] for op in noisy(gates, MODELS[name]())[1:]] == [0, 1, 2]


@pytest.mark.parametrize("make", [noise.coherent_y, noise.stochastic_y])
def test_one_qubit_gates_can_be_spared(make):
    ops = noisy([qml.H(0), qml.SWAP([0, 1])], make(0.1, one_qubit_gates=False))
    assert [op.name for op in ops[:2]] == ["Hadamard", "SWAP"]
    assert len(ops) == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: noise.coherent_z(np.nan), "theta must be finite"),
        (lambda: noise.coherent_y([0.1, 0.2]), "theta must be one real number"),
        (lambda: noise.stochastic_z(1.5), "p must be a probability"),
        (lambda: noise.pauli(0.1, -0.1, 0), "py must be a probability"),
        (lambda: noise.pauli(0.5, 0.4, 0.2), "at most 1"),
    ],
)
def test_bad_strengths(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
