"""Every form of a Hamiltonian becomes the Pauli sum that has its matrix."""

import numpy as np
import pennylane as qml
import pytest
import scipy.sparse

import pennylane_nrpe as nrpe
from pennylane_nrpe.hamiltonians._pauli_sum import read_hamiltonian
from tests.hamiltonians import models
from tests.scoring import score_energies


def random_hermitian(wires):
    matrix = np.random.default_rng(wires).normal(size=(2**wires, 2**wires, 2)) @ [1, 1j]
    return matrix + matrix.conj().T


def sparse(matrix, wires):
    return qml.SparseHamiltonian(scipy.sparse.csr_matrix(matrix), wires)


@pytest.mark.parametrize(
    "hamiltonian",
    [
        qml.Hermitian(random_hermitian(1), "a"),
        qml.Hermitian(random_hermitian(3), [2, 0, 1]),
        qml.Hermitian(np.array([[1, 2], [2, 0]]), 0),
        sparse(random_hermitian(2), ["b", "a"]),
        0.5 * qml.Hermitian(random_hermitian(2), [1, 0]) @ qml.Y(2) + qml.X(0),
        qml.Hamiltonian([2, -1], [qml.Hermitian(random_hermitian(1), 1), qml.Projector([1], [0])]),
    ],
    ids=["one wire", "three wires", "integers", "sparse", "in a sum", "projector"],
)
def test_matrices(hamiltonian):
    sentence, wires = read_hamiltonian(hamiltonian)
    assert wires == hamiltonian.wires.tolist()
    np.testing.assert_allclose(sentence.to_mat(wires), qml.matrix(hamiltonian), atol=1e-12)


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("form", [qml.Hermitian, sparse])
def test_rounding_in_a_matrix_adds_no_terms(form, dtype):
    original = models.trihydrogen_cation().hamiltonian
    expected, _ = read_hamiltonian(original)
    found, _ = read_hamiltonian(form(qml.matrix(original, range(6)).astype(dtype), range(6)))
    assert found.keys() <= expected.keys()
    assert all(abs(found[word] - value) < 1e-6 for word, value in expected.items())


def test_the_largest_sparse_matrix():
    chain = models.xxz(12).hamiltonian
    found, _ = read_hamiltonian(sparse(chain.sparse_matrix(range(12)), range(12)))
    assert dict(found) == pytest.approx(dict(chain.pauli_rep))


@pytest.mark.parametrize(
    ("hamiltonian", "message"),
    [
        (sparse(scipy.sparse.identity(2**13), range(13)), "on 13 wires.*at most 12"),
        (qml.Hermitian(random_hermitian(7), range(7)), "16,384 Pauli words.*at most 4,096"),
        (sparse([[0, 1], [0, 0]], 0), "must be Hermitian"),
        (sparse([[np.nan, 0], [0, 1]], 0), "NaN"),
        (sparse(np.zeros((2, 2)), 0), "multiple of the identity"),
        (qml.X(0) + (1 + 1e-3j) * qml.Z(0), "must be Hermitian"),
    ],
)
def test_refusals(hamiltonian, message):
    with pytest.raises(ValueError, match=message):
        read_hamiltonian(hamiltonian)


def test_imaginary_parts_of_single_precision_are_dropped():
    sentence, _ = read_hamiltonian((0.2 + 3e-7j) * qml.X(0) + (1 - 1e-7j) * qml.Z(0))
    assert sorted(sentence.values()) == [0.2, 1]


def test_qiskits_operator_has_the_wire_order_of_pennylanes_converter():
    pytest.importorskip("pennylane_qiskit")
    from qiskit.circuit import Parameter
    from qiskit.quantum_info import SparsePauliOp

    operator = SparsePauliOp(["IXX", "IYY", "IIZ", "-IZI", "IIZ", "III"], [1, 1, 0.4, 0.2, 0.3, 5])
    sentence, wires = read_hamiltonian(operator)
    matrix = qml.matrix(qml.from_qiskit_op(operator), range(3))
    np.testing.assert_allclose(sentence.to_mat(wires), matrix, atol=1e-12)

    device = qml.device("nrpe.mixed")
    estimate = nrpe.energy_estimation(operator, "100", device, depths=12, num_instances=1, seed=1)()
    energies, weights = models.levels_of(matrix, np.eye(8)[0b100])
    assert score_energies(estimate, energies, weights).is_right
    np.testing.assert_allclose(estimate.weights, weights, atol=0.01)
    with pytest.raises(ValueError, match=r"free parameters \['a'\]"):
        read_hamiltonian(SparsePauliOp(["X"], np.array([Parameter("a")], object)))
