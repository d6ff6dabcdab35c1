"""Routed experiments: their signals, their entanglers, and their bare baselines."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.circuits import interferometer, shape_of
from tests.fit_warnings import fit_warnings
from tests.hamiltonians import models
from tests.routing.chips import MAPS, RING, check_fits, line, per_repetition, ring_on, tapes_of
from tests.scoring import check_phases, score_energies


def hopping(rng, wires):
    pairs = [rng.permutation(wires)[:2].tolist() for _ in range(6)]
    angles = rng.normal(size=6)
    return lambda: [qml.IsingXY(angle, pair) for angle, pair in zip(angles, pairs, strict=True)]


@pytest.mark.slow
@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("instances", [0, 2])
@pytest.mark.fit_warnings(may=".")  # the signals are exact, but have few depths for their phases
def test_routing_changes_no_signal(name, instances):
    """The preparation and the ending need SWAPs too, and each probe has endings of its own."""
    unitary = hopping(np.random.default_rng(len(name)), 5)

    @qml.qnode(qml.device("default.qubit", wires=[3, 1, 4, 0, 2]))
    def experiment():
        qml.H(0)
        qml.SISWAP([0, 4])
        qml.SISWAP([4, 1])
        nrpe.repeat(unitary)
        qml.SISWAP([1, 3])
        qml.SISWAP([3, 0])
        return [qml.expval(pauli(wire)) for wire in (4, 0, 3) for pauli in (qml.X, qml.Y)]

    plain, routed = (
        nrpe.phase_estimation(
            experiment, [0, 1, 2, 3], instances, 1, verify=True, coupling_map=pairs
        )
        for pairs in (None, MAPS[name])
    )
    check_fits(tapes_of(routed), MAPS[name])
    expected, found = plain().verification, routed().verification
    np.testing.assert_allclose(found.plain.values, expected.plain.values, atol=1e-10)
    np.testing.assert_allclose(found.verified.values, expected.verified.values, atol=1e-10)
    np.testing.assert_allclose(found.passed, expected.passed, atol=1e-10)


def test_every_repetition_is_the_same_block():
    sweep = ring_on(qml.device("default.qubit"), [1, 2, 3], 1, coupling_map=line(6), verify=False)
    one, two, three = (
        [w for _, w in shape_of(tape) if len(w) == 2] for tape in tapes_of(sweep)[::2]
    )
    assert (two, three) == (2 * one, 3 * one)


@pytest.mark.parametrize(("size", "qiskits"), [(6, 24), (10, 44)])
def test_a_ring_on_a_line_takes_no_more_entanglers_than_with_qiskit(size, qiskits):
    assert per_repetition(nrpe.problems.FloquetRing(size).cycle, coupling_map=line(size)) <= qiskits


def test_a_ring_closes_through_spare_qubits_where_that_is_shorter():
    hexagon = [*line(12), (11, 0)]
    assert (
        per_repetition(nrpe.problems.FloquetRing(10).cycle, coupling_map=hexagon, layout="best")
        == 32
    )


def test_a_unitary_that_fits_stays_on_its_wires_when_the_preparation_does_not():
    @qml.qnode(qml.device("default.qubit"))
    def experiment():
        qml.H(0)
        qml.CNOT([0, 2])
        nrpe.repeat(lambda: (qml.CZ([0, 1]), qml.CZ([0, 1]), qml.IsingZZ(0.3, [1, 2])))
        qml.CNOT([0, 2])
        return qml.expval(qml.X(0)), qml.expval(qml.Y(0))

    sweep = nrpe.phase_estimation(experiment, 6, 1, 1, coupling_map=line(3))
    shallow, deeper = (
        [{*w} for _, w in shape_of(tape) if len(w) == 2] for tape in tapes_of(sweep)[:4:2]
    )
    assert [deeper.count(pair) - shallow.count(pair) for pair in ({0, 1}, {1, 2})] == [2, 2]
    np.testing.assert_allclose(sweep().phases, [0.3], atol=1e-9)


def test_a_routed_bare_run_has_the_entanglers_of_the_twirled_one_and_its_coherent_error():
    device = qml.device("nrpe.mixed", noise_model=nrpe.noise.coherent_z(0.01), seed=1)
    bare, twirled = (ring_on(device, instances=n, coupling_map=line(6)) for n in (0, 16))
    assert nrpe.cost(bare).max_entanglers == nrpe.cost(twirled).max_entanglers
    estimate = twirled()
    check_phases(estimate, RING.phases)
    assert estimate.diagnostics.verified
    with fit_warnings(may="Bad point"):  # the bare bias depends on how the processor synthesises
        assert bare().distances(RING.phases).max() > 5 * estimate.distances(RING.phases).max()


def test_the_limit_of_many_twirls_is_that_of_the_routed_circuit():
    unitary, model = hopping(np.random.default_rng(2), 4), nrpe.noise.pauli(1e-3, 0, 2e-3)
    experiment = interferometer(unitary, qml.device("nrpe.mixed", noise_model=model))
    sweep = nrpe.phase_estimation(experiment, 30, 1, 1, coupling_map=line(4), verify=True)
    limit = nrpe.noise.twirled_signal(sweep, model, 30)[1]
    with pytest.warns(nrpe.FitWarning):
        np.testing.assert_allclose(sweep().signal.values, limit, atol=1e-10)


@pytest.mark.parametrize("model", [models.hydrogen_chain, lambda: models.ising(3)])
def test_energies_are_routed(model):
    model = model()
    experiment = model.experiment(coupling_map=line(4), noise=None, num_instances=1, shots=None)
    check_fits(tapes_of(experiment)[-2:], line(4))
    assert score_energies(experiment(), model.levels()[0], model.levels()[1]).is_right
