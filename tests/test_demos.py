"""Each tutorial runs, draws, opens as a notebook, and shows what it says that it shows."""

import runpy

import jupytext
import matplotlib.pyplot as plt
import numpy as np
import pytest

from tests.circuits import ROOT
from tests.fit_warnings import BY_CHANCE
from tests.scoring import check_phases

pytestmark = pytest.mark.slow

DEMOS = sorted((ROOT / "demos").glob("*.py"))


@pytest.fixture
def run_demo(monkeypatch, tmp_path):
    def run(number):
        shown = []
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(plt, "show", lambda: shown.extend(plt.gcf().axes))
        plt.close("all")
        names = runpy.run_path(str(DEMOS[number - 1]))
        assert shown and all(axes.has_data() for axes in shown)
        return names

    return run


@pytest.mark.parametrize("path", DEMOS, ids=lambda path: path.stem)
def test_it_opens_as_a_notebook(path):
    cells = jupytext.read(path).cells
    assert cells[0].cell_type == "markdown"
    assert sum(cell.cell_type == "code" for cell in cells) >= 2


def test_a_coherent_error_grows_quadratically_and_a_twirled_one_linearly(run_demo):
    assert run_demo(1)["slopes"] == pytest.approx({"bare": 2, "twirled": 1}, abs=0.2)


def test_the_twirled_ring_is_ten_times_closer(run_demo):
    names = run_demo(2)
    assert names["gain"] > 10
    assert names["errors"]["bare"] < 0.1  # a shift, not a lost phase
    assert names["path"].stat().st_size > 0


@pytest.mark.fit_warnings("Weights not positive")
def test_order_finding_gives_the_factors(run_demo):
    names = run_demo(3)
    assert (names["bare_order"], names["order"], names["factors"]) == (None, 4, [15, 17])
    assert (len(names["bare"].phases), len(names["twirled"].phases)) == (8, 4)


@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_hydrogen_reaches_chemical_accuracy_along_its_curve(run_demo):
    names = run_demo(4)
    assert names["exact"][1] == pytest.approx(-1.1373, abs=1e-4)  # STO-3G at 1.4 bohr
    errors = np.abs(names["measured"] - names["exact"])
    assert np.all(errors < np.minimum(1.6e-3, 4 * names["bars"]))
    assert np.abs(names["bare"] - names["exact"]).max() > 1.6e-3


def test_calibration_finds_the_faults_and_twirling_hides_them(run_demo):
    names = run_demo(5)
    for name, truth in (names["faults"] | {"CZ phase, twirled": 0}).items():
        value, error = names["found"][name]
        assert abs(value - truth) < 4 * error < 0.002


@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_the_interrupted_run_pays_for_each_circuit_once(run_demo):
    pytest.importorskip("pennylane_qiskit")
    names = run_demo(6)
    assert "optimization_level=0" in names["refusal"]
    assert (names["Unreliable"].jobs, names["tracker"].totals["executions"]) == (5, 48)
    assert (names["cost"].jobs, names["cost"].circuits) == (1, 48)
    np.testing.assert_allclose(names["trial"].dampings, names["measured"].dampings, atol=0.02)
    # The fake backend takes no seed; this is eight standard errors.
    np.testing.assert_allclose(names["measured"].phases, [0.6], atol=0.02)


@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_a_free_account_is_enough_for_chemical_accuracy(run_demo):
    pytest.importorskip("pennylane_qiskit")
    names = run_demo(8)
    estimate, trial = names["estimate"], names["trial"]
    assert estimate.stages.stopped_by == "precision" and names["unfinished"].stages[0].spent.shots
    assert len(names["jobs"]) == len(estimate.stages) + 1  # only the lost job was sent again
    assert estimate.spent.qpu_seconds < 60 < 600 < names["fixed_cost"].qpu_seconds
    assert estimate.spent.qubits == trial.spent.qubits
    # The fake backend takes no seed, so this allows five standard errors.
    assert abs(estimate.energies[0] - names["exact"]) < 5 * estimate.energy_errors[0] < 5 * 1.6e-3


def test_no_point_lies_off_the_bands_and_the_state_is_localised(run_demo):
    names = run_demo(7)
    for flux, estimate in zip(names["fluxes"], names["estimates"], strict=True):
        exact = np.unique(names["diagonalised"](flux)[0].round(8))
        assert len(estimate.phases) == len(exact)
        check_phases(estimate, exact)
    np.testing.assert_allclose(names["densities"]["disordered"], names["exact_density"], atol=0.03)
    assert names["densities"]["clean"].max() < 0.35 < 0.6 < names["densities"]["disordered"].max()
