"""Tapering, the steps that are built for a chip, and the sketch, against matrices."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from pennylane_nrpe.execution._workload import Workload
from pennylane_nrpe.hamiltonians._formulas import ExactFormula, NetworkFormula
from pennylane_nrpe.hamiltonians._network import gathering_costs
from pennylane_nrpe.hamiltonians._sketch import Sketch
from pennylane_nrpe.hamiltonians._symmetries import find_reference
from pennylane_nrpe.hamiltonians._tapering import tapered
from pennylane_nrpe.hamiltonians._terms import Term
from pennylane_nrpe.hamiltonians._trotter import ProductFormula
from pennylane_nrpe.routing import Graph
from tests.hamiltonians import models
from tests.hamiltonians.test_energies import check, exactly
from tests.hamiltonians.test_trotter import SUMS, WIRES, matrix_of, unitary_of
from tests.routing.chips import check_fits, line, tapes_of

GRAPHS = [
    Graph.of(WIRES, pairs)
    for pairs in (pairwise(WIRES), [(0, 1), (1, 2), (1, 3)], combinations(WIRES, 2))
]
# Few patterns of flips, so that some parity is conserved.
FEW_FLIPS = SUMS.map(lambda terms: [t for t in terms if t.x in (0, 3, 5, 6)]).filter(len)


@given(FEW_FLIPS, st.sets(st.integers(0, 15), min_size=1, max_size=2), st.booleans())
def test_tapering_keeps_every_level_and_its_weight(terms, support, with_reference):
    state = {bits: np.exp(1j * bits) / len(support) ** 0.5 for bits in support}
    found = tapered(terms, state, 5, with_reference=with_reference)
    if found is None:
        return
    found = found.in_basis_for(gathering_costs(Graph.of(range(found.size), line(found.size))))
    prepared = found.state_on(range(found.size))
    vector = unitary_of(prepared.flips(prepared.bits) + prepared.gates)[:, 0]
    energies, weights = models.levels_of(matrix_of(found.terms), vector)
    expected = models.levels_of(matrix_of(terms), np.array([state.get(k, 0) for k in range(16)]))
    np.testing.assert_allclose([energies + found.constant, weights], expected, atol=1e-7)
    if with_reference:
        assert find_reference(found.terms, found.size, found.bits) is not None


@settings(max_examples=25)
@given(SUMS, st.sampled_from(GRAPHS), st.booleans())
def test_a_network_is_a_product_formula_on_the_couplers_that_spares_every_reference(
    terms, graph, is_symmetric
):
    ladders = ProductFormula.of(terms, WIRES, is_symmetric=is_symmetric)
    formula, matrix = NetworkFormula.of(ladders, graph, list(WIRES)), matrix_of(terms)
    assert {op.wires.labels for op in formula.steps(0.7, 1) if len(op.wires) > 1} <= {*graph.edges}
    nothing = unitary_of(formula.steps(0.0, 1))
    phase = nothing[0, 0]
    np.testing.assert_allclose(nothing, phase * np.eye(16), atol=1e-12)
    step, tiny = (unitary_of(formula.steps(time, 1)) / phase for time in (0.7, 1e-6))
    np.testing.assert_allclose((tiny - np.eye(16)) / 1e-6, -1j * matrix, atol=1e-4)
    if is_symmetric:
        np.testing.assert_allclose(step, unitary_of(ladders.steps(0.7, 1)), atol=1e-12)
    for bits in np.flatnonzero(np.abs(matrix - np.diag(matrix.diagonal())).sum(axis=0) < 1e-9):
        assert step[bits, bits] == pytest.approx(np.exp(-0.7j * matrix[bits, bits]))


def test_only_pairs_of_wires_are_exponentiated():
    pairs = [Term(1, 0, 0.3), Term(4, 5, 0.7), Term(0, 1, 0.2), Term(10, 2, -0.4), Term(0, 8, 1.0)]
    step = unitary_of(ExactFormula.of(pairs, WIRES).steps(0.7, 2))
    np.testing.assert_allclose(step, expm(-1.4j * matrix_of(pairs)), atol=1e-12)
    assert ExactFormula.of([*pairs, Term(3, 0, 0.1)], WIRES) is None


@given(SUMS, st.integers(0, 15))
def test_the_sketch_of_a_small_problem_has_its_levels(terms, bits):
    energies, weights = models.levels_of(matrix_of(terms), np.eye(16)[bits])
    sketch = Sketch.of(terms, {bits: 1.0})
    own, true = (
        np.array(each)[:, each[1] > 1e-4]
        for each in ((sketch.energies, sketch.weights), (energies, weights))
    )
    np.testing.assert_allclose(own, true, atol=1e-6)


@pytest.mark.slow
def test_where_the_sketch_costs_too_much_no_single_level_is_assumed(monkeypatch):
    model = models.hydrogen_chain(4, 1.8)
    assert len(Workload(model.experiment(), (), {}).sweeps[0].evaluation.depths) == 24
    monkeypatch.setattr("pennylane_nrpe.hamiltonians._sketch.MOST_WORK", 1000)
    assert len(Workload(model.experiment(), (), {}).sweeps[0].evaluation.depths) == 80


def step_of(experiment):
    """The qubits, the number of sweeps, and the entanglers of one step."""
    sweeps = Workload(experiment, (), {}).sweeps
    first, second = sweeps[0].evaluation.entanglers[:2]
    return len(sweeps[0].circuits.templates.wires), len(sweeps), second - first


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "taper", "qubits", "sweeps", "most"),
    [
        (models.hydrogen_chain, None, 2, 1, 3),
        (models.hydrogen_chain, False, 4, 2, 28),
        (models.helium_hydride, None, 3, 2, 10),
        (models.trihydrogen_cation, None, 4, 2, 70),
        (lambda: models.hubbard(2), True, 3, 2, 6),
        (models.xxz, None, 6, 2, 15),
        (models.xxz, True, 6, 2, 15),  # the reference takes the qubit that its parity would free
    ],
)
def test_qubits_and_entanglers_on_a_line(model, taper, qubits, sweeps, most):
    experiment = model().experiment(
        noise=None, taper=taper, coupling_map=line(6), depths=8, num_instances=1, skip_checks=True
    )
    found = step_of(experiment)
    assert found[:2] == (qubits, sweeps) and found[2] <= most
    check_fits(tapes_of(experiment)[-1:], line(6))


def two_sectors():
    """One electron and two, in H₂."""
    vector = np.zeros(16, complex)
    vector[[0b1100, 0b1000, 0b0011]] = 0.6, 0.64j, 0.48
    qml.StatePrep(vector, range(4))


def one_sector():
    qml.BasisState(np.array([1, 1, 0, 0]), range(4))
    qml.DoubleExcitation(1.2, range(4))


@pytest.mark.parametrize(("state", "qubits"), [(two_sectors, 3), (one_sector, 2)])
def test_a_state_of_gates_keeps_all_its_levels(state, qubits):
    hamiltonian = models.hydrogen_chain().hamiltonian
    experiment = exactly(hamiltonian, state, taper=True)
    vector = qml.matrix(state, wire_order=range(4))()[:, 0]
    energies, weights = models.levels_of(qml.matrix(hamiltonian, range(4)), vector)
    check(estimate := experiment(), energies, weights, widest=0.002, strong=0.001)
    np.testing.assert_allclose(estimate.weights, weights, atol=0.01)
    assert step_of(experiment)[0] == qubits


def test_a_problem_with_no_reference_is_tapered_under_its_control_qubit():
    hamiltonian = (
        qml.X(0) @ qml.X(1)
        + 0.7 * qml.X(1) @ qml.X(2)
        + qml.dot([0.5, 0.8, 0.3], list(map(qml.Z, range(3))))
    )
    experiment = exactly(hamiltonian, "100", taper=True, depths=30)
    check(estimate := experiment(), *models.Model(hamiltonian, "100").levels(), widest=0.004)
    assert step_of(experiment)[0] == 3 and "with a control qubit" in estimate.plan.route
    assert replace(estimate.plan, route="").speed == 2
