"""A real axis in place of the depths, and errors from the number of shots."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import curve_fit

from pennylane_nrpe.spectrum import PhaseEstimate, combine, fit_phases
from pennylane_nrpe.spectrum.result._record import residuals
from tests.fit_warnings import fit_warnings
from tests.scoring import pooled, score
from tests.spectrum import fringes
from tests.spectrum.synthetic import noisy, signal, up_to, with_shots


def graded(estimate, phases):
    return score(phases, estimate.phases, estimate.total_errors, on_circle=False)


@pytest.mark.parametrize("axis", fringes.AXES)
def test_any_axis_in_any_unit_gives_the_phases_per_unit(rng, axis):
    grades = []
    for unit in (2.5e-8, 0.37, 1234.5):
        drawn, _ = fringes.at_times(rng, axis, unit)
        estimate = drawn.fit()
        grades.append(graded(estimate, drawn.phases))
        checks = estimate.diagnostics
        rate_pulls = (estimate.decay_rates + np.log(0.98) / unit) / checks.decay_rate_errors
        assert np.abs(rate_pulls).max() < 4
        assert np.abs((estimate.weights - [0.6, 0.4]) / checks.weight_errors).max() < 6
        assert np.std(residuals(estimate)) < 0.04
        np.testing.assert_array_equal(estimate.signal.depths, drawn.depths)
    assert pooled(grades).is_right


def test_an_uneven_real_signal_agrees_with_scipy(rng):
    def model(times, phase, rate, size, start, background):
        return size * np.exp(-rate * times) * np.cos(phase * times + start) + background

    times, true = np.sort(rng.uniform(0, 20, 80)), [4.4, 0.1, 0.4, 0.5, 0.0]
    values = noisy(rng, model(times, *true), 0.02)
    best, covariance = curve_fit(
        lambda t, *p: model(t, *p, 0), times, values, true[:4], np.full(80, 0.02), True
    )
    estimate = fit_phases(times, values, 0.02)
    assert estimate.phases == pytest.approx([-best[0], best[0]], rel=1e-6)
    assert estimate.phase_errors == pytest.approx(np.sqrt(covariance[0, 0]), rel=0.01)
    assert estimate.dampings == pytest.approx(np.exp(-best[1]), rel=1e-5)


@pytest.mark.parametrize("real", [False, True])
def test_even_times_give_the_result_of_their_step_numbers(rng, real):
    depths, step = np.delete(up_to(40), [3, 17]), 2e-8
    exact = signal(depths, [0.4, 2.9], 0.98) * np.exp(-((depths / 45) ** 2))
    values = noisy(rng, exact.real if real else exact, 0.003)
    counted, timed = (fit_phases(axis, values, 0.003) for axis in (depths, depths * step))
    for name in ("phases", "total_errors", "resolutions", "decay_rates"):
        assert getattr(timed, name) * step == pytest.approx(getattr(counted, name))
    assert timed.weights == pytest.approx(counted.weights)
    assert timed.diagnostics.gaussian_depths / step == pytest.approx(
        counted.diagnostics.gaussian_depths
    )
    assert timed.distances(0.5 / step) * step == pytest.approx(counted.distances(0.5))
    assert timed.depth_to_resolve(0.1 / step) / step == pytest.approx(
        counted.depth_to_resolve(0.1), rel=0.1
    )


@pytest.mark.parametrize(
    ("times", "step"),
    [
        (0.35 + 0.2 * np.arange(30), 0.2),
        (0.2 * np.cumsum([2, 3] * 15), 0.2),
        (np.round(np.arange(30) / 3, 3), 1 / 3),
        (np.float32(1e-7) * np.arange(30, dtype=np.float32), 1e-7),
    ],
)
def test_the_result_names_the_range_that_is_free_of_aliases(times, step):
    phase = 0.9 * np.pi / step
    estimate = fit_phases(times, np.exp(1j * phase * times.astype(float)), 0.01)
    assert estimate.phases == pytest.approx([phase])
    assert estimate.weights == pytest.approx([1])
    assert estimate.diagnostics.alias_period == pytest.approx(2 * np.pi / step, rel=2e-3)
    assert f"free of aliases within ±{estimate.diagnostics.alias_period / 2:.4g}" in str(estimate)


def test_random_times_see_beyond_their_mean_spacing(rng):
    times = np.sort(rng.uniform(0, 50, 50))
    estimate = fit_phases(times, noisy(rng, np.exp(9j * times), 0.05), 0.05)
    assert graded(estimate, [9]).is_right


def test_options_count_in_the_unit_of_the_axis(rng):
    times = 0.13 + 0.1 * np.arange(30)
    values = noisy(rng, signal(times, 7.0, 0.8), 0.01)
    estimate = fit_phases(times, values, 0.01, damping=0.8, real_weights=True)
    assert estimate.dampings == pytest.approx([0.8])
    assert graded(estimate, [7]).is_right
    assert graded(estimate.refit(method="fourier", damping=None), [7]).is_right
    with pytest.raises(ValueError, match=r"real_weights=True .* begin at -0\.87"):
        fit_phases(times - 1, values, real_weights=True)


@pytest.mark.fit_warnings(r"Bad point.* 2e-06,")
def test_a_warning_names_the_point_of_the_axis(rng):
    times = 2e-7 * np.arange(30)
    values = noisy(rng, np.exp(3e6j * times), 0.01) * (np.arange(30) != 10)
    assert fit_phases(times, values, 0.01).diagnostics.bad_points == (10,)


def test_runs_at_other_times_combine(rng):
    def run(times, phase=4e6):
        return fit_phases(times, noisy(rng, np.exp((1j * phase - 1e5) * times), 0.02), 0.02)

    early, late = run(2e-7 * np.arange(20)), run(4.1e-6 + 3e-7 * np.arange(20))
    both = combine(early, late)
    assert graded(both, [4e6]).is_right
    assert both.total_errors[0] < 0.7 * min(early.total_errors[0], late.total_errors[0])
    with fit_warnings(r"runs disagree.* near (4|3\.9)[.\d]*e\+06", may="Poor fit|Unresolved"):
        combine(early, run(2e-7 * np.arange(20), 4.2e6))


def test_a_result_in_seconds_is_saved_refitted_and_plotted(rng, tmp_path):
    drawn, _ = fringes.at_times(rng, "random", 1e-7)
    estimate = drawn.fit()
    estimate.save(tmp_path / "times.json")
    loaded = PhaseEstimate.load(tmp_path / "times.json")
    assert str(loaded) == str(estimate)
    np.testing.assert_array_equal(loaded.decay_rates, estimate.decay_rates)
    assert loaded.refit().phases == pytest.approx(estimate.phases)
    _, (left, right) = loaded.plot(exact=drawn.phases)
    phases, heights = right.lines[0].get_data()
    assert phases[heights.argmax()] == pytest.approx(drawn.phases[0], rel=0.02)
    curve = next(line for line in left.lines if len(line.get_xdata()) > 100)
    times, values = curve.get_data()
    true = signal(times / 1e-7, drawn.phases * 1e-7, 0.98, [0.6, 0.4]).real
    assert np.abs(values - true).max() < 0.05


def test_a_stored_file_of_version_three_opens():
    estimate = PhaseEstimate.load(Path(__file__).with_name("estimate_v3_times.json"))
    assert graded(estimate, [4e6]).is_right
    assert estimate.decay_rates == pytest.approx([1e5], rel=0.1)


@pytest.mark.parametrize("shots", [1, 20, 1000])
@pytest.mark.fit_warnings(may="Weak signal|Bad point")
def test_the_number_of_shots_gives_bars_of_the_right_size(rng, shots):
    depths, draws = up_to(200 if shots == 1 else 30), 30
    exact = signal(depths, 0.9, 0.998)
    fits = [fit_phases(depths, with_shots(rng, exact, shots)[0], shots=shots) for _ in range(draws)]
    grade = pooled(graded(fit, [0.9]) for fit in fits)
    low, high = stats.chi2.ppf([1e-3, 1 - 1e-3], draws)
    assert grade.is_right
    assert low < np.sum(grade.pulls**2) < high


def test_each_value_may_have_its_own_shots(rng):
    shots, exact = np.tile([200, 5000], 10), signal(up_to(20), 0.9, 0.95)
    values, errors = with_shots(rng, exact, shots)
    assert fit_phases(up_to(20), values, shots=shots).signal.errors == pytest.approx(errors)


@pytest.mark.parametrize(
    ("scale", "options", "message"),
    [
        (1, {"shots": 0}, "shots must be a whole number from 1 up.*got 0"),
        (1, {"shots": 2.5}, "shots must be a whole number"),
        (1, {"shots": np.nan}, "shots must be a whole number"),
        (1, {"shots": [10, 10]}, r"shots must be .* values of shape \(20,\)"),
        (1, {"shots": 10, "errors": 0.1}, "Give only one"),
        (3, {"shots": 10}, r"means of outcomes \+1 and -1; got 3"),
        (1e200, {}, r"largest of the values is 1e\+200.*another unit"),
        (1e-200, {}, "largest of the values is 1e-200"),
        (1, {"errors": 1e200}, r"largest of the errors is 1e\+200"),
    ],
)
def test_bad_shots_and_sizes_are_refused(scale, options, message):
    with pytest.raises(ValueError, match=message):
        fit_phases(np.arange(20), scale * np.cos(0.7 * np.arange(20)), **options)


@pytest.mark.parametrize("scale", [1e-45, 1e45])
@pytest.mark.parametrize("has_errors", [False, True])
def test_values_of_any_allowed_size_give_the_same_phases(rng, scale, has_errors):
    values = noisy(rng, signal(up_to(20), [0.7, 2.0], 0.98), 0.01)
    usual, scaled = (fit_phases(up_to(20), s * values, has_errors * s / 100) for s in (1, scale))
    assert scaled.phases == pytest.approx(usual.phases)
    assert scaled.phase_errors == pytest.approx(usual.phase_errors, rel=1e-3)


@pytest.mark.parametrize("jitter", [0, 0.003])
def test_the_seconds_of_a_clock_are_times(rng, jitter):
    elapsed = np.arange(51) + rng.normal(0, jitter, 51)
    values = noisy(rng, signal(elapsed, 0.5, 0.98), 0.01)
    assert graded(fit_phases(1_700_000_000 + elapsed, values, 0.01), [0.5]).is_right


@pytest.mark.parametrize("repeats", [[0, 1e-3], [0, 1.1e-4, 1.7e-4]])
def test_points_that_nearly_coincide_count_as_repeats(rng, repeats):
    times = np.add.outer(np.arange(25) / 2, repeats).ravel()
    estimate = fit_phases(times, noisy(rng, signal(times, 2.0, 0.92), 0.03), 0.03)
    assert graded(estimate, [2]).is_right
    assert estimate.diagnostics.alias_period == pytest.approx(4 * np.pi)


@pytest.mark.fit_warnings(may="Ambiguous")
def test_times_that_were_rounded_to_whole_numbers_give_no_alias(rng):
    times = np.rint(np.linspace(0, 5000, 60))
    for _ in range(4):
        values = noisy(rng, np.exp(-times / 5000) * np.cos(0.01 * times), 0.01)
        assert graded(fit_phases(times, values, 0.01), [-0.01, 0.01]).is_right


def test_the_pencil_takes_times_that_are_even_but_for_rounding(rng):
    times = np.arange(0, 5.1, 0.1).astype(np.float32)
    values = noisy(rng, signal(times, 7.0, 0.8), 0.01)
    assert graded(fit_phases(times, values, 0.01, method="matrix_pencil"), [7]).is_right
    with pytest.raises(ValueError, match="matrix_pencil' needs evenly spaced depths"):
        fit_phases(times**1.2, values, 0.01, method="matrix_pencil")


def test_a_masked_point_may_have_had_no_shots(rng):
    shots = np.where(up_to(20) == 5, 0, 500)
    values = np.ma.array(with_shots(rng, signal(up_to(20), 0.9, 0.95), 500)[0], mask=shots == 0)
    assert graded(fit_phases(up_to(20), values, shots=shots), [0.9]).is_right
