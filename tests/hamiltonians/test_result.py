"""An ``EnergyEstimate`` prints, plots, saves and loads."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import pennylane_nrpe as nrpe

STORED = Path(__file__).with_name("energies_v1.json")  # H₂ at 1.4 bohr, under coherent_z(0.002)


@pytest.fixture
def estimate():
    return nrpe.EnergyEstimate.load(STORED)


def test_the_stored_file_opens_whole_and_fits_as_it_did(estimate):
    assert abs(estimate.energies[0] + 1.13728) < 3 * estimate.energy_errors[0] < 0.005
    stored = json.loads(STORED.read_text())
    np.testing.assert_allclose(estimate.energy_errors, stored["energy_errors"])
    assert [each.signal.instance_values.shape for each in estimate.phase_estimates] == [(10, 4)] * 2
    np.testing.assert_allclose(estimate.refit().energies, estimate.energies, atol=1e-6)
    assert len(estimate.refit(num_phases=1).energies) == 1


def test_it_is_saved_and_pickled_unchanged(estimate, tmp_path):
    estimate.save(tmp_path / "copy.json")
    for copy in (
        nrpe.EnergyEstimate.load(tmp_path / "copy.json"),
        pickle.loads(pickle.dumps(estimate)),
    ):
        assert str(copy) == str(estimate) and copy.plan == estimate.plan
        assert not copy.energies.flags.writeable


def test_a_failure_of_the_extrapolation_keeps_the_phases(estimate, monkeypatch):
    monkeypatch.setattr("pennylane_nrpe.hamiltonians._estimate.extrapolated", lambda *_: 1 / 0)
    with pytest.warns(nrpe.FitWarning, match="The extrapolation failed"):
        failed = estimate.refit()
    assert "no levels" in str(failed) and len(failed.phase_estimates[1].phases) == 2


def test_it_shows_each_error_apart(estimate):
    header = str(estimate).splitlines()[1].split()
    assert header == ["energy", "statistical", "noise", "Trotter", "resolution", "weight"]
    assert "|0000&gt;" in estimate._repr_html_()


def test_it_is_drawn_on_an_axis_of_energy(estimate):
    _, axes = estimate.plot(exact=[-1.137], label="first")
    _, (levels, errors) = estimate.refit(num_phases=1).plot(axes, label="second")
    np.testing.assert_array_equal(levels.lines[0].get_xdata(), estimate.energies)
    assert errors.get_xlabel() == "energy" and len(errors.get_legend().texts) == 3
    assert {text.get_text() for text in levels.get_legend().texts} == {"first", "second", "exact"}
    with pytest.raises(ValueError, match="two Matplotlib axes"):
        estimate.plot(levels)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "Upgrade"),
        ({"energies": [1.0]}, "one length"),
        ({"energies": ["nan", 1.0]}, "real numbers"),
        ({"plan": {}}, "is missing"),
        ({"phase_estimates": []}, "2 sweeps"),
        ({"phase_estimates": [1, 2]}, "names its format"),
    ],
)
def test_a_damaged_file_is_refused(change, message, tmp_path):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(STORED.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        nrpe.EnergyEstimate.load(tmp_path / "bad.json")


def test_the_other_kind_of_file_is_pointed_to_its_reader(estimate, tmp_path):
    estimate.phase_estimates[0].save(tmp_path / "phases.json")
    with pytest.raises(ValueError, match=r"PhaseEstimate\.load"):
        nrpe.EnergyEstimate.load(tmp_path / "phases.json")
    with pytest.raises(ValueError, match=r"EnergyEstimate\.load"):
        nrpe.PhaseEstimate.load(STORED)


def test_the_stored_file_of_version_two_opens_whole():
    """H₂ from two designs: tapered, and on four noisy qubits with one short step a repetition."""
    estimate = nrpe.load(STORED.with_name("energies_v2.json"))
    assert abs(estimate.energies[0] + 1.13728) < 3 * estimate.energy_errors[0] < 0.005
    assert [design.plan.short_count for design in estimate.designs] == [2, 1]
    assert [len(design.phase_estimates) for design in estimate.designs] == [1, 2]
    np.testing.assert_allclose(estimate.refit().energies, estimate.energies, atol=1e-6)
