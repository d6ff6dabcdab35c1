"""``fit_phases`` on several signals."""

import numpy as np
import pytest

import pennylane_nrpe as nrpe
from tests.scoring import check_phases, errors_of, score
from tests.spectrum.joint_signals import ising_signals, ring_signals

DEPTHS = np.arange(1, 26)
PHASES, DAMPINGS = np.array([-2.0, 0.4, 0.7]), np.array([0.99, 0.97, 0.98])
WEIGHTS = np.array([[0.5, -0.2j, 0.0], [0.3, -0.3, 0.4j], [0.2, 0.3 + 0.3j, -0.4]])
EXACT = (DAMPINGS * np.exp(1j * PHASES)) ** DEPTHS[:, None] @ WEIGHTS


def noisy(seed, errors=0.01):
    return EXACT + errors * (np.random.default_rng(seed).normal(size=(*EXACT.shape, 2)) @ [1, 1j])


def test_exact_signals_give_the_shared_modes_and_each_ones_weights():
    estimate = nrpe.fit_phases(DEPTHS, EXACT)
    np.testing.assert_allclose(estimate.phases, PHASES, atol=1e-9)
    np.testing.assert_allclose(estimate.dampings, DAMPINGS, atol=1e-9)
    np.testing.assert_allclose(estimate.weights, WEIGHTS, atol=1e-8)


def test_real_signals_give_pairs():
    estimate = nrpe.fit_phases(DEPTHS, EXACT.real)
    np.testing.assert_allclose(estimate.phases, np.sort([*PHASES, *-PHASES]), atol=1e-8)
    np.testing.assert_allclose(estimate.weights[[0, 3, 4]], WEIGHTS / 2, atol=1e-7)


def test_one_column_gives_the_fit_of_one_signal():
    values = noisy(1)[:, 0]
    alone, column = (nrpe.fit_phases(DEPTHS, v, 0.01) for v in (values, values[:, None]))
    assert (alone.weights.shape, column.weights.shape) == ((3,), (3, 1))
    np.testing.assert_allclose(column.phases, alone.phases, atol=1e-7)
    np.testing.assert_allclose(column.phase_errors, alone.phase_errors, rtol=0.01)


@pytest.mark.parametrize("are_stated", [True, False])
def test_the_bars_hold_the_true_phases_when_signals_differ_in_noise(are_stated):
    errors = np.array([0.005, 0.01, 0.03])
    fits = [
        nrpe.fit_phases(DEPTHS, noisy(s, errors), errors if are_stated else None) for s in range(25)
    ]
    pulls = np.array([(fit.phases - PHASES) / fit.total_errors for fit in fits])
    assert np.std(pulls) == pytest.approx(1, abs=3.5 / np.sqrt(2 * pulls.size))


@pytest.mark.parametrize("method", ["matrix_pencil", "fourier"])
def test_the_direct_methods(method):
    estimate = nrpe.fit_phases(DEPTHS, noisy(1)[:, 1:], 0.01, method=method, num_phases=3)
    if method == "fourier":  # whose bins of 0.25 show the two close phases as one peak
        [missed] = score(PHASES, estimate.phases, 0.3, reach=1).missed
        assert missed in (0.4, 0.7)
    else:
        assert errors_of(estimate.phases, PHASES).max() < 0.01
    assert estimate.weights.shape == (3, 2)


def test_masked_points_are_left_out_and_a_bad_one_is_found():
    values = noisy(2)
    values[3, 1], values[7, 2] = np.nan, 0.9
    with pytest.warns(nrpe.FitWarning, match="depth 8"):
        estimate = nrpe.fit_phases(DEPTHS, np.ma.masked_invalid(values), 0.01)
    assert estimate.diagnostics.bad_points == (7 * 3 + 2,)
    check_phases(estimate, PHASES)


def test_more_phases_than_one_signal_could_carry():
    rng = np.random.default_rng(3)
    phases, signal = ring_signals(rng.uniform(-0.5, 0.5, 10), 14, 0.02, 10**7, rng)
    estimate = nrpe.fit_phases(*signal)
    check_phases(estimate, np.sort(phases))


@pytest.mark.fit_warnings("Unresolved", "Ambiguous")
def test_two_modes_that_cancel_do_not_dwarf_the_others():
    depths = np.arange(1, 41)
    values = 0.02 * depths + 0.2 * np.cos(1.1 * depths) + 0.15 * np.cos(2.3 * depths)
    noise = np.random.default_rng(1).normal(0, 1e-3, 40)
    assert errors_of(nrpe.fit_phases(depths, values + noise, 1e-3).phases, [1.1, 2.3]).max() < 0.005


def test_the_gaps_of_an_ising_chain():
    gaps, signal = ising_signals(2, 40, 10**5, np.random.default_rng(1))
    assert errors_of(nrpe.fit_phases(*signal).phases, gaps).max() < 1e-3


@pytest.mark.parametrize("values", [noisy(1), noisy(1).real, noisy(1) - EXACT])
@pytest.mark.fit_warnings(may="No phase")
def test_it_is_saved_refitted_and_drawn(values, tmp_path):
    estimate = nrpe.fit_phases(DEPTHS, values, 0.01)
    estimate.save(tmp_path / "estimate.json")
    loaded = nrpe.PhaseEstimate.load(tmp_path / "estimate.json")
    assert str(loaded) == str(estimate) == str(loaded.refit())
    assert loaded.weights.shape == (len(estimate.phases), 3)
    assert loaded.depth_to_resolve(0.1).shape == estimate.phases.shape
    figure, _ = loaded.plot()
    [weights] = [ax for ax in figure.axes if ax.get_label() == "weights"]
    assert len(weights.collections[0].get_offsets()) == loaded.weights.size


@pytest.mark.parametrize(
    ("values", "errors", "message"),
    [
        (EXACT.T, None, r"shape \(depths, signals\)"),
        (EXACT, np.ones(4), "errors must be one number"),
        (np.where(np.eye(25, 3), np.nan, EXACT), None, "values holds NaN"),
        (np.ma.array(EXACT, mask=np.ones((25, 1)) * [0, 1, 0]), None, "Every point of a signal"),
    ],
)
def test_bad_tables_are_named(values, errors, message):
    with pytest.raises(ValueError, match=message):
        nrpe.fit_phases(DEPTHS, values, errors)
