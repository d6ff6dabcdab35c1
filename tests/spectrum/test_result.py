"""The result as users handle it: printed, plotted, pickled, saved and loaded."""

import io
import json
import os
import pickle
from dataclasses import FrozenInstanceError, asdict, replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot as plt

from pennylane_nrpe.problems import FloquetRing
from pennylane_nrpe.spectrum import PhaseEstimate, Signal, estimate_from_signal, fit_phases
from tests.fit_warnings import fit_warnings
from tests.scoring import check_phases
from tests.spectrum.synthetic import signal, twirled, up_to


def from_circuits():
    measured = twirled(np.random.default_rng(0), up_to(10), 4, balanced=True)
    return estimate_from_signal(measured, settings={"shots": 1000, "device": "qpü"})


def from_real_arrays():
    return fit_phases(up_to(12), np.cos(0.4 * up_to(12)), 0.01, real_weights=True)


def failed():
    values = [[1j, complex(np.nan, 0.5)], [0.1, np.inf]]
    measured = Signal.from_circuits([1, 2], values, np.ones((2, 2, 2)), balanced=False)
    with fit_warnings("The fit failed"):
        return estimate_from_signal(measured)


@pytest.fixture(scope="module", params=[from_circuits, from_real_arrays, failed])
def estimate(request):
    return request.param()


@pytest.fixture
def path(tmp_path):
    from_circuits().save(tmp_path / "estimate.json")
    return tmp_path / "estimate.json"


def test_it_is_frozen_also_after_pickling(estimate):
    for copy in (estimate, pickle.loads(pickle.dumps(estimate))):
        np.testing.assert_equal(asdict(copy), asdict(estimate))
        with pytest.raises(FrozenInstanceError):
            copy.phases = None
        for array in (copy.phases, *copy.signal, copy.diagnostics.weight_errors):
            assert not array.flags.writeable


def test_the_callers_arrays_stay_theirs():
    values = signal(up_to(8), 0.3)
    estimate = fit_phases(up_to(8), values)
    values[:] = 0
    assert np.abs(estimate.signal.values) == pytest.approx(1)


def test_the_table_shows_two_digits_of_the_error():
    depths = up_to(20)
    estimate = fit_phases(depths, signal(depths, -0.3, weights=0.6 + 0.8j), 0.01)
    assert 0.01 / np.sqrt(20 * depths.var()) == pytest.approx(0.00039, abs=5e-6)
    phase, _, error, resolution, *rest = str(estimate).splitlines()[2].split()
    assert [phase, error, *rest] == ["-0.30000", "0.00039", "1.00000", "0.6000+0.8000j"]
    assert float(resolution) == pytest.approx(estimate.resolutions[0], rel=0.05)
    assert "<td>-0.30000 ± 0.00039</td>" in estimate._repr_html_()


@pytest.mark.fit_warnings("Aliasing", "Past the useful depth")
def test_the_answer_comes_first_and_one_piece_of_advice_last():
    depths = 2 * up_to(40)
    estimate = fit_phases(depths, signal(depths, 0.3, 0.9), 1e-3)
    assert [text.count("Advice: ") for text in estimate.diagnostics.warnings] == [1, 1]
    title, _, row, *notes = str(estimate).splitlines()
    assert title == "PhaseEstimate: 1 phase" and row.startswith("0.300")
    assert sum(note.startswith("Warning: ") for note in notes) == 2
    assert str(estimate).count("Advice") == 1 and notes[-1] == "Advice: Add depths in between."


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_it_prints_where_there_is_no_greek(monkeypatch, encoding):
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    text = str(from_real_arrays())
    assert text.isascii()
    assert "0.40000 +/- " in text


def test_the_notebook_view_escapes_text():
    estimate = failed()
    estimate = replace(estimate, diagnostics=replace(estimate.diagnostics, warnings=("a <b>",)))
    assert "a &lt;b&gt;" in estimate._repr_html_()


def test_plots_overlay(estimate):
    depths = up_to(15)
    figure, axes = fit_phases(depths, signal(depths, 2.0, 0.9)).plot(label="first")
    curve = next(line for line in axes[0].lines if len(line.get_xdata()) > 100)
    np.testing.assert_allclose(
        curve.get_ydata(), signal(curve.get_xdata(), 2.0, 0.9).real, atol=1e-9
    )
    assert axes[1].containers[0][0].get_xdata() == pytest.approx([2.0])
    assert estimate.plot(axes, label="second")[0] is figure
    legend = axes[1].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["first", "second"]
    assert len({line.get_color() for line in legend.get_lines()}) == 2
    figure.canvas.draw()
    with pytest.raises(ValueError, match="two Matplotlib axes"):
        estimate.plot(axes[0])
    plt.close(figure)


def test_save_and_load_lose_nothing(estimate, tmp_path):
    path = tmp_path / "estimate.json"
    estimate.save(str(path))
    json.loads(path.read_text(), parse_constant=pytest.fail)  # strict JSON: no bare NaN
    loaded = PhaseEstimate.load(path)
    np.testing.assert_equal(asdict(loaded), asdict(estimate))
    assert loaded.signal.depths.dtype == estimate.signal.depths.dtype
    assert str(loaded) == str(estimate)
    assert os.listdir(tmp_path) == ["estimate.json"]


def test_a_loaded_estimate_fits_again_to_the_same_numbers(path):
    loaded = PhaseEstimate.load(path)
    np.testing.assert_equal(asdict(loaded.refit()), asdict(loaded))
    changed = loaded.refit(real_weights=True).refit(num_phases=1)
    assert changed.settings == loaded.settings | {"real_weights": True, "num_phases": 1}
    assert changed.phase_errors[0] < loaded.phase_errors[0]
    with pytest.raises(TypeError, match=r"refit takes num_phases.*got shots"):
        loaded.refit(shots=10)


@pytest.mark.fit_warnings("Too few instances")
def test_a_file_of_version_one_still_loads():
    # PhaseShift(0.7) under coherent noise, at five depths with two instances.
    loaded = PhaseEstimate.load(Path(__file__).with_name("estimate_v1.json"))
    assert loaded.signal.instance_values.shape == (5, 2)
    assert loaded.settings["shots"] == 10_000
    assert loaded.refit().distances(0.7) < 2 * loaded.phase_errors[0] < 0.02


def test_a_file_of_version_one_loses_nothing_and_saves_again(tmp_path):
    source = Path(__file__).with_name("estimate_v1_noisy_ring.json")
    PhaseEstimate.load(source).save(tmp_path / "new.json")
    old, new = (json.loads(path.read_text()) for path in (source, tmp_path / "new.json"))
    old["diagnostics"]["limited_by"] = "noise"  # now that the bias is known
    assert old.pop("diagnostics").items() <= new["diagnostics"].items()
    old["signal"]["shot_correlations"] = None
    assert old | {"version": 3} == {name: new[name] for name in old}
    assert np.isnan(PhaseEstimate.load(tmp_path / "new.json").resolutions).all()


def test_a_file_of_version_two_still_loads():
    # FloquetRing(2, fields=[0.4, -0.3]) under Pauli noise, at eight depths with two instances.
    loaded = PhaseEstimate.load(Path(__file__).with_name("estimate_v2.json"))
    exact = FloquetRing(2, fields=[0.4, -0.3]).phases
    assert loaded.verification.plain.instance_values.shape == (8, 2)
    for estimate in (loaded, loaded.refit(), loaded.refit(verify=False)):
        check_phases(estimate, exact, 3)


def test_a_combined_file_of_version_two_still_loads():
    # The same ring, probed on both wires: a verified run, and a deeper one with shared circuits.
    loaded = PhaseEstimate.load(Path(__file__).with_name("estimate_v2_combined.json"))
    exact = FloquetRing(2, fields=[0.4, -0.3]).phases
    assert len(loaded.runs) == 2 and loaded.signal.values.shape == (10, 2)
    for estimate in (loaded, loaded.refit()):
        assert estimate.weights.shape == (2, 2)
        check_phases(estimate, exact, 3)


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        from_real_arrays().save(path)
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == [path.name]
    with pytest.raises(FileNotFoundError, match="no folder"):
        from_real_arrays().save(path.parent / "missing" / "estimate.json")


def test_a_file_cut_anywhere_is_refused(path):
    whole = path.read_bytes()
    for length in [*range(0, len(whole) - 2, 97), len(whole) - 2]:
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"estimate\.json is cut off"):
            PhaseEstimate.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_by_an_editor(path, encoding):
    before = PhaseEstimate.load(path)
    text = json.dumps(json.loads(path.read_text(), parse_int=float), ensure_ascii=False, indent=4)
    path.write_text(text, encoding=encoding, newline="\r\n")
    np.testing.assert_equal(asdict(PhaseEstimate.load(path)), asdict(before))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(version=4), "version 4, newer.*Upgrade"),
        (lambda d: d.update(version="one"), "damaged: version is 'one'"),
        (lambda d: d.pop("format"), "not written by PhaseEstimate.save"),
        (lambda d: d.pop("dampings"), "'dampings' is missing"),
        (lambda d: d.update(phases=[0.1, 0.2]), "lists of one length"),
        (lambda d: d.update(phases=[None]), "phases must be.*numbers"),
        (lambda d: d.update(phases=["0,7"]), "phases must be.*numbers"),
        (lambda d: d.update(phases=["nan"]), "phases must be finite"),
        (lambda d: d.update(settings=[]), "settings cannot be"),
        (lambda d: d["signal"]["values"]["real"].reverse(), "not the means"),
        (lambda d: d["signal"].update(balanced="false"), "balanced cannot be"),
        (lambda d: d["diagnostics"].update(poor_fit=None), "poor_fit cannot be"),
    ],
)
def test_a_changed_file_is_refused(path, change, message):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match=message):
        PhaseEstimate.load(path)
