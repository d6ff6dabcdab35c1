"""Steps, depths and shots that suit the noise and the levels, and the warnings where none do."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from pennylane_nrpe.compat import conventions_of
from pennylane_nrpe.execution._workload import Workload
from pennylane_nrpe.hamiltonians._design import designed
from tests.circuits import angles_of, shape_of
from tests.fit_warnings import BY_CHANCE, fit_warnings
from tests.hamiltonians import models
from tests.routing.chips import fake, remote, tapes_of, trial
from tests.scoring import score_energies


def on_marrakesh(model, seed=1, **options):
    """With 2·10⁶ shots in all."""
    noise = nrpe.noise.from_backend(fake("FakeMarrakesh")) + nrpe.noise.coherent_z(0.01)
    shares = (
        nrpe.cost(model.experiment(seed, noise, shots=16, layout="best", **options)).shots // 16
    )
    return model.experiment(seed, noise, shots=2 * 10**6 // shares, layout="best", **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "widest"),
    [
        (models.hydrogen_chain, 4e-4),
        (models.helium_hydride, 1.2e-3),
        (lambda: models.hubbard(2, 2.0), 0.012),
    ],
)
def test_the_lowest_level_at_the_noise_of_a_chip(model, widest):
    estimate = on_marrakesh(model())()
    assert score_energies(estimate, *model().levels()).is_right
    assert estimate.energy_errors[0] < widest
    assert estimate.spent.shots == pytest.approx(2e6, rel=0.02)
    assert len({frozenset(sweep.spent.qubits) for sweep in estimate.phase_estimates}) == 1


@pytest.mark.parametrize("noise", [None, nrpe.noise.pauli(1e-3, 1e-3, 1e-3)])
@pytest.mark.fit_warnings(may="Unresolved")
@pytest.mark.slow
def test_the_expected_loss_is_the_measured_decay(noise, monkeypatch):
    designs = []

    def recording(*args):
        designs.append(designed(*args))
        return designs[-1]

    monkeypatch.setattr("pennylane_nrpe.hamiltonians._sweeps.designed", recording)
    model = models.helium_hydride()
    experiment = on_marrakesh(model) if noise is None else model.experiment(1, noise)
    for sweep, forecast in zip(experiment().phase_estimates, designs[-1].forecasts(), strict=True):
        measured = -np.log(sweep.dampings[np.abs(sweep.weights).argmax()])
        # An X or a Y costs the signal of its shot once. A Z costs nothing, or twice by its sign.
        assert 2 / 3 < measured / forecast.rate < 4 / 3
        # The depths end where a loss of 3 is expected, or sooner if more would gain little.
        assert 0.7 < measured * sweep.signal.depths.max() < 3.3


def test_noise_lengthens_the_step_and_moves_shots_to_the_short_one():
    quiet, noisy = (
        Workload(models.xxz(4).experiment(noise=noise, shots=16_000), (), {})
        for noise in (None, nrpe.noise.pauli(2e-3, 2e-3, 2e-3))
    )
    assert noisy._tapes[0].plan.time_step > 1.2 * quiet._tapes[0].plan.time_step
    assert max(noisy.sweeps[0].evaluation.depths) < 40
    for work in (quiet, noisy):
        long, short = (sweep.evaluation.settings["shots"] for sweep in work.sweeps)
        assert long < short and long + short == 32_000


def test_the_design_follows_the_device_of_the_call():
    backend, model = fake("FakeMarrakesh"), models.helium_hydride()
    experiment = nrpe.energy_estimation(
        *model, qml.device("default.qubit"), shots=100, seed=1, num_instances=1, layout="best"
    )
    in_trial, on_machine = (
        tapes_of(experiment.update(device=d)) for d in (trial(backend), remote(backend, 4))
    )
    assert list(map(shape_of, in_trial)) == list(map(shape_of, on_machine))
    np.testing.assert_array_equal(angles_of(in_trial[-1:]), angles_of(on_machine[-1:]))
    assert shape_of(tapes_of(experiment)[-1]) != shape_of(in_trial[-1])


def test_a_problem_that_is_too_deep_is_announced_before_any_shot():
    experiment = models.trihydrogen_cation().experiment(noise=nrpe.noise.pauli(0.01, 0.01, 0.01))
    message = r"Too deep for this machine: one Trotter step takes \d+ two-qubit gates in \d+ layers"
    with qml.Tracker(experiment.device) as tracker, pytest.warns(nrpe.FitWarning, match=message):
        nrpe.cost(experiment)
    assert not tracker.totals


@pytest.mark.parametrize("model", [lambda: models.hubbard(2, 12.0), lambda: models.ising(3, 0.25)])
@pytest.mark.fit_warnings(may=r"Merged: each of the levels at 2\.0\d+ seems")  # a faint doublet
def test_a_doublet_is_separated(model):
    estimate, (energies, weights) = model().experiment(noise=None)(), model().levels()
    assert score_energies(estimate, energies, weights).is_right
    assert estimate.energy_errors[0] < (energies[1] - energies[0]) / 8


@pytest.mark.parametrize("options", [{"depths": 12}, {"noise": nrpe.noise.pauli(2e-3, 2e-3, 2e-3)}])
def test_a_doublet_that_merges_is_announced_before_and_after(options):
    experiment = models.ising(3, 0.15).experiment(**{"noise": None, "shots": 10**6} | options)
    with fit_warnings("Levels will merge: .* only 0.0066 apart"):
        nrpe.cost(experiment)
    with fit_warnings("Levels will merge", may="Merged|Unresolved|Unconfirmed"):
        estimate = experiment()
    assert estimate.energy_errors[0] > 0.0033 / 2 or "Merged: " in " ".join(estimate.warnings)


@pytest.mark.slow
def test_a_weak_level_is_not_pulled_by_a_weaker_one():
    model = models.tapered_linear_trihydrogen()
    true, pulls = model.levels()[0][1], []
    for seed in range(8):
        estimate = model.experiment(seed, None)()
        nearest = np.abs(estimate.energies - true).argmin()
        pulls.append((estimate.energies[nearest] - true) / estimate.energy_errors[nearest])
    assert abs(np.mean(pulls)) < 3 / np.sqrt(8) and np.abs(pulls).max() < 3.5


def test_runs_of_different_designs_combine(tmp_path):
    """The stored run has two sweeps on four qubits, and the new one a single sweep on two."""
    old = nrpe.EnergyEstimate.load(Path(__file__).with_name("energies_v1.json"))
    model = models.hydrogen_chain()
    first, second = (model.experiment(seed, shots=400)() for seed in (1, 2))
    joint = nrpe.combine(nrpe.combine(old, first), second)
    assert [len(design.phase_estimates[0].runs) for design in joint.designs] == [2, 0]
    assert score_energies(joint, *model.levels()).is_right
    assert joint.statistical_errors[0] < min(each.statistical_errors[0] for each in joint.designs)
    joint.save(tmp_path / "joint.json")
    for copy in (nrpe.load(tmp_path / "joint.json"), joint.refit()):
        np.testing.assert_allclose(copy.energies, joint.energies, atol=1e-6)
        assert len(copy.designs) == 2
    with pytest.raises(ValueError, match="one Hamiltonian"):
        nrpe.combine(old, models.hydrogen_chain(2, 1.5).experiment(shots=400)())


def far_and_weak():
    qml.RY(0.07, 0)
    list(map(qml.H, (1, 2, 3)))


@pytest.mark.parametrize("has_sketch", [True, False])
@pytest.mark.parametrize(
    ("hamiltonian", "state"),
    [
        (qml.Z(0) - qml.Z(1) + 0.05 * (qml.X(0) @ qml.X(1) + qml.Y(0) @ qml.Y(1)), "10"),
        (qml.Z(0) + 0.07 * qml.X(0), "1"),
        (qml.Z(0) + 1e-4 * qml.X(0), "1"),
        (qml.dot([-6, 0.11, 0.23, 0.47], list(map(qml.Z, range(4)))), far_and_weak),
    ],
)
@pytest.mark.fit_warnings(may=".")
def test_no_level_however_weak_aliases_in_a_single_sweep(
    hamiltonian, state, has_sketch, monkeypatch
):
    monkeypatch.setattr(
        "pennylane_nrpe.hamiltonians._sketch._FEWEST_STEPS", 0 if has_sketch else 99
    )
    estimate = nrpe.energy_estimation(
        hamiltonian, state, qml.device("nrpe.mixed"), num_instances=1
    )()
    true = np.linalg.eigvalsh(qml.matrix(hamiltonian))
    lines = np.concatenate([estimate.energies, estimate.unconfirmed])
    assert len(estimate.phase_estimates) == 1
    assert np.abs(np.subtract.outer(lines, true)).min(axis=1).max() < 0.05


def test_a_given_step_that_aliases_in_a_single_sweep_is_announced_before_any_shot():
    hamiltonian = qml.Z(0) - qml.Z(1) + 0.05 * (qml.X(0) @ qml.X(1) + qml.Y(0) @ qml.Y(1))
    experiment = nrpe.energy_estimation(hamiltonian, "10", qml.device("nrpe.mixed"), time_step=4.6)
    with fit_warnings("Aliasing"):
        nrpe.cost(experiment)


@pytest.mark.parametrize("case", ["another device", "coupling map", "chip"])
def test_the_control_qubit_is_a_free_wire_beside_the_others(case):
    model = models.ising(2, 0.7)
    wires, device, options = [0, 1], qml.device("nrpe.mixed"), {}
    if case == "coupling map":
        options = {"coupling_map": [(7, 8), (0, 1), (1, 5)]}
    elif case == "chip":
        wires, device = [3, 4], trial(fake("FakeManilaV2"))
    hamiltonian = qml.map_wires(model.hamiltonian, dict(enumerate(wires)))
    experiment = nrpe.energy_estimation(
        hamiltonian, "00", device, depths=12, num_instances=1, **options
    )
    if case == "another device":
        experiment = experiment.update(device=qml.device("nrpe.mixed", wires=[0, 1, "spare"]))
    control = {"another device": "spare", "coupling map": 5, "chip": 2}[case]
    assert {*tapes_of(experiment)[0].wires} == {*wires, control}


def test_weights_that_add_up_to_far_more_than_one_are_reported():
    estimate = models.hydrogen_chain().experiment()()
    [sweep] = estimate.phase_estimates
    with fit_warnings("Too much weight: the levels' weights add up to 2.00"):
        type(estimate)._from_phases([replace(sweep, weights=2 * sweep.weights)], estimate.plan)


def test_other_hamiltonians_with_the_same_moments_do_not_combine():
    first, second = (models.hubbard(2, u).experiment(shots=1000, depths=30)() for u in (4.0, -4.0))
    with pytest.raises(ValueError, match="one Hamiltonian"):
        nrpe.combine(first, second)


def test_sweeps_with_different_shots_still_fill_their_jobs():
    device = remote(fake("FakeManilaV2"), 4)
    experiment = nrpe.energy_estimation(*models.helium_hydride(), device, shots=16_000, seed=1)
    work, cost = Workload(experiment, (), {}), nrpe.cost(experiment)
    assert len({sweep.shots for sweep in work.sweeps}) == 2
    assert cost.jobs == sum(-(-len(sweep) // 100) for sweep in work.sweeps)


@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_a_lone_level_is_turned_away_from_its_mirror_at_no_cost():
    model, noise = models.helium_hydride(), nrpe.noise.stochastic_z(0.001)
    experiment = model.experiment(noise=noise, shots=10**6, taper=True)
    new, old = (
        Workload(experiment, (), {}, conventions=conventions_of({"version": version}))
        for version in (4, 3)
    )
    for turned, plain in zip(new.sweeps, old.sweeps, strict=True):
        assert turned.evaluation.entanglers == plain.evaluation.entanglers
    assert old.experiments[0].plan.origin == pytest.approx(old.experiments[0].plan.centre)
    estimate = experiment()
    assert score_energies(estimate, *model.levels()).is_right
    for sweep in estimate.phase_estimates:
        assert np.sin(sweep.phases[np.abs(sweep.weights).argmax()]) > 0.7
