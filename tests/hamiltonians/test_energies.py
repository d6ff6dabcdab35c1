"""``energy_estimation`` against exact diagonalisation."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.fit_warnings import TOO_FEW_DEPTHS, fit_warnings
from tests.hamiltonians import models
from tests.scoring import distances, score_energies

HOPPING = qml.X(0) @ qml.X(1) + qml.Y(0) @ qml.Y(1) + 0.7 * qml.Z(0) - 0.2 * qml.Z(1)
# On three wires, so that its step is not exact.
CHAIN = HOPPING + 0.8 * (qml.X(1) @ qml.X(2) + qml.Y(1) @ qml.Y(2))
TILTED = qml.Z(0) @ qml.Z(1) + 0.8 * qml.X(0) + 0.6 * qml.X(1) + 0.3 * qml.Z(0)


def check(estimate, energies, weights, *, widest, strong=0.05):
    """No level is invented, and each of a weight above ``strong`` is found within four bars.

    A wide bar would hold any value, so the strongest level's is at most ``widest``. A bar grows
    in inverse proportion to the level's weight, and so does its limit.
    """
    grade = score_energies(estimate, energies, weights, strong=strong / weights.max())
    assert grade.is_right, f"missed {grade.missed}, invented {grade.invented}:\n{estimate}"
    assert np.all(estimate.energy_errors * estimate.weights < widest * estimate.weights.max())


def test_the_check_refuses_wrong_energies_with_wide_bars():
    estimate, levels = exactly(HOPPING, "10")(), models.Model(HOPPING, "10").levels()
    check(estimate, *levels, widest=0.002)
    for bar in (0.001, 10):
        wrong = replace(estimate, energies=estimate.energies + 0.1, noise_errors=np.full(2, bar))
        with pytest.raises(AssertionError):
            check(wrong, *levels, widest=0.002)


def exactly(hamiltonian, state, device=None, **options):
    device = device or qml.device("nrpe.mixed")
    options = {"depths": 16, "num_instances": 1, "seed": 1} | options
    return nrpe.energy_estimation(hamiltonian, state, device, **options)


@pytest.mark.parametrize("model", [models.hydrogen_chain, models.trihydrogen_cation])
def test_molecules_reach_chemical_accuracy(model):
    estimate, (energies, weights) = model().experiment()(), model().levels()
    check(estimate, energies, weights, widest=0.8e-3, strong=0.01)
    assert max(abs(estimate.energies[0] - energies[0]), 2 * estimate.energy_errors[0]) < 1.6e-3
    assert estimate.weights[0] == pytest.approx(weights[0], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "widest"),
    [(models.lithium_hydride, 0.0008), (models.hubbard, 0.002), (models.ising, 0.002)],
)
def test_the_strong_levels_lie_within_the_stated_errors(model, widest):
    check(model().experiment()(), *model().levels(), widest=widest)


@pytest.mark.slow
@pytest.mark.fit_warnings(may="Unresolved")
def test_a_wide_bar_is_explained_and_greater_depths_narrow_it():
    """The level at -2.71 has a weak neighbour, which 80 depths separate in only some draws."""
    model = models.xxz()
    usual, deeper = model.experiment()(), model.experiment(depths=160)()
    if "Unresolved: the levels at -2.7" in str(usual):
        assert score_energies(usual, *model.levels(), strong=0.1).is_right
    else:
        check(usual, *model.levels(), widest=0.01)
    check(deeper, *model.levels(), widest=0.005)


def test_close_levels_are_said_to_be_unresolved():
    model = models.lithium_hydride()
    with pytest.warns(nrpe.FitWarning, match="Unresolved: the levels at -7.7"):
        estimate = model.experiment(noise=None, depths=6, shots=10_000)()
    assert np.all(np.abs(estimate.energies[0] - model.levels()[0][0]) < estimate.resolutions[0])


@pytest.mark.parametrize("seed", range(6))
def test_random_sums_with_no_noise(seed):
    model = models.random_paulis(np.random.default_rng(seed), wires=2 + seed % 2, terms=4)
    check(exactly(*model, depths=30)(), *model.levels(), widest=0.002)


def circulating():
    vector = np.zeros(8, complex)
    vector[[4, 2, 1]] = np.exp(2j * np.pi * np.arange(3) / 3) / np.sqrt(3)
    qml.StatePrep(vector, range(3))


def standing():
    qml.StatePrep(np.array([0, 0, -1, 0, 1, 0, 0, 0]) / np.sqrt(2), range(3))


@pytest.mark.parametrize("state", ["100", circulating, standing])
def test_the_step_does_not_split_or_shift_a_degenerate_level_beyond_its_bar(state):
    estimate = exactly(models.heisenberg_ring(3, 0.0).hamiltonian, state)()
    gaps = distances(estimate.energies, [-2, 4], on_circle=False).min(axis=1)
    assert len(gaps) and np.all(gaps < 2 * estimate.energy_errors)
    assert estimate.plan.is_symmetric == (state is not standing)


def test_runs_combine():
    first, second, other = (
        exactly(
            HOPPING,
            "10",
            qml.device("nrpe.mixed", seed=seed),
            shots=1000,
            seed=seed,
            time_step=step,
        )()
        for seed, step in [(1, 0.2), (2, 0.2), (3, 0.1)]
    )
    joint = nrpe.combine(first, second)
    check(joint, *models.Model(HOPPING, "10").levels(), widest=0.02)
    np.testing.assert_allclose(
        joint.statistical_errors * 2**0.5, first.statistical_errors, rtol=0.2
    )
    with pytest.raises(ValueError, match="one Hamiltonian, state and time_step"):
        nrpe.combine(first, other)
    with pytest.raises(ValueError, match="false levels"):
        joint.refit(verify=False)


def test_small_units_keep_their_digits():
    estimate = exactly(1e-24 * qml.X(0) + 3e-24 * qml.I(0), "0")()
    assert "energy / 1e-24" in str(estimate) and " 4.00000" in " " + str(estimate).splitlines()[3]


@pytest.mark.parametrize("unit", [1e-69, 1e69])
def test_the_most_extreme_units_give_the_same_levels(unit):
    plain, scaled = (exactly(u * CHAIN, "100", taper=False)() for u in (1, unit))
    np.testing.assert_allclose(scaled.energies / unit, plain.energies, rtol=1e-7)
    np.testing.assert_allclose(scaled.trotter_errors / unit, plain.trotter_errors, rtol=1e-3)


def test_a_level_that_only_the_trotter_step_lets_in_is_not_reported():
    estimate = exactly(*models.lithium_hydride(5.5), time_step=3.0, depths=30)()
    assert [len(each.phases) for each in estimate.phase_estimates] == [4, 4]
    assert len(estimate.energies) == 3 and len(estimate.unconfirmed)


def test_extrapolation_removes_most_of_the_trotter_error():
    estimate, (energies, _) = (
        exactly(CHAIN, "100", taper=False)(),
        models.Model(CHAIN, "100").levels(),
    )
    short = np.sort(estimate.plan.energies(estimate.phase_estimates[1].phases, 1))
    assert np.abs(estimate.energies - energies).max() < np.abs(short - energies).min() / 10
    assert np.all(estimate.trotter_errors > 100 * estimate.statistical_errors)
    assert np.all(np.abs(estimate.energies - energies) > estimate.trotter_errors / 10)


@pytest.mark.parametrize("hamiltonian", [HOPPING, TILTED])
def test_a_large_constant_costs_nothing(hamiltonian):
    plain, shifted = (exactly(hamiltonian + c * qml.I(0), "10") for c in (0, -1e7))
    assert nrpe.cost(plain) == nrpe.cost(shifted)
    np.testing.assert_allclose(shifted().energies + 1e7, plain().energies, atol=1e-8)


def test_commuting_terms_take_one_sweep_and_have_no_trotter_error():
    estimate = exactly(qml.X(0) @ qml.X(1) + 0.4 * qml.Z(0) @ qml.Z(1), "00")()
    np.testing.assert_allclose(estimate.energies, [-0.6, 1.4], atol=1e-9)
    assert len(estimate.phase_estimates) == 1 and not estimate.trotter_errors.any()


@pytest.mark.parametrize(
    ("labels", "declared", "wires", "bits"),
    [
        ([5, 2], None, None, "01"),
        (["b", "a"], None, None, [1, 0]),
        (["b", "a"], ["spare", "a", "b"], None, np.array([0, 1])),
        (["b", 0], None, [0, "idle", "b"], (False, True, True)),
        ([0, 2], None, None, "100"),
    ],
)
@pytest.mark.parametrize("hamiltonian", [HOPPING, TILTED])
def test_the_bits_meet_the_right_wires(hamiltonian, labels, declared, wires, bits):
    moved = qml.map_wires(hamiltonian, dict(enumerate(labels)))
    estimate = exactly(moved, bits, qml.device("default.qubit", declared), wires=wires, depths=10)()
    np.testing.assert_allclose(
        estimate.weights, models.Model(hamiltonian, "10").levels()[1], atol=0.01
    )


def spares_the_vacuum():
    qml.BasisState(np.array([1, 0]), [0, 1])
    qml.SingleExcitation(0.9, [0, 1])
    qml.RZ(0.4, 0)


def any_vector():
    qml.StatePrep(np.array([1, 2j, -2, 1 + 1j]) / np.sqrt(11), [1, 0])


@pytest.mark.parametrize(
    ("hamiltonian", "state", "route"),
    [
        (HOPPING, spares_the_vacuum, r"|00> of the wires [0, 1]."),
        (HOPPING, any_vector, "wire 2 controlling the preparation"),
        (
            HOPPING,
            lambda: [qml.X(1), qml.H(0), qml.GlobalPhase(0.3)],
            "controlling the preparation",
        ),
        (HOPPING, "00", "eigenstate |11>"),
        (HOPPING + qml.X(0) @ qml.Y(1) - qml.Y(0) @ qml.X(1), "01", "eigenstate |00>"),
        (TILTED, any_vector, "control qubit 2"),
    ],
)
@pytest.mark.parametrize("instances", [0, 1])
def test_each_route(hamiltonian, state, route, instances):
    noise = nrpe.noise.coherent_z(0.0)  # which refuses a gate on three wires
    estimate = exactly(
        hamiltonian,
        state,
        qml.device("nrpe.mixed", noise_model=noise),
        num_instances=instances,
        taper=False,
    )()
    vector = (
        qml.matrix(state, wire_order=[0, 1])()[:, 0]
        if callable(state)
        else np.eye(4)[int(state, 2)]
    )
    energies, weights = models.levels_of(qml.matrix(hamiltonian, [0, 1]), vector)
    check(estimate, energies, weights, widest=0.002, strong=0.001)
    np.testing.assert_allclose(estimate.weights, weights, atol=0.08)
    assert route in " ".join(str(estimate).split())


def test_a_step_that_aliases_is_announced_and_its_false_lines_are_held_back():
    hamiltonian = HOPPING + 3 * qml.Z(0) + 1e-3 * qml.Z(0) @ qml.Z(1) @ qml.Z(2)
    with pytest.warns(nrpe.FitWarning, match="Aliasing: time_step=0.7 .* below 0.57"):
        experiment = exactly(hamiltonian, spares_the_vacuum, time_step=0.7, taper=False)
    with fit_warnings("Aliasing", "Unconfirmed"):
        estimate = experiment()
    assert not score_energies(estimate, models.Model(hamiltonian, "100").levels()[0]).invented.size


@pytest.mark.slow
def test_run_cost_checkpoints_and_added_noise(tmp_path):
    device = qml.device("nrpe.mixed", wires=3, seed=1)
    plain = exactly(
        CHAIN, "100", device, taper=False, shots=4000, depths=9, num_instances=2, seed=3
    )
    experiment = qml.add_noise(plain, nrpe.noise.stochastic_z(0.002))
    cost = nrpe.cost(experiment)
    assert (cost.circuits, cost.shots) == (2 * 9 * 2 * 2, 2 * 9 * 2 * 4000)
    first = nrpe.run(experiment, checkpoint=tmp_path / "run")
    with device.tracker:
        again = nrpe.run(experiment, checkpoint=tmp_path / "run")
    assert str(again) == str(first) and not device.tracker.totals
    gaps = first.energies - models.Model(CHAIN, "100").levels()[0]
    assert np.all(np.abs(gaps) < 4 * first.energy_errors) and first.noise_errors.all()


@pytest.mark.slow
def test_on_a_provider():
    pytest.importorskip("pennylane_qiskit")
    device = qml.device("qiskit.aer", wires=3, optimization_level=0, seed_simulator=1)
    experiment = exactly(
        qml.X(0) + 0.5 * qml.Z(0), "0", device, shots=4000, depths=8, num_instances=2
    )
    check(
        nrpe.run(experiment), *models.Model(qml.X(0) + 0.5 * qml.Z(0), "0").levels(), widest=0.005
    )


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_a_fit_that_fails_keeps_the_signals():
    stop = warnings.catch_warnings(action="error")
    with stop, pytest.raises(nrpe.FitWarning, match="needs 3 different depths"):
        exactly(CHAIN, "100", taper=False, depths=2)()
    estimate = exactly(CHAIN, "100", taper=False, depths=2)()
    assert not len(estimate.energies) and "The fit failed" in str(estimate)
    assert [len(each.signal.values) for each in estimate.phase_estimates] == [2, 2]


@pytest.mark.parametrize(
    ("hamiltonian", "state", "options", "message"),
    [
        (np.eye(2), "0", {}, r"qml.Hermitian\(matrix, wires\)"),
        (qml.RX(0.3, 0), "0", {}, "sum of Pauli words"),
        ((HOPPING, 2), "10", {}, "number of qubits second"),
        (qml.FermiC(0) * qml.FermiA(0), "1", {}, "jordan_wigner"),
        (qml.X(0) + 1j * qml.Y(0), "0", {}, "must be Hermitian"),
        (np.nan * qml.X(0), "0", {}, "finite"),
        (1e160 * HOPPING, "10", {}, r"between 1e-70 and 1e\+70, got 1e\+160. .* another unit"),
        (1e-170 * HOPPING, "10", {}, "got 1e-170. .* another unit"),
        (qml.Hermitian(1e200 * np.diag([1, 2]), 0), "1", {}, "another unit"),
        (HOPPING + 1e20 * qml.I(0), "10", {}, r"constant term 1e\+20.* subtract"),
        (HOPPING, lambda: qml.RX(np.nan, 0), {}, r"state holds RX on the wires \[0\] .* nan"),
        (HOPPING, lambda: qml.ctrl(qml.RY(np.inf, 0), 1), {}, "state holds CRY .* inf"),
        (HOPPING, lambda: qml.StatePrep(np.array([np.nan, 1]), 0), {}, "state holds StatePrep"),
        (2 * qml.I(0), "0", {}, "multiple of the identity"),
        (HOPPING, "102", {}, "bit string"),
        (HOPPING, 2, {}, "bit string"),
        (HOPPING, None, {}, "bit string"),
        (HOPPING, [0.6, 0.8], {}, "StatePrep"),
        (HOPPING, [0.0, 0, 1, 0], {}, "looks like a state vector.*StatePrep"),
        (HOPPING, np.eye(4)[2], {}, "looks like a state vector.*StatePrep"),
        (HOPPING, "0100", {}, "4 bits"),
        (HOPPING, lambda angle: qml.RX(angle, 0), {}, "no arguments"),
        (HOPPING, lambda: qml.BitFlip(0.1, 0), {}, "gates alone"),
        (HOPPING, lambda: qml.expval(qml.Z(0)), {}, "gates alone"),
        (HOPPING, "10", {"wires": [0, 0]}, "wires must list"),
        (HOPPING, "10", {"device": "default.qubit"}, "device must be"),
        (HOPPING, "10", {"device": qml.device("default.qubit", 1)}, r"lacks \[1\]"),
        (TILTED, "10", {"device": qml.device("default.qubit", 2)}, "Give it one more"),
        (TILTED, "10", {"verify": True}, "false levels"),
        (HOPPING, "10", {"verify": False}, "false levels"),
        (HOPPING, "10", {"depths": [4, 8, 16]}, "4 apart"),
        (HOPPING, "10", {"time_step": 0}, "time_step must be above 0"),
        (HOPPING, "10", {"taper": "yes"}, "taper must be True or False"),
        (HOPPING, "10", {"shots": 0}, "shots must be"),
        (HOPPING, "10", {"depths": 0}, "depths must be"),
        (HOPPING, "10", {"pairs": False}, "leave out pairs"),
        (HOPPING, "10", {"instances": 2}, "instances"),
    ],
)
def test_bad_input_is_refused_before_there_is_a_qnode(hamiltonian, state, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        exactly(hamiltonian, state, **options)


@pytest.mark.fit_warnings("Past the useful depth", may="Unconfirmed")
def test_no_advice_to_raise_depths_that_are_too_deep():
    device = qml.device("nrpe.mixed", noise_model=nrpe.noise.pauli(0.01, 0.01, 0.01), seed=1)
    estimate = exactly(HOPPING, "10", device, shots=10**5, depths=24)()
    texts = str(estimate), str(replace(estimate, warnings=())), *estimate.warnings
    text = " ".join(" ".join(texts).split())
    assert "For a smaller error bar" in text
    assert not re.search("[Rr]aise depths|or depths|Use greater depths|more depths", text)
