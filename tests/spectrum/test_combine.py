"""``combine``: several runs of one U."""

import warnings
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from scipy import stats

import pennylane_nrpe as nrpe
from pennylane_nrpe.spectrum._agreement import disagreements
from tests.circuits import misreading
from tests.fit_warnings import TOO_FEW_DEPTHS, fit_warnings
from tests.scoring import check_phases
from tests.spectrum.repeated_runs import domain_wall, fast_decay, two_phases, weak_phases
from tests.spectrum.synthetic import noisy, signal, up_to

DEPTHS, PHASES = np.arange(1, 21), np.array([-1.2, 0.5])
RING = nrpe.problems.FloquetRing(4, fields=[0.4, -0.7, -0.5, 1.2])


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
    check_phases(estimate, RING.phases)


def test_four_runs_halve_the_bars():
    runs = list(map(fitted, range(4)))
    joint = nrpe.combine(*runs)
    np.testing.assert_allclose(joint.phase_errors, runs[0].phase_errors / 2, rtol=0.1)
    assert (joint.weights.shape, len(joint.runs)) == ((2,), 4)
    stepwise = nrpe.combine(nrpe.combine(*runs[:2]), *runs[2:])
    np.testing.assert_allclose(stepwise.phases, joint.phases, atol=1e-8)


@pytest.mark.parametrize("change", [{"contrast": 0.8}, {"damping": 0.96}, {"depths": DEPTHS + 20}])
@pytest.mark.slow
def test_the_bars_hold_when_the_second_run_differs(change):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fits = [nrpe.combine(fitted(2 * s), fitted(2 * s + 1, **change)) for s in range(12)]
    pulls = np.array([(fit.phases - PHASES) / fit.total_errors for fit in fits])
    assert np.sqrt(np.mean(pulls**2)) == pytest.approx(1, abs=3.5 / np.sqrt(2 * pulls.size))
    assert len(caught) <= 1


def test_runs_that_disagree_are_reported_and_stay_so():
    with fit_warnings("The runs disagree: when each is fitted alone", may="Poor fit|Unresolved"):
        joint = nrpe.combine(fitted(1), fitted(2, shift=0.02))
        again = joint.refit(num_phases=2)
    assert "The runs disagree" in str(again)


@pytest.mark.fit_warnings("Bare and twirled", "The runs disagree")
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


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_runs_too_short_for_a_fit_of_their_own():
    runs = [measured(depth, depths=[depth]) for depth in (1, 2)]
    assert all(run.failure for run in runs)
    check_ring(nrpe.combine(*runs, measured(3, depths=range(3, 15))))


def test_a_stored_result_of_version_one_joins_a_new_one():
    old = nrpe.PhaseEstimate.load(Path(__file__).with_name("estimate_v1_noisy_ring.json"))
    depths, values, errors = old.signal
    scatter = np.random.default_rng(1).normal(size=(len(depths), 2)) @ [1, 1j] * abs(errors) / 10
    joint = nrpe.combine(old, nrpe.fit_phases(depths, values + scatter, errors))
    assert np.all(joint.distances(old.phases) < old.phase_errors)


@pytest.mark.fit_warnings("Past the useful depth")
def test_runs_whose_bars_are_wider_than_the_fourier_bin_agree(rng):
    runs = [nrpe.fit_phases(*fast_decay(rng)) for _ in range(4)]
    assert np.ptp([run.phases for run in runs]) > np.pi / 249
    joint = nrpe.combine(*runs)
    check_phases(joint, 0.5)
    assert joint.phase_errors[0] == pytest.approx(runs[0].phase_errors[0] / 2, rel=0.2)


@pytest.mark.slow
@pytest.mark.fit_warnings(may="Weak signal|No phase|Bad point|Past the useful|Unresolved|Ambiguous")
@pytest.mark.parametrize("kind", [two_phases, weak_phases])
def test_agreeing_runs_are_rarely_said_to_differ(rng, kind):
    runs = [nrpe.fit_phases(*kind(rng)) for _ in range(120)]
    alarms = sum(any(disagreements(pair)) for pair in zip(runs[::2], runs[1::2], strict=True))
    assert alarms <= stats.binom.isf(1e-3, 60, 0.01)


@pytest.mark.fit_warnings(may="Unresolved|Fast decay")
def test_a_shallow_run_that_merges_two_levels_agrees_with_a_deep_one_that_does_not(rng):
    shallow, deep = (
        nrpe.fit_phases(depths, noisy(rng, signal(depths, [0.5, 0.56], 0.99), 0.01), 0.01)
        for depths in (up_to(12), up_to(80))
    )
    assert (len(shallow.phases), len(deep.phases)) == (1, 2)
    check_phases(nrpe.combine(shallow, deep), [0.5, 0.56])


@pytest.mark.fit_warnings(may="Poor fit|Unresolved|Ambiguous|Bad point|Fast decay")
def test_errors_that_both_runs_understate_are_no_disagreement(rng):
    joint = nrpe.combine(*(nrpe.fit_phases(*domain_wall(rng)) for _ in range(2)))
    assert joint.diagnostics.reduced_chi_square == pytest.approx((0.04 / 0.011) ** 2, rel=0.4)
    assert joint.weights.shape[1] == 6


@pytest.mark.fit_warnings("The runs disagree", may="Poor fit|Unresolved")
def test_runs_that_disagree_get_no_more_phases_than_they_showed(rng, tmp_path):
    runs = [nrpe.fit_phases(*two_phases(rng, 1 + 0.01 * k)) for k in range(10)]
    joint = nrpe.combine(*runs)
    assert joint.weights.shape == (2, 10)
    joint.save(tmp_path / "joint.json")
    assert str(nrpe.PhaseEstimate.load(tmp_path / "joint.json").refit()) == str(joint)
