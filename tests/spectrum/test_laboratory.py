"""Bad points, few shots, long depths and rounded times."""

import tracemalloc

import numpy as np
import pytest
from matplotlib import pyplot as plt

from pennylane_nrpe.spectrum import FitWarning, PhaseEstimate, fit_phases
from tests.scoring import deviations, errors_of
from tests.spectrum.faults import KINDS, draw
from tests.spectrum.synthetic import noisy, signal, up_to, with_shots

pytestmark = pytest.mark.filterwarnings("error")
DEPTHS, PHASES = up_to(30), [-1.2, 0.3]
TWO_MODES = signal(DEPTHS, PHASES, np.array([0.95, 0.98]), [0.3, 0.7])


@pytest.mark.parametrize("errors", [0.01, None])
@pytest.mark.parametrize("bad", [[1], [2], [4], [27], [28], [30], [3, 17]], ids=str)
def test_a_bad_point_is_named_and_moves_nothing(rng, bad, errors):
    values, is_bad = noisy(rng, TWO_MODES, 0.01), np.isin(DEPTHS, bad)
    values[is_bad] = 0
    with pytest.warns(FitWarning, match=f"Bad points?: .* depths? {str(bad)[1:-1]},"):
        estimate = fit_phases(DEPTHS, values, errors)
    without = fit_phases(DEPTHS[~is_bad], values[~is_bad], errors)
    np.testing.assert_allclose(estimate.phases, without.phases, rtol=1e-6)
    assert deviations(estimate, PHASES).max() < 4
    np.testing.assert_array_equal(estimate.signal.values, values)
    assert DEPTHS[list(estimate.diagnostics.bad_points)].tolist() == bad


@pytest.mark.fit_warnings("Bad point")
def test_a_bad_point_among_exact_values_and_in_the_file(tmp_path):
    values = np.where(DEPTHS == 4, 5, TWO_MODES)
    fit_phases(DEPTHS[::-1], values[::-1], num_phases=2).save(tmp_path / "estimate.json")
    estimate = PhaseEstimate.load(tmp_path / "estimate.json")
    np.testing.assert_allclose(estimate.phases, PHASES, atol=1e-9)
    assert estimate.diagnostics.bad_points == (26,)


@pytest.mark.fit_warnings("Bad point")
def test_a_mode_that_explains_only_two_points_is_no_phase(rng):
    values = noisy(rng, TWO_MODES + 4 * (0.12 * np.exp(2j)) ** DEPTHS, 0.005)
    estimate = fit_phases(DEPTHS, values, 0.005)
    assert len(estimate.phases) == 2
    assert estimate.diagnostics.bad_points == (0, 1)


@pytest.mark.fit_warnings("Past the useful depth")
def test_a_lone_mode_that_dies_at_once_is_no_bad_point(rng):
    depths = np.r_[0, 1, np.arange(10, 100, 5)]
    estimate = fit_phases(depths, noisy(rng, signal(depths, 0.3, 0.6), 0.01), 0.01)
    assert deviations(estimate, 0.3) < 4
    assert not estimate.diagnostics.bad_points


@pytest.mark.fit_warnings("Bad point")
def test_a_bad_point_among_nine(rng):
    values = noisy(rng, np.where(DEPTHS == 2, 0, TWO_MODES), 0.01)[:9]
    estimate = fit_phases(DEPTHS[:9], values, 0.01)
    assert (len(estimate.phases), estimate.diagnostics.bad_points) == (2, (1,))


def test_times_in_single_precision_from_a_late_start():
    times = np.float32(100) + DEPTHS.astype(np.float32) * np.float32(0.1)
    assert fit_phases((times - 100) / np.float32(0.1), TWO_MODES).phases == pytest.approx(PHASES)


@pytest.mark.parametrize("masked", ["depths", "values", "errors"])
def test_masked_points_are_left_out(masked):
    arrays = {"depths": DEPTHS * 1.0, "values": TWO_MODES.copy(), "errors": np.full(30, 0.01)}
    arrays[masked][[3, 9]] = np.nan
    arrays[masked] = np.ma.masked_invalid(arrays[masked])
    estimate = fit_phases(**arrays)
    np.testing.assert_allclose(estimate.phases, PHASES, atol=1e-9)
    assert estimate.signal.depths.tolist() == np.delete(DEPTHS, [3, 9]).tolist()


@pytest.mark.parametrize(("span", "draws"), [(51_200, 4), (10**6, 1)])
@pytest.mark.fit_warnings("Weak signal")
def test_single_shots_at_long_random_depths(rng, span, draws):
    for _ in range(draws):
        depths, phases = rng.integers(1, span, 500), rng.uniform(-3, 3, 2)
        values, _ = with_shots(rng, signal(depths, phases, 1.0, [0.4, 0.4]), 1)
        tracemalloc.start()
        estimate = fit_phases(depths, values)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert len(estimate.phases) == 2
        assert errors_of(estimate.phases, phases).max() < 2 / span
        assert peak < 100e6


@pytest.mark.fit_warnings("No phase", "Poor fit")
def test_depths_beyond_the_search_are_said_to_be(rng):
    depths = rng.integers(1, 10**10, 60)
    with pytest.warns(FitWarning, match="Too deep to search"):
        fit_phases(depths, noisy(rng, signal(depths, 0.3), 0.5), 0.5)


def as_probabilities(rng, exact):
    values, errors = with_shots(rng, exact, 10)
    return (1 + values.real) / 2, errors.real / 2 * np.sqrt(10 / 9)


def from_ten_readings(rng, exact):
    readings = noisy(rng, np.tile(exact, (10, 1)), 0.3)
    errors = (readings.real.std(axis=0, ddof=1) + 1j * readings.imag.std(axis=0, ddof=1)) / 10**0.5
    return readings.mean(axis=0), errors


@pytest.mark.parametrize(
    ("measure", "count"),
    [
        (lambda rng, exact: with_shots(rng, exact, 10), 1),
        (as_probabilities, 3),
        (from_ten_readings, 1),
    ],
    ids=["shots", "probabilities", "readings"],
)
@pytest.mark.fit_warnings(may="Bad point")
@pytest.mark.slow
def test_errors_from_ten_shots_invent_nothing_and_cover(rng, measure, count):
    scores, invented = [], 0
    for phase in rng.uniform(0.5, 2.5, 120 if count == 1 else 50):
        estimate = fit_phases(DEPTHS, *measure(rng, signal(DEPTHS, phase, 0.99)))
        invented += len(estimate.phases) > count
        scores.append(deviations(estimate, phase))
    assert invented <= 2
    assert np.mean(np.less(scores, 1.96)) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(scores))


@pytest.mark.fit_warnings("Weak signal")
def test_a_dropped_phase_leaves_a_hint(rng):
    depths = up_to(20)
    exact = signal(depths, PHASES, 0.98, [0.4, 0.6])
    fits = [fit_phases(depths, *with_shots(rng, exact, 10)) for _ in range(40)]
    short = [fit for fit in fits if len(fit.phases) == 1]
    assert len(short) > 3
    assert all("could have been missed" in "".join(fit.diagnostics.warnings) for fit in short)
    named = [np.any(np.abs(fit.diagnostics.candidate_phases + 1.2) < 0.15) for fit in short]
    assert sum(named) >= 2  # of the misses, about 60% come that close


@pytest.mark.parametrize("real", [False, True])
def test_the_detection_limit_is_where_phases_begin_to_be_missed(rng, real):
    def found(weight):
        exact = signal(DEPTHS, [0.8, 2.0], 0.98, [0.5, weight])
        values = noisy(rng, 2 * exact.real if real else exact, 0.02)
        return fit_phases(DEPTHS, values, 0.02)

    limit = found(0).diagnostics.detection_limit
    assert sum(found(limit).distances(2.0) < 0.1 for _ in range(15)) >= 12
    assert sum(found(limit / 2).distances(2.0) < 0.1 for _ in range(15)) <= 5


@pytest.mark.parametrize("step", [0.1, 1.7e-9, 0.013])
def test_times_in_single_precision(step):
    depths = np.r_[up_to(12), 5000 + up_to(12)]
    times = (depths * step).astype(np.float32)
    for ratios in (times / np.float32(step), times.astype(float) / step):
        np.testing.assert_array_equal(fit_phases(ratios, signal(depths, 0.3)).signal.depths, depths)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "long depths"])
@pytest.mark.fit_warnings(may="Bad point|No phase|Past the useful|Poor fit|Unresolved|Weak signal")
def test_no_kind_of_fault_is_silently_wrong(rng, kind):
    silent = 0
    for _ in range(10):
        drawn = draw(rng, [kind])
        estimate = drawn.fit()
        # Levels that merge without a sign are covered by the resolution, and by nothing else.
        is_wrong = not drawn.score(estimate).is_right
        is_wrong &= kind != "merged" or drawn.is_beyond_resolution(estimate)
        silent += is_wrong and not estimate.diagnostics.warnings
    assert silent <= 1  # at 1%, two of ten come once in 230 times


def test_the_plot_has_residuals_and_marks_exact_phases(rng):
    values = noisy(rng, TWO_MODES, 0.01)
    figure, (_, spectrum) = fit_phases(DEPTHS, values, 0.01).plot(exact=np.add(PHASES, 2 * np.pi))
    real, imaginary = (each[0].get_ydata() for each in figure.axes[2].containers)
    np.testing.assert_allclose(real + 1j * imaginary, values - TWO_MODES, atol=0.015)
    marks = [line.get_xdata()[0] for line in spectrum.lines if line.get_linestyle() == "--"]
    assert marks == pytest.approx(PHASES)
    with pytest.raises(ValueError, match="exact must be real phases"):
        fit_phases(DEPTHS, values, 0.01).plot(exact="ring")
    plt.close(figure)


@pytest.mark.parametrize("depths", [np.r_[up_to(12), 100 + up_to(12)], 2 ** np.arange(11)])
def test_the_spectrum_of_depths_with_gaps_has_no_side_lobes(rng, depths):
    values = noisy(rng, signal(depths, PHASES, 1.0, [0.2, 0.8]), 0.005)
    figure, axes = fit_phases(depths, values, 0.005).plot()
    phases, heights = axes[1].lines[0].get_data()
    np.testing.assert_allclose(np.interp(PHASES, phases, heights), [0.2, 0.8], atol=0.02)
    assert heights[np.abs(phases[:, None] - PHASES).min(axis=1) > 0.1].max() < 0.02
    plt.close(figure)
