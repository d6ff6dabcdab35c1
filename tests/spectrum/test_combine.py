"""``combine``: several runs of one U."""

import warnings
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.circuits import misreading

DEPTHS, PHASES = np.arange(1, 21), np.array([-1.2, 0.5])
RING = nrpe.problems.FloquetRing(4, fields=[0.4, -0.7, -0.5, 1.2])

pytestmark = pytest.mark.filterwarnings("error::pennylane_nrpe.FitWarning")


def fitted(seed, depths=DEPTHS, contrast=1.0, damping=0.98, shift=0.0, weights=(0.4, 0.6)):
    exact = contrast * (damping * np.exp(1j * (PHASES + shift))) ** depths[:, None] @ weights
    noise = np.random.default_rng(seed).normal(0, 0.01, (len(depths), 2)) @ [1, 1j]
    return nrpe.fit_phases(depths, exact + noise, 0.01)


def measured(seed, wires=(0,), start=0, depths=12, misread=0.0, twirls=None, instances=4):
    model = nrpe.noise.coherent_z(0.01) + misreading(misread)

    @nrpe.phase_estimation(depths, instances, twirls or seed)
    @qml.qnode(qml.device("nrpe.mixed", noise_model=model, seed=seed), shots=20_000)
    def experiment():
        qml.H(start)
        nrpe.repeat(RING.cycle)
        return [qml.expval(part(wire)) for wire in wires for part in (qml.X, qml.Y)]

    return experiment()


def check_ring(estimate):
    assert np.all(np.abs(estimate.phases - RING.phases) < 4 * estimate.total_errors)


def test_four_runs_halve_the_bars():
    runs = list(map(fitted, range(4)))
    joint = nrpe.combine(*runs)
    np.testing.assert_allclose(joint.phase_errors, runs[0].phase_errors / 2, rtol=0.1)
    assert (joint.weights.shape, len(joint.runs)) == ((2,), 4)
    stepwise = nrpe.combine(nrpe.combine(*runs[:2]), *runs[2:])
    np.testing.assert_allclose(stepwise.phases, joint.phases, atol=1e-8)


@pytest.mark.parametrize("change", [{"contrast": 0.8}, {"damping": 0.96}, {"depths": DEPTHS + 20}])
def test_the_bars_hold_when_the_second_run_differs(change):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fits = [nrpe.combine(fitted(2 * s), fitted(2 * s + 1, **change)) for s in range(12)]
    pulls = np.array([(fit.phases - PHASES) / fit.total_errors for fit in fits])
    assert np.sqrt(np.mean(pulls**2)) == pytest.approx(1, abs=3.5 / np.sqrt(2 * pulls.size))
    assert len(caught) <= 1


def test_runs_that_disagree_are_reported_and_stay_so():
    with pytest.warns(nrpe.FitWarning) as caught:
        joint = nrpe.combine(fitted(1), fitted(2, shift=0.02))
        again = joint.refit(num_phases=2)
    assert any("The runs disagree" in str(warning.message) for warning in caught)
    assert "The runs disagree" in str(again)


@pytest.mark.usefixtures("no_fit_warnings")
def test_runs_with_no_phase_in_common_and_bare_among_twirled_ones():
    assert "no phase in common" in " ".join(
        str(nrpe.combine(fitted(1), fitted(2, shift=0.7))).split()
    )
    assert "Bare and twirled" in str(nrpe.combine(measured(1), measured(2, instances=0)))


def test_arrays_of_different_states_get_weights_of_their_own():
    with pytest.warns(nrpe.FitWarning, match="each has its own"):
        joint = nrpe.combine(fitted(1), fitted(2, weights=(0.8, 0.2)))
    np.testing.assert_allclose(joint.weights, [[0.4, 0.8], [0.6, 0.2]], atol=0.03)


def test_no_run_counts_twice(tmp_path):
    first, second = fitted(1), fitted(2)
    first.save(tmp_path / "first.json")
    part = nrpe.fit_phases(*(array[:15] for array in first.signal))
    copies = [first, first.refit(num_phases=2), nrpe.PhaseEstimate.load(tmp_path / "first.json")]
    for copy in [*copies, part, nrpe.combine(second, first)]:
        with pytest.raises(ValueError, match="count twice"):
            nrpe.combine(first, copy)


def test_bad_arguments():
    with pytest.raises(TypeError, match=r"combine\(\*estimates\)"):
        nrpe.combine([fitted(1), fitted(2)])
    with pytest.raises(ValueError, match="real and complex"):
        nrpe.combine(fitted(1), nrpe.fit_phases(DEPTHS, np.cos(DEPTHS)))


def test_another_day_with_other_readout(tmp_path):
    first = measured(1)
    joint = nrpe.combine(first, measured(2, misread=0.04, depths=range(8, 21)))
    check_ring(joint)
    assert joint.weights.shape == (4,) and joint.diagnostics.verified
    assert np.all(joint.total_errors < first.total_errors / 1.5)
    joint.save(tmp_path / "joint.json")
    loaded = nrpe.PhaseEstimate.load(tmp_path / "joint.json")
    assert str(loaded) == str(joint) == str(loaded.refit())
    assert loaded.refit(verify=False).diagnostics.verified is False
    assert loaded.plot()[1][0].lines


def test_other_probes_and_other_states_get_a_column_each():
    joint = nrpe.combine(measured(1), measured(2, wires=(0, 2)), measured(3, start=1))
    check_ring(joint)
    assert joint.weights.shape == (4, 3)
    np.testing.assert_allclose(joint.weights[:, 0], RING.weights, atol=0.02)


def test_shared_twirls_are_reported():
    with pytest.warns(nrpe.FitWarning, match="Shared twirls.*seed=7"):
        nrpe.combine(measured(1, twirls=7), measured(2, twirls=7))


def test_runs_too_short_for_a_fit_of_their_own():
    with warnings.catch_warnings(action="ignore"):
        runs = [measured(depth, depths=[depth]) for depth in (1, 2)]
    assert all(run.failure for run in runs)
    check_ring(nrpe.combine(*runs, measured(3, depths=range(3, 15))))


@pytest.mark.usefixtures("no_fit_warnings")
def test_a_stored_result_of_version_one_joins_a_new_one():
    old = nrpe.PhaseEstimate.load(Path(__file__).with_name("estimate_v1_noisy_ring.json"))
    depths, values, errors = old.signal
    scatter = np.random.default_rng(1).normal(size=(len(depths), 2)) @ [1, 1j] * abs(errors) / 10
    joint = nrpe.combine(old, nrpe.fit_phases(depths, values + scatter, errors))
    assert np.all(joint.distances(old.phases) < old.phase_errors)
