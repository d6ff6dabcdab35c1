"""The product formula and the searches, against matrices."""

from functools import reduce

import numpy as np
import pennylane as qml
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.linalg import expm

import pennylane_nrpe as nrpe
from pennylane_nrpe.hamiltonians._pauli_sum import read_hamiltonian
from pennylane_nrpe.hamiltonians._scales import WEIGHT_OUTSIDE, Scales
from pennylane_nrpe.hamiltonians._symmetries import find_reference, find_reversal
from pennylane_nrpe.hamiltonians._terms import Term, terms_of
from pennylane_nrpe.hamiltonians._trotter import ProductFormula
from tests.fit_warnings import TOO_FEW_DEPTHS
from tests.hamiltonians import models

WIRES = range(4)
PAULIS = {(0, 0): qml.I, (1, 0): qml.X, (1, 1): qml.Y, (0, 1): qml.Z}
# Few patterns of flips, so that groups have several terms.
WORDS = st.tuples(st.sampled_from([0, 1, 3, 5, 6, 11, 15]), st.integers(0, 15)).filter(any)
SUMS = st.dictionaries(WORDS, st.sampled_from([1.0, -1.0, 0.3]), min_size=1, max_size=12).map(
    lambda words: [Term(x, z, coefficient) for (x, z), coefficient in sorted(words.items())]
)


def matrix_of(terms):
    """The last wire is the highest bit, as in the masks."""
    words = ([PAULIS[t.x >> k & 1, t.z >> k & 1].compute_matrix() for k in WIRES] for t in terms)
    return sum(t.coefficient * reduce(np.kron, w[::-1]) for t, w in zip(terms, words, strict=True))


def unitary_of(gates):
    return qml.matrix(qml.tape.QuantumScript(gates), wire_order=WIRES[::-1])


@given(SUMS)
@example([Term(3, 0, 1.0), Term(3, 3, 0.3), Term(6, 2, 0.5), Term(6, 4, -0.2)])
@example([Term(0, 3, 0.4), Term(3, 0, 1.0), Term(3, 3, 0.3)])
def test_a_step_is_the_product_of_its_layers_exponentials(terms):
    formula = ProductFormula.of(terms, WIRES, is_symmetric=False)
    first, *others = ([term for block in layer for term in block] for layer in formula.layers)
    assert sorted(term for layer in [first, *others] for term in layer) == terms
    factors = [expm(-0.7j * matrix_of(layer)) for layer in [first, *others[::-1]]]
    step = unitary_of(formula.steps(0.7, 1))
    np.testing.assert_allclose(step, reduce(np.dot, factors), atol=1e-12)


@given(SUMS)
def test_a_symmetric_formula_runs_backwards_exactly(terms):
    formula = ProductFormula.of(terms, WIRES, is_symmetric=True)
    forwards, backwards = (
        unitary_of(formula.lead_in(t) + formula.steps(t, 2) + formula.lead_in(-t))
        for t in (0.4, -0.4)
    )
    np.testing.assert_allclose(forwards @ backwards, np.eye(16), atol=1e-12)


@given(SUMS, st.integers(0, 15))
def test_a_reference_is_found_if_there_is_one_and_survives_the_step(terms, target):
    matrix = matrix_of(terms)
    is_eigenstate = np.abs(matrix - np.diag(matrix.diagonal())).sum(axis=0) < 1e-9
    is_eigenstate[target] = False
    reference = find_reference(terms, 4, target)
    assert not is_eigenstate.any() if reference is None else is_eigenstate[reference]
    if reference is not None:
        step = unitary_of(ProductFormula.of(terms, WIRES, is_symmetric=False).steps(0.7, 1))
        assert step[reference, reference] == pytest.approx(
            np.exp(-0.7j * matrix[reference, reference])
        )


@given(SUMS)
def test_a_word_that_reverses_all_terms_is_found_if_there_is_one(terms):
    matrix = matrix_of(terms)

    def reverses(word):
        return np.allclose(matrix_of([word]) @ matrix, -matrix @ matrix_of([word]))

    words = (Term(x, z, 1.0) for x in range(16) for z in range(16))
    exists = any(not any(map(word.commutes_with, terms)) for word in words)
    assert reverses(find_reversal(terms, 4)) == exists


@given(SUMS, st.integers(0, 15))
def test_the_default_step_spans_nearly_all_of_the_state(terms, bits):
    energies, weights = models.levels_of(matrix_of(terms), np.eye(16)[bits])
    scales = Scales.of(terms, {bits: 1.0})
    assert scales.centre == pytest.approx(energies @ weights, abs=1e-9)
    for known in (scales, Scales.of(terms, None)):
        is_outside = np.abs(energies - known.centre) * known.time_step(1) > np.pi * (1 + 1e-6)
        assert weights[is_outside].sum() <= WEIGHT_OUTSIDE


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "most"),
    [
        (models.trihydrogen_cation, 146),
        (lambda: models.hydrogen_chain(4, 1.8), 643),
        (models.xxz, 3 * 5),
        (lambda: models.xxz(anisotropy=0.0), 2 * 5),
        (models.ising, 2 * 3),
    ],
)
@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_few_entanglers_in_a_step(model, most):
    once, twice = (
        nrpe.cost(model().experiment(depths=[depth], num_instances=1)) for depth in (5, 10)
    )
    assert (twice.max_entanglers - once.max_entanglers) / 5 / 2 <= most  # of the two short steps


def test_the_order_in_which_terms_are_written_does_not_matter():
    terms = [0.3 * qml.X(0), qml.Z(0) @ qml.Z(1), qml.Y(1), 1e-15 * qml.X(1)]
    sentences = (read_hamiltonian(qml.sum(*order))[0] for order in (terms, terms[::-1]))
    first, second = (terms_of(sentence, [0, 1]) for sentence in sentences)
    assert first == second and len(first) == 3
