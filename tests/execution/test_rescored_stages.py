"""A call of ``run_until`` that evaluates the circuits of its checkpoint in another way."""

import json
import re
import shutil
import zlib

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from pennylane_nrpe.execution._locked_file import LockedFile
from tests.execution.experiments import Watched, failing_at
from tests.scoring import check_phases

GOAL = {"max_shots": 40_000, "max_depth": 12}
FINE = {"precision": 3e-4, "max_shots": 10**10, "max_depth": 30}
NEGATED = pytest.mark.fit_warnings("Weights not positive")
HOPS = [qml.X(k) @ qml.X(k + 1) + qml.Y(k) @ qml.Y(k + 1) for k in (0, 1)]
CHAIN = HOPS[0] + 0.6 * HOPS[1] + 0.4 * qml.Z(0)
LEVELS = np.linalg.eigvalsh([[-0.4, 2, 0], [2, 0.4, 1.2], [0, 1.2, 0.4]])  # of one excitation


def simulator():
    return qml.device("nrpe.mixed", seed=1)


def fringe(x=1, y=1, *, device=None, **options):
    def circuit():
        qml.H(0)
        nrpe.repeat(qml.PhaseShift(0.3, 0))
        return qml.expval(x * qml.X(0)), qml.expval(y * qml.Y(0))

    return nrpe.phase_estimation(qml.QNode(circuit, device or simulator()), 6, seed=1, **options)


def chain(constant=0.0, unit=1.0, **options):
    hamiltonian = unit * (CHAIN + constant * qml.I(0))
    options = {"seed": 1, "taper": False, "num_instances": 0} | options
    return nrpe.energy_estimation(hamiltonian, "100", simulator(), **options)


def turned(qnode):
    """A later transform, which swaps the outcomes of the one wire and so negates the signal."""
    return qml.transform(lambda tape: ([tape], lambda results: results[0][::-1]))(qnode)


def until(experiment, path, goal=GOAL, **changes):
    return nrpe.run_until(experiment, checkpoint=path, **goal | changes)


def shots_in(path):
    return [line for line in path.read_text().splitlines() if "results" in json.loads(line)]


def cut_after_last_header(path):
    lines = path.read_text().splitlines(keepends=True)
    last = max(place for place, line in enumerate(lines) if "header" in json.loads(line))
    path.write_text("".join(lines[: last + 1]))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run"


@pytest.fixture(scope="module")
def two_steps(tmp_path_factory):
    path = tmp_path_factory.mktemp("chain") / "run"
    estimate = until(chain(), path, FINE)
    assert len({stage.time_step for stage in estimate.stages}) == 2
    assert estimate.stages.stopped_by == "precision"  # so that no later call has a reason to go on
    return path, estimate


def check_levels(estimate, levels):
    assert np.all(np.abs(estimate.energies - levels) < 4 * estimate.energy_errors)


@pytest.mark.parametrize(
    ("x", "y", "phase", "weight"),
    [(1, -1, -0.3, 1), (2, -2, -0.3, 2), pytest.param(-1, -1, 0.3, -1, marks=NEGATED)],
)
def test_other_observables_apply_to_all_stages(x, y, phase, weight, path):
    first, shots = until(fringe(), path), shots_in(path)
    second = until(fringe(x, y), path)
    assert len(second.stages) > 1 and shots_in(path) == shots
    check_phases(second, [phase])
    assert second.weights.real == pytest.approx([weight], rel=0.02)
    assert abs(second.weights) == pytest.approx(abs(weight * first.weights))
    assert second.phase_errors == pytest.approx(first.phase_errors, rel=1e-3)
    assert str(nrpe.load(path)) == str(second)

    content = path.read_bytes()
    assert str(until(fringe(x, y), path)) == str(second) and path.read_bytes() == content
    assert str(until(fringe(), path)) == str(first) == str(nrpe.load(path))


def test_the_fit_of_deep_stages_starts_from_the_new_phases(path):
    until(fringe(), path, max_depth=1000)
    check_phases(estimate := until(fringe(y=-1), path, max_depth=1000), [-0.3])
    [[phase, _]] = estimate.settings["start_lines"]
    assert phase == pytest.approx(-0.3, abs=0.01)


@pytest.mark.parametrize("batch", [2, 5])
def test_an_unfinished_run_goes_on_with_other_observables(batch, path):
    broken, device = failing_at(batch, OSError()), Watched()
    with pytest.raises(OSError):
        until(fringe(device=broken), path, batch_size=40)
    estimate = until(fringe(y=-1, device=device), path)
    assert sum(broken.batches[:-1]) + sum(device.batches) == estimate.spent.circuits
    check_phases(estimate, [-0.3])
    more = until(fringe(device=device), path, max_shots=100_000)
    assert len(more.stages) > len(estimate.stages) and str(nrpe.load(path)) == str(more)
    check_phases(more, [0.3])


@NEGATED
@pytest.mark.parametrize("has_results", [True, False])
@pytest.mark.parametrize("weight", [1, -1])
def test_a_transform_of_the_results_applies_to_all_stages(weight, has_results, path):
    before, after = (fringe(), turned(fringe()))[::-weight]
    until(before, path)
    if not has_results:
        cut_after_last_header(path)
    estimate = until(after, path)
    check_phases(estimate, [0.3])
    assert estimate.weights.real == pytest.approx([weight], rel=0.02)
    assert str(nrpe.load(path)) == str(estimate)


def test_a_transform_that_fails_on_the_results_leaves_the_file(path):
    until(fringe(), path)
    content = path.read_bytes()
    with pytest.raises(IndexError):
        until(qml.transform(lambda tape: ([tape], lambda results: results[1]))(fringe()), path)
    assert path.read_bytes() == content


# Powers of two leave no rounding, which could lead to other gates.
@pytest.mark.parametrize(("constant", "unit"), [(0.7, 1), (0, 1024), (-5, 0.5)])
def test_a_constant_and_a_unit_apply_to_all_time_steps(constant, unit, two_steps, path):
    original, first = two_steps
    shutil.copy(original, path)
    second = until(chain(constant, unit), path, FINE, precision=unit * FINE["precision"])
    assert shots_in(path) == shots_in(original) and str(nrpe.load(path)) == str(second)
    check_levels(second, unit * (LEVELS + constant))
    for new, old in zip([second, *second.designs], [first, *first.designs], strict=True):
        assert new.energies / unit - constant == pytest.approx(old.energies, abs=1e-7)
    for new, old in zip(second.stages, first.stages, strict=True):
        assert new.error / unit == pytest.approx(old.error, rel=1e-3)
        assert new.time_step * unit == pytest.approx(old.time_step)


def test_unfinished_energies_go_on_with_another_constant_and_unit(two_steps, path):
    shutil.copy(two_steps[0], path)
    cut_after_last_header(path)
    estimate = until(chain(0.7, 4), path, FINE, precision=2 * FINE["precision"])
    assert len(estimate.stages) > len(two_steps[1].stages)
    assert len(estimate.designs) == len({round(s.time_step, 9) for s in estimate.stages})
    check_levels(estimate, 4 * (LEVELS + 0.7))


def test_other_circuits_in_any_stage_are_refused_and_the_file_stays(two_steps, path):
    original, first = two_steps
    path.write_bytes(content := original.read_bytes() + b'{"time": "cut off')
    with pytest.raises(ValueError, match=r"another experiment.*Repeat the original call"):
        until(chain(taper=True), path, FINE)
    early, late = first.stages[0].time_step, first.stages[-1].time_step
    with pytest.raises(ValueError, match=f"other circuits for stage 1.*time_step={early}"):
        until(chain(0.7, time_step=late), path, FINE)
    assert path.read_bytes() == content
    # With nothing to score again, only the stage that goes on must have the same circuits.
    assert until(chain(time_step=late), path, FINE).energies == pytest.approx(first.energies)


def test_a_taper_that_needs_a_further_sweep_is_refused(path):
    until(chain(taper=True), path, FINE, precision=1e-2)
    content = path.read_bytes()
    with pytest.raises(ValueError, match=r"another experiment.*need 2 with taper=False"):
        until(chain(taper=False), path, FINE)
    assert path.read_bytes() == content


def test_the_precision_is_judged_again_with_other_options_of_the_fit(path):
    goal = GOAL | {"precision": 4e-4, "max_shots": 10**7}
    first = until(fringe(real_weights=True), path, goal)
    assert first.refit(real_weights=False).phase_errors[0] > 4e-4
    second = until(fringe(), path, goal)
    assert second.stages.stopped_by == "precision" and second.phase_errors[0] <= 4e-4
    assert str(nrpe.load(path)) == str(second)


def test_an_interrupted_change_applies_to_no_stage(path, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    first, content = until(fringe(), path), path.read_bytes()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(nrpe.PhaseEstimate, "_from_fit", interrupted)
        until(fringe(y=-1), path)
    assert path.read_bytes() == content
    until(fringe(y=-1), path)
    path.write_bytes(path.read_bytes()[: path.read_bytes().index(b'"earlier"')])
    assert str(nrpe.load(path)) == str(first)


def test_a_rescued_file_keeps_the_new_scores(path, monkeypatch):
    until(fringe(), path)
    cut_after_last_header(path)
    append = LockedFile.append

    def full_at_the_next_results(self, data):
        if self._path == path and b'"results"' in data:
            raise OSError("No space left on device")
        append(self, data)

    monkeypatch.setattr(LockedFile, "append", full_at_the_next_results)
    with pytest.raises(OSError) as caught:
        until(fringe(y=-1), path)
    check_phases(nrpe.load(re.search(r"checkpoint='(.*?)'", caught.value.__notes__[0])[1]), [-0.3])


def with_only_the_last_stage_changed(path):
    """Write the file as a release does that does not know the key ``earlier``."""
    header, *records = map(json.loads, path.read_text().splitlines())
    for record in records:
        record.pop("earlier", None), record.pop("crc32")
        record["crc32"] = zlib.crc32(json.dumps(record, sort_keys=True).encode())
    path.write_text("".join(json.dumps(line) + "\n" for line in [header, *records]))


def test_stages_with_mixed_signs_are_reported_and_mended(path):
    until(fringe(), path)
    right = until(fringe(y=-1), path)
    with_only_the_last_stage_changed(path)
    with pytest.warns(nrpe.FitWarning) as caught:
        nrpe.load(path)
    assert "Mixed stages" in str(caught[0].message)
    assert str(until(fringe(y=-1), path)) == str(right) == str(nrpe.load(path))


def test_stages_with_mixed_constants_are_reported_and_mended(two_steps, path):
    shutil.copy(two_steps[0], path)
    right = until(chain(0.7), path, FINE)
    with_only_the_last_stage_changed(path)
    with pytest.warns(nrpe.FitWarning) as caught:
        nrpe.load(path)
    assert "Mixed stages" in str(caught[0].message)
    assert str(until(chain(0.7), path, FINE)) == str(right) == str(nrpe.load(path))
