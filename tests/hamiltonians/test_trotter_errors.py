"""The bar for the Trotter error, against exact diagonalisation."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg

from pennylane_nrpe.hamiltonians._commutators import commutator_scale
from pennylane_nrpe.hamiltonians._levels import Levels
from pennylane_nrpe.hamiltonians._plan import EnergyPlan
from pennylane_nrpe.hamiltonians._terms import Term
from pennylane_nrpe.hamiltonians._trotter import ProductFormula
from pennylane_nrpe.hamiltonians._trotter_errors import trotter_errors
from tests.hamiltonians import models
from tests.hamiltonians.test_energies import exactly
from tests.hamiltonians.test_trotter import WIRES, matrix_of
from tests.scoring import pooled, score_energies


@pytest.mark.parametrize("knows_commutators", [True, False])
def test_levels_that_the_step_mixes_get_a_bar_of_the_size_of_their_error(knows_commutators):
    model = models.four_pigments()
    estimate = exactly(*model, depths=40)()
    if not knows_commutators:  # as in an older file
        estimate = replace(estimate, plan=replace(estimate.plan, commutator_scale=None)).refit()
    pulls = np.abs(estimate.energies - model.levels()[0]) / estimate.trotter_errors
    assert pulls.max() < 2 and pulls[1:3].min() > 1 / 3


@pytest.mark.slow
def test_the_bars_of_random_pigments_have_the_right_size_down_to_weak_levels():
    grades = []
    for seed in range(1000, 1030):
        model = models.random_pigments(np.random.default_rng(seed))
        estimate = model.experiment(seed, shots=10**7)()
        if estimate.plan.short_step:
            grades.append(score_energies(estimate, *model.levels(), strong=0.02))
    grade = pooled(grades)
    assert grade.is_right and grade.coverage >= 0.9
    assert 0.5 < np.sqrt(np.mean(grade.pulls**2)) < 1.2


def test_noisy_weights_neither_pass_for_mixing_nor_rule_it_out():
    plan = EnergyPlan("", 1.0, 0.45, True, 1, 0.0, 0.0, 1.0, 1.0, commutator_scale=0.0)

    def bars(long_weights, weight_error):
        long, short = (
            Levels(*np.array([energies, own, [weight_error] * 2]), *np.zeros((5, 2)))
            for energies, own in [([0.01, 0.31], long_weights), ([0, 0.3], [0.95, 0.05])]
        )
        return trotter_errors(long, short, np.ones(2, bool), plan)

    same, other = [0.95, 0.05], [0.98, 0.02]
    assert np.all(bars(other, 0.001) > 2 * bars(same, 0.001))
    np.testing.assert_allclose(bars(other, 0.02), bars(same, 0.02))
    assert np.all(bars(same, 0.02) > 1.5 * bars(same, 0.0))


def test_the_commutator_scale_is_that_of_the_logarithm_of_a_step():
    terms = [Term(1 << wire, 0, 0.5 + wire / 7) for wire in WIRES]
    terms += [Term(0, 3, 1.0), Term(0, 6, -0.6), Term(5, 5, 0.8), Term(12, 4, 0.3)]
    layers, step = ProductFormula.of(terms, WIRES, is_symmetric=True).layers, 1e-3
    unitary = np.eye(16)
    for layer in reversed(layers):
        half = scipy.linalg.expm(-0.5j * step * matrix_of([t for block in layer for t in block]))
        unitary = half @ unitary @ half
    added = (1j * scipy.linalg.logm(unitary) / step - matrix_of(terms)) / step**2
    assert len(layers) > 2
    assert commutator_scale(terms, [0]) ** 3 == pytest.approx(np.linalg.norm(added) / 4, rel=1e-4)
