"""Levels that are too close to separate get a warning, before the run and in its result."""

from dataclasses import asdict

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from pennylane_nrpe.execution._workload import Workload
from pennylane_nrpe.qpe._experiment import read_experiment
from pennylane_nrpe.qpe._ideal_levels import IdealLevels
from pennylane_nrpe.spectrum import SetUp, Signal, estimate_from_signal
from tests.fit_warnings import BY_CHANCE, fit_warnings
from tests.qpe.families import FAMILIES, ring_with_flux, x_and_y
from tests.scoring import check_phases, distances, score
from tests.spectrum.synthetic import signal, up_to, with_shots


def levels_of(circuit, is_verified=False):
    experiment = read_experiment(qml.tape.make_qscript(circuit)())
    return IdealLevels.of(experiment, is_verified=is_verified)


def check_levels(found, phases, weights):
    is_there = weights > 1e-4 * weights.max()
    gaps = distances(phases[is_there], found.phases)
    assert len(found.phases) == is_there.sum()
    assert gaps.min(axis=1).max() < 1e-7
    sizes = np.linalg.norm(found.weights, axis=1)[gaps.argmin(axis=1)]
    np.testing.assert_allclose(sizes, weights[is_there], atol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_ideal_levels_are_those_of_the_matrix(family):
    problem = FAMILIES[family](np.random.default_rng(5))
    qnode = qml.QNode(problem.circuit, qml.device("nrpe.mixed"))
    [sweep] = Workload(nrpe.phase_estimation(qnode, 30), (), {}).sweeps
    phases, sizes = np.transpose(sweep.evaluation.settings["ideal_levels"])
    check_levels(IdealLevels(phases, sizes[:, None]), problem.phases, problem.weights)


@pytest.mark.parametrize("size", [12, 20])
def test_one_excitation_on_a_wide_ring_is_cheap_though_its_gates_do_not_conserve_it(size):
    ring = nrpe.problems.FloquetRing(size, fields=np.random.default_rng(1).uniform(-1, 1, size))

    def circuit():
        qml.H(0)
        nrpe.repeat(ring.cycle)
        return x_and_y(0)

    check_levels(levels_of(circuit), ring.phases, ring.weights)


def test_a_state_that_spreads_widely_has_none():
    def circuit():
        nrpe.repeat(lambda: [qml.IsingXX(0.3, [wire, wire + 1]) for wire in range(13)])
        return qml.expval(qml.Z(0))

    assert levels_of(circuit) is None


def test_verification_leaves_the_levels_of_the_shots_that_pass():
    def circuit():
        qml.H(0)
        qml.StatePrep([0.6, 0.8], 1)
        nrpe.repeat(qml.IsingZZ(0.4, [0, 1]))
        return x_and_y(0)

    check_levels(levels_of(circuit), np.array([0.4, -0.4]), np.array([0.36, 0.64]))
    check_levels(levels_of(circuit, True), np.array([0.4]), np.array([0.36]))


def dimer(splitting, shots=2000, **options):
    """Its levels lie at 1 ± splitting / 2."""

    def step():
        qml.IsingXY(splitting, [0, 1])
        qml.RZ(1.0, 0)
        qml.RZ(1.0, 1)

    @qml.qnode(
        qml.device("nrpe.mixed", noise_model=nrpe.noise.stochastic_z(0.002), seed=1), shots=shots
    )
    def circuit():
        qml.H(0)
        nrpe.repeat(step)
        return x_and_y(0)

    return nrpe.phase_estimation(circuit, 20, seed=1, **options)


def test_close_levels_are_named_before_the_run_and_after_it():
    with fit_warnings(r"Levels will merge.* only 0\.02 apart.* about 158 "):
        nrpe.cost(dimer(0.02))
    with fit_warnings("Levels will merge", r"Merged.* phases at (1\.00|0\.99)", may=BY_CHANCE):
        estimate = dimer(0.02)()
    with fit_warnings("Merged", may=BY_CHANCE):
        estimate.refit(damping="shared")
        dimer(0.02, skip_checks=["design"])()


@pytest.mark.fit_warnings("Merged", may=BY_CHANCE)
def test_a_run_in_stages_warns_of_what_it_could_not_separate():
    estimate = nrpe.run_until(dimer(0.02), max_shots=40_000, max_depth=20)
    assert "merged" in estimate.diagnostics.warning_kinds


def test_separate_levels_get_no_warning():
    check_phases(dimer(0.5)(), [0.75, 1.25])


@pytest.mark.fit_warnings(may=f"Merged|Weak signal|Weights not positive|{BY_CHANCE}")
def test_on_a_ring_of_twelve_no_line_is_far_off_in_silence():
    rng, depths, silent = np.random.default_rng(1), up_to(30), {True: 0, False: 0}
    for flux in np.linspace(0.2, 2.9, 10):
        problem = ring_with_flux(12, flux)
        exact = signal(depths, problem.phases, 0.97, problem.weights)
        measured = Signal.from_arrays(depths, *with_shots(rng, exact, 10**4))
        known = {"ideal_levels": levels_of(problem.circuit).stored()}
        fits = {
            is_told: estimate_from_signal(measured, settings={"set_up": asdict(SetUp())} | extra)
            for is_told, extra in ((True, known), (False, {}))
        }
        np.testing.assert_array_equal(fits[True].phases, fits[False].phases)
        np.testing.assert_array_equal(fits[True].total_errors, fits[False].total_errors)
        for is_told, fit in fits.items():
            grade = score(problem.phases, fit.phases, fit.total_errors, weights=problem.weights)
            silent[is_told] += not grade.is_right and not fit.diagnostics.warnings
    assert silent[True] == 0 < silent[False]
