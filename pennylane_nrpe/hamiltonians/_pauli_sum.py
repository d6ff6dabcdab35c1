"""The Hamiltonian as the user gives it, turned into a sum of Pauli words."""

import reprlib
from collections.abc import Hashable
from typing import Any

import numpy as np
import pennylane as qml
import scipy.sparse
from pennylane.pauli import PauliSentence, PauliWord

from .._operators import detached, is_traced, parameters_of

_MOST_MATRIX_WIRES = 12
_MOST_MATRIX_TERMS = 4096  # as many as a general matrix on six wires has
_ROUNDING = 1e-12  # of the largest coefficient
_SINGLE_PRECISION = 1e-5  # the same, for a sum of many numbers of seven digits each
_SIZES = (1e-70, 1e70)  # of the largest coefficient, whose fourth power must fit in a float
_MATRIX_HINT = "Give a matrix its wires: qml.Hermitian(matrix, wires), or qml.SparseHamiltonian."
_HINTS = {
    tuple: "qml.qchem.molecular_hamiltonian returns it first, and the number of qubits second.",
    qml.FermiSentence: "Map it to qubits with qml.jordan_wigner.",
    qml.FermiWord: "Map it to qubits with qml.jordan_wigner.",
}


def read_hamiltonian(hamiltonian: Any) -> tuple[PauliSentence, list[Hashable]]:
    """Return the Pauli sum with plain, real coefficients, and the wires that it is defined on."""
    wires: list[Hashable]
    if _is_qiskits(hamiltonian):
        sentence, wires = _from_qiskit(hamiltonian), list(range(hamiltonian.num_qubits))
    elif isinstance(hamiltonian, (qml.operation.Operator, PauliSentence, PauliWord)):
        sentence, wires = _from_operator(hamiltonian), hamiltonian.wires.tolist()
    else:
        is_matrix = scipy.sparse.issparse(hamiltonian) or isinstance(hamiltonian, np.ndarray | list)
        raise _not_a_sum(hamiltonian, _HINTS.get(type(hamiltonian), _MATRIX_HINT * is_matrix))
    return _with_real_coefficients(sentence, hamiltonian), wires


def _not_a_sum(hamiltonian: Any, hint: str) -> TypeError:
    return TypeError(
        "hamiltonian must be a sum of Pauli words, such as qml.Z(0) @ qml.Z(1) + 0.5 * qml.X(0), "
        "a qml.Hermitian, a qml.SparseHamiltonian or Qiskit's SparsePauliOp; got "
        f"{reprlib.repr(hamiltonian)}. {hint}".strip()
    )


def _is_qiskits(value: Any) -> bool:
    return any(
        kind.__name__ == "SparsePauliOp" and kind.__module__.startswith("qiskit.")
        for kind in type(value).__mro__
    )


def _from_qiskit(operator: Any) -> PauliSentence:
    """Qiskit's qubit i, the i-th letter from the right, is wire i, as in ``qml.from_qiskit_op``."""
    if operator.parameters:
        raise ValueError(
            f"hamiltonian has the free parameters {list(map(str, operator.parameters))}. Give "
            "them values with its assign_parameters."
        )
    sentence = PauliSentence()
    for letters, qubits, coefficient in operator.to_sparse_list():
        sentence[PauliWord(dict(zip(qubits, letters, strict=True)))] += complex(coefficient)
    return sentence


def _from_operator(op: Any) -> PauliSentence:
    """Matrices may stand inside sums and products, where each is expanded on its own wires."""
    if op.pauli_rep is not None:
        return op.pauli_rep
    if any(map(is_traced, parameters_of(op))):
        raise ValueError(f"hamiltonian cannot be differentiated, but {op.name} is. Detach it.")
    if isinstance(op, qml.ops.Sum):
        return sum(map(_from_operator, op.operands), PauliSentence())
    if isinstance(op, qml.ops.SProd):
        return _from_operator(op.base) * op.scalar
    if isinstance(op, qml.ops.Prod):
        product = PauliSentence({PauliWord({}): 1})
        for factor in op.operands:
            product = product @ _from_operator(factor)
        return product
    if not isinstance(op, (qml.Hermitian, qml.SparseHamiltonian, qml.Projector, qml.Hadamard)):
        raise _not_a_sum(op, "")
    if len(op.wires) > _MOST_MATRIX_WIRES:
        raise ValueError(
            f"hamiltonian holds a {op.name} on {len(op.wires)} wires, and a matrix may act on at "
            f"most {_MOST_MATRIX_WIRES}. Write it as a sum of Pauli words, or of smaller matrices."
        )
    op = detached(op)
    is_sparse = isinstance(op, qml.SparseHamiltonian)
    matrix = scipy.sparse.coo_array(op.sparse_matrix() if is_sparse else op.matrix())
    return _from_matrix(matrix, op.wires.tolist())


def _from_matrix(matrix: scipy.sparse.coo_array, wires: list[Hashable]) -> PauliSentence:
    """The words that flip the same wires fill one stripe of the matrix, with signs from their Zs.

    So a Walsh-Hadamard transform of each stripe gives all their coefficients.
    """
    if not np.isfinite(matrix.data).all():
        raise ValueError("hamiltonian holds a matrix with NaN or infinity. Give it finite entries.")
    flips, stripe_of_entry = np.unique(matrix.row ^ matrix.col, return_inverse=True)
    stripes = np.zeros((len(flips), 2 ** len(wires)), complex)
    np.add.at(stripes, (stripe_of_entry, matrix.col), matrix.data)
    for place in range(len(wires)):
        halves = stripes.reshape(-1, 2, 2**place)
        low, high = halves[:, 0], halves[:, 1]
        halves[:, 0], halves[:, 1] = (low + high) / 2, (low - high) / 2

    # Rounding in the entries would otherwise give thousands of tiny terms, each with its gates.
    precision = np.finfo(np.result_type(matrix.dtype, np.float32)).eps
    found = np.argwhere(np.abs(stripes) > precision * np.abs(matrix.data).max(initial=0))
    if len(found) > _MOST_MATRIX_TERMS:
        raise ValueError(
            f"hamiltonian holds a matrix that is a sum of {len(found):,} Pauli words, and at most "
            f"{_MOST_MATRIX_TERMS:,} are taken from a matrix, since each needs gates of its own. "
            "Leave out its small terms, or write it as a sum of matrices on fewer wires."
        )
    bits = {wire: 1 << place for place, wire in enumerate(reversed(wires))}
    sentence = PauliSentence()
    for stripe, z in found.tolist():
        x = int(flips[stripe])
        letters = {wire: "IXZY"[bool(x & bit) + 2 * bool(z & bit)] for wire, bit in bits.items()}
        sentence[PauliWord(letters)] = stripes[stripe, z] * (-1j) ** (x & z).bit_count()  # Y = iXZ
    return sentence


def _with_real_coefficients(sentence: PauliSentence, hamiltonian: Any) -> PauliSentence:
    for word, value in sentence.items():
        if is_traced(value) or np.ndim(value) or not np.isfinite(complex(value)):
            raise ValueError(
                f"hamiltonian needs one plain, finite number for each term, got {value!r} for "
                f"{word}. It cannot be broadcast or differentiated."
            )
    values = {word: complex(value) for word, value in sentence.items()}
    largest = max((abs(value) for word, value in values.items() if word), default=0)
    if not largest:
        raise ValueError(
            f"hamiltonian is a multiple of the identity, {reprlib.repr(hamiltonian)}, so there is "
            "nothing to measure. Add its other terms."
        )
    _check_sizes(largest, values.get(PauliWord({}), 0).real)
    for word, value in values.items():
        if abs(value.imag) > _SINGLE_PRECISION * max(largest, abs(value)):
            raise ValueError(
                f"hamiltonian must be Hermitian, but {word} has the coefficient {value}. Add the "
                "adjoint terms, or take the real parts."
            )
    kept = {w: v.real for w, v in values.items() if abs(v.real) > _ROUNDING * largest}
    return PauliSentence(kept)


def _check_sizes(largest: float, constant: float) -> None:
    if not _SIZES[0] <= largest <= _SIZES[1]:
        raise ValueError(
            f"The largest coefficient of hamiltonian must lie between {_SIZES[0]:g} and "
            f"{_SIZES[1]:g}, got {largest:.3g}. Express it in another unit."
        )
    if largest < _ROUNDING * abs(constant):
        raise ValueError(
            f"hamiltonian has the constant term {constant:.3g}, and its other coefficients are at "
            f"most {largest:.3g}. They would be lost in the rounding of the energies, so subtract "
            "the constant."
        )
