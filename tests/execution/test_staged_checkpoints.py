"""The checkpoint of ``run_until``: resuming, continuing, and reading it at any time."""

import json
import re
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pennylane_nrpe as nrpe
from pennylane_nrpe.execution._locked_file import LockedFile
from tests.execution.experiments import Watched, dimer, experiment_on, failing_at
from tests.scoring import check_phases

GOAL = {"max_shots": 40_000, "max_depth": 12, "batch_size": 40}


def stages_in(path):
    return 1 + sum("header" in json.loads(line) for line in path.read_text().splitlines())


@pytest.mark.slow
@pytest.mark.parametrize("batch", [1, 2, 4, 6])
def test_an_interrupted_run_resumes_and_pays_for_each_circuit_once(batch, tmp_path):
    path, broken, device = tmp_path / "run", failing_at(batch, KeyboardInterrupt()), Watched()
    with pytest.raises(KeyboardInterrupt) as caught:
        nrpe.run_until(experiment_on(broken), checkpoint=path, **GOAL)
    if batch > 1:
        assert "nrpe.run_until(..., checkpoint=" in caught.value.__notes__[0]
        partial = nrpe.load(path)
        assert partial.spent.circuits == sum(broken.batches[:-1])
        assert partial.stages.stopped_by is None and "Unfinished" in str(partial)
        check_phases(partial, [0.3])
    # The depths, shots and instances of the QNode itself are no part of the experiment.
    estimate = nrpe.run_until(experiment_on(device, shots=9), checkpoint=path, **GOAL)
    assert sum(broken.batches[:-1]) + sum(device.batches) == estimate.spent.circuits
    assert 0.9 * GOAL["max_shots"] < estimate.spent.shots <= GOAL["max_shots"]
    assert str(nrpe.load(path)) == str(estimate)
    check_phases(estimate, [0.3])


def test_the_same_call_sends_nothing_and_a_larger_budget_continues(tmp_path):
    path, device = tmp_path / "run", Watched()
    first = nrpe.run_until(experiment_on(Watched(), seed=None), checkpoint=path, **GOAL)
    content = path.read_bytes()
    again = nrpe.run_until(experiment_on(device, seed=None), checkpoint=path, **GOAL)
    assert not device.batches and str(again) == str(first) and path.read_bytes() == content

    larger = GOAL | {"max_shots": 160_000}
    more = nrpe.run_until(experiment_on(device, seed=None), checkpoint=path, **larger)
    assert more.stages[: len(first.stages)] == first.stages[:]
    assert 150_000 < more.spent.shots <= 160_000 and stages_in(path) == len(more.stages)
    assert more.phase_errors[0] == pytest.approx(first.phase_errors[0] / 2, rel=0.15)


def test_a_smaller_budget_cuts_a_stage_short_and_a_larger_one_finishes_it(tmp_path):
    path = tmp_path / "run"
    with pytest.raises(OSError):
        nrpe.run_until(experiment_on(failing_at(4, OSError())), checkpoint=path, **GOAL)
    limit = nrpe.load(path).spent.shots + 13_000
    short = nrpe.run_until(experiment_on(Watched()), checkpoint=path, **GOAL | {"max_shots": limit})
    assert limit - 13_000 < short.spent.shots <= limit and short.stages.stopped_by == "budget"
    whole = nrpe.run_until(experiment_on(Watched()), checkpoint=path, **GOAL)
    assert len(whole.stages) == len(short.stages) and whole.spent.shots > 36_000


@pytest.mark.parametrize("other", [{"angle": 0.31}, {"seed": 2}])
def test_another_experiment_is_refused_and_the_file_stays(other, tmp_path):
    path = tmp_path / "run"
    nrpe.run_until(experiment_on(Watched()), checkpoint=path, **GOAL)
    content = path.read_bytes()
    with pytest.raises(ValueError, match="belongs to another experiment"):
        nrpe.run_until(experiment_on(Watched(), **other), checkpoint=path, max_shots=10**6)
    with pytest.raises(ValueError, match="belongs to another experiment"):
        nrpe.run_until(dimer(), checkpoint=path, max_shots=10**6)
    with pytest.raises(ValueError, match=r"was written by nrpe\.run_until"):
        nrpe.run(experiment_on(Watched()), checkpoint=path)
    assert path.read_bytes() == content


def test_a_checkpoint_of_run_is_refused(tmp_path):
    nrpe.run(experiment_on(Watched()), checkpoint=tmp_path / "run")
    with pytest.raises(ValueError, match=r"was written by nrpe\.run\. "):
        nrpe.run_until(experiment_on(Watched()), checkpoint=tmp_path / "run", **GOAL)


def test_a_file_that_is_cut_off_anywhere_resumes(tmp_path):
    path = tmp_path / "run"
    nrpe.run_until(experiment_on(Watched()), checkpoint=path, **GOAL)
    content = path.read_bytes()
    second_header = content.index(b'"header"')
    for size in (second_header + 20, content.index(b"\n", second_header) + 1, len(content) - 9):
        path.write_bytes(content[:size])
        assert nrpe.load(path).stages.stopped_by is None
        estimate = nrpe.run_until(experiment_on(Watched()), checkpoint=path, **GOAL)
        assert 36_000 < estimate.spent.shots <= 40_000


def named_in(error):
    return re.search(r"checkpoint='(.*?)'", error.__notes__[0])[1]


def test_with_no_checkpoint_a_file_remains_only_after_a_failure(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    nrpe.run_until(experiment_on(Watched()), **GOAL)
    with pytest.raises(OSError):
        nrpe.run_until(experiment_on(failing_at(1, OSError())), **GOAL)
    assert not list(tmp_path.iterdir())
    with pytest.raises(OSError) as caught:
        nrpe.run_until(experiment_on(broken := failing_at(5, OSError())), **GOAL)
    assert nrpe.load(named_in(caught.value)).spent.circuits == sum(broken.batches[:-1])


def test_a_full_disk_loses_no_stage(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    path, append, device = tmp_path / "run", LockedFile.append, Watched()

    def full_in_the_second_stage(self, data):
        if self._path == path and len(device.batches) == 5:
            raise OSError("No space left on device")
        append(self, data)

    monkeypatch.setattr(LockedFile, "append", full_in_the_second_stage)
    with pytest.raises(OSError) as caught:
        nrpe.run_until(experiment_on(device), checkpoint=path, **GOAL)
    rescued = nrpe.load(named_in(caught.value))
    assert len(rescued.stages) == 2 and rescued.spent.circuits == sum(device.batches)
    nrpe.run_until(experiment_on(Watched()), checkpoint=named_in(caught.value), **GOAL)


def test_a_stage_that_cannot_be_opened_names_the_file_of_the_earlier_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    append, device = LockedFile.append, Watched()

    def full_at_the_second_header(self, data):
        if device.batches and b'"header"' in data:
            raise OSError("No space left on device")
        append(self, data)

    monkeypatch.setattr(LockedFile, "append", full_at_the_second_header)
    with pytest.raises(OSError) as caught:
        nrpe.run_until(experiment_on(device), **GOAL)
    path = re.search(r"earlier stages are kept in '(.*?)'", caught.value.__notes__[0])[1]
    assert nrpe.load(path).spent.circuits == sum(device.batches) > 0


@pytest.mark.fit_warnings("The fit failed")
def test_an_interrupted_fit_spends_nothing_more(tmp_path, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(nrpe.PhaseEstimate, "_from_fit", interrupted)
        failed = nrpe.run_until(experiment_on(Watched()), checkpoint=tmp_path / "run", **GOAL)
    assert failed.stages.stopped_by == "failed_fit" and len(failed.stages) == 1
    failed.save(tmp_path / "saved")
    check_phases(nrpe.load(tmp_path / "saved").refit(), [0.3])
    assert (
        len(nrpe.run_until(experiment_on(Watched()), checkpoint=tmp_path / "run", **GOAL).stages)
        > 1
    )


def test_an_executor_gives_the_same_numbers():
    with ThreadPoolExecutor(2) as executor:
        spread = nrpe.run_until(experiment_on(Watched()), executor=executor, **GOAL)
    np.testing.assert_allclose(
        spread.phases, nrpe.run_until(experiment_on(Watched()), **GOAL).phases
    )


def test_a_stored_checkpoint_of_energies_opens_and_resumes(tmp_path, request):
    path = shutil.copy(request.path.with_name("checkpoint_v3_stages.jsonl"), tmp_path)
    partial = nrpe.load(path)
    assert len(partial.stages) == 2 and partial.stages.stopped_by is None
    estimate = nrpe.run_until(dimer(), checkpoint=path, **GOAL)
    assert estimate.stages[0] == partial.stages[0] and estimate.spent.shots > 36_000
    assert np.all(np.abs(np.abs(estimate.energies) - np.sqrt(4.81)) < 4 * estimate.energy_errors)
