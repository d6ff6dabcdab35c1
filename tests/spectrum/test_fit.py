"""The fit finds the right phases unaided, and is quiet when all is well."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pennylane_nrpe.spectrum import FitWarning, fit_phases, fourier_spectrum, minimum_depths
from tests.scoring import deviations
from tests.spectrum.synthetic import noisy, separated_phases, signal, up_to, with_shots

pytestmark = pytest.mark.filterwarnings("error")
DOUBLING = 2 ** np.arange(11)


@given(st.integers(1, 5), st.integers(0, 2**32), st.booleans())
def test_noise_free_modes_are_exact_from_few_depths(count, seed, real_weights):
    rng = np.random.default_rng(seed)
    phases, dampings = separated_phases(rng, count), rng.uniform(0.9, 1, count)
    turns = 1 if real_weights else np.exp(1j * rng.uniform(-3, 3, count))
    weights = rng.uniform(0.02, 1, count) * turns
    depths = up_to(max(3 * count, 4))
    estimate = fit_phases(
        depths, signal(depths, phases, dampings, weights), real_weights=real_weights
    )
    np.testing.assert_allclose(estimate.phases, phases, rtol=0, atol=1e-9)
    np.testing.assert_allclose(estimate.dampings, dampings, rtol=0, atol=1e-9)
    np.testing.assert_allclose(estimate.weights, weights, rtol=0, atol=1e-8)
    assert np.iscomplexobj(estimate.weights) != real_weights


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("method", ["least_squares", "matrix_pencil", "fourier"])
def test_phases_zero_and_pi_are_ordinary(method, real):
    depths, phases = up_to(100), np.pi * np.array([-0.5, 0, 0.5, 1])
    values = signal(depths, phases, weights=[0.2, 0.35, 0.2, 0.25])
    estimate = fit_phases(depths, values.real if real else values, method=method)
    np.testing.assert_allclose(estimate.phases, phases, rtol=0, atol=1e-9)
    np.testing.assert_allclose(estimate.weights, [0.2, 0.35, 0.2, 0.25], atol=1e-8)


@pytest.mark.parametrize(
    "depths",
    [
        np.random.default_rng(1).permutation(30),
        np.repeat(up_to(15), 3),
        500 + up_to(30),
        np.random.default_rng(2).choice(80, 25, replace=False),
        np.concatenate([up_to(12), 100 + up_to(12)]),
        DOUBLING,
    ],
    ids=["unsorted", "repeated", "late", "gaps", "clusters", "doubling"],
)
@pytest.mark.parametrize("real_weights", [False, True])
def test_any_depths(rng, depths, real_weights):
    phases = [-2.1, 0.77]
    values = noisy(rng, signal(depths, phases, 0.9995, [0.6, 0.4]), 0.005)
    estimate = fit_phases(depths, values, 0.005, real_weights=real_weights)
    assert len(estimate.phases) == 2
    assert deviations(estimate, phases).max() < 4
    assert estimate.phase_errors.max() < 2e-3
    np.testing.assert_array_equal(estimate.signal.depths, depths)


@pytest.mark.parametrize("levels", [11, 25])
def test_doubling_depths_reach_the_heisenberg_limit(rng, levels):
    depths = 2 ** np.arange(levels)
    for phase in rng.uniform(-np.pi, np.pi, 4):
        estimate = fit_phases(depths, noisy(rng, signal(depths, phase), 0.1), 0.1)
        assert estimate.distances(phase) < 0.5 / depths[-1]


@pytest.mark.parametrize("errors", [None, 0.1])
@pytest.mark.parametrize("zero", [0.0, 0j])
def test_pure_noise_has_no_phases(rng, errors, zero):
    for depth in (6, 20, 400):
        with pytest.warns(FitWarning, match="No phase"):
            estimate = fit_phases(up_to(depth), noisy(rng, np.full(depth, zero), 0.1), errors)
        assert estimate.phases.size == 0
        assert estimate.failure is None
        assert np.isinf(estimate.distances([0.3]).mean())


def test_a_signal_of_zeros_has_no_phases():
    with pytest.warns(FitWarning, match="No phase"):
        assert fit_phases(up_to(10), np.zeros(10)).phases.size == 0


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_units_of_the_values_do_not_matter(rng, scale):
    depths = up_to(20)
    values = noisy(rng, signal(depths, [0.3, 2.0]), 0.01)
    plain, scaled = fit_phases(depths, values), fit_phases(depths, scale * values)
    np.testing.assert_allclose(scaled.phases, plain.phases, rtol=1e-6)
    np.testing.assert_allclose(scaled.phase_errors, plain.phase_errors, rtol=1e-4)


@pytest.mark.fit_warnings("Unresolved")
def test_complex_weights_are_immune_to_a_rotated_readout():
    depths = up_to(20)
    values = np.exp(0.05j) * signal(depths, 0.3)
    assert fit_phases(depths, values).distances(0.3) < 1e-12
    paper = fit_phases(depths, values, num_phases=1, real_weights=True, extra_modes=False)
    # A line through the origin, fitted to 0.3 L + 0.05.
    assert paper.phases[0] - 0.3 == pytest.approx(0.05 * depths.sum() / (depths @ depths), rel=0.02)


def test_num_phases_reports_the_strongest_and_still_fits_the_rest():
    depths = up_to(30)
    values = signal(depths, [-1.0, 0.5, 0.7, 2.0], 0.98, [0.3, 0.5, 0.05, 0.15])
    estimate = fit_phases(depths, values, 1e-4, num_phases=2)
    np.testing.assert_allclose(estimate.phases, [-1.0, 0.5], atol=1e-9)
    np.testing.assert_allclose(estimate.diagnostics.extra_phases, [0.7, 2.0], atol=1e-9)
    with pytest.warns(FitWarning, match="Poor fit|Unresolved"):
        fixed = estimate.refit(extra_modes=False)
    assert fixed.diagnostics.extra_phases.size == 0
    assert 1e-4 < fixed.distances(0.5) < 2e-2


def test_a_large_weight_that_dies_at_once_displaces_nothing(rng):
    depths = up_to(40)
    values = signal(depths, [0.5, 2.0], np.array([0.99, 0.3]), [0.4, 1.0])
    estimate = fit_phases(depths, noisy(rng, values, 1e-3), 1e-3, num_phases=1)
    assert estimate.distances(0.5) < 1e-3


@pytest.mark.parametrize(
    ("weak", "damping", "reported"),
    [(0.03, 0.92, [0.5, 2.0]), (0.03j, 0.99, [0.5, 2.0]), (0.03j, 0.92, [0.5])],
)
def test_a_weak_mode_is_reported_unless_gate_noise_explains_it(rng, weak, damping, reported):
    depths = up_to(30)
    values = noisy(rng, signal(depths, [0.5, 2.0], damping, [0.97, weak]), 1e-3)
    estimate = fit_phases(depths, values, 1e-3)
    np.testing.assert_allclose(estimate.phases, reported, atol=5e-3)
    assert len(estimate.phases) + len(estimate.diagnostics.extra_phases) == 2


def test_real_signals_give_conjugate_pairs(rng):
    depths = up_to(40)
    values = noisy(rng, 0.3 + 0.7 * 0.99**depths * np.cos(1.1 * depths + 0.2), 0.002)
    estimate = fit_phases(depths, values, 0.002)
    np.testing.assert_array_equal(estimate.phases, -estimate.phases[::-1])
    np.testing.assert_allclose(estimate.phases, [-1.1, 0, 1.1], atol=5e-4)
    expected = [0.35 * np.exp(-0.2j), 0.3, 0.35 * np.exp(0.2j)]
    np.testing.assert_allclose(estimate.weights, expected, atol=5e-3)
    stored_as_complex = fit_phases(depths, values + 0j, 0.002)
    np.testing.assert_array_equal(stored_as_complex.phase_errors, estimate.phase_errors)


@pytest.mark.parametrize("num_phases", [1, 2])
def test_a_pair_is_never_split(num_phases):
    depths = up_to(20)
    estimate = fit_phases(depths, np.cos(0.9 * depths), num_phases=num_phases)
    np.testing.assert_allclose(estimate.phases, [-0.9, 0.9], atol=1e-9)


def test_the_bar_of_a_real_phase_zero_reaches_a_pair_too_slow_to_see(rng):
    depths = up_to(20)
    estimate = fit_phases(depths, noisy(rng, np.cos(0.004 * depths), 0.01), 0.01)
    assert estimate.phases.tolist() == [0.0]
    assert 0.004 < estimate.phase_errors[0] < 0.03


@pytest.mark.parametrize(("method", "precision"), [("matrix_pencil", 3e-3), ("fourier", 3e-2)])
@pytest.mark.parametrize("real", [False, True])
def test_direct_methods_have_bars_that_hold_their_bias(rng, method, precision, real):
    depths, phases = up_to(50), [-2.0, -0.6, 0.6, 2.0]
    values = signal(depths, phases, 0.98)
    estimate = fit_phases(depths, noisy(rng, values.real if real else values, 0.005), method=method)
    np.testing.assert_allclose(estimate.phases, phases, atol=precision)
    assert deviations(estimate, phases).max() < 4


def test_the_fourier_spectrum_is_the_mean_against_each_wave(rng):
    depths, values = np.array([7, 0, 3, 3, 40]), noisy(rng, np.zeros(5, complex), 1)
    phases, heights = fourier_spectrum(depths, values)
    np.testing.assert_allclose(heights, abs(np.exp(-1j * np.outer(phases, depths)) @ values) / 5)
    assert -np.pi < phases[0] < phases[-1] == np.pi


def test_lists_and_pandas_columns():
    depths = up_to(12)
    table = pd.DataFrame({"L": depths * 1.0, "z": signal(depths, 0.3), "error": 0.01})[::-1]
    for columns in (
        (table.L, table.z, table.error),
        (table.L.astype("Int64"), table.z.astype(object), table.error.astype("Float64")),
        (list(table.L), list(table.z), list(table.error)),
        (range(12, 0, -1), tuple(table.z), 0.01),
    ):
        assert fit_phases(*columns).phases == pytest.approx([0.3])


GOOD = signal(up_to(6), 0.3)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"values": [1, 1, np.nan, 1, 1, 1]}, ValueError, "values holds NaN.*position 2"),
        ({"values": [1, None, 1, 1, 1, 1]}, ValueError, "values holds NaN.*position 1"),
        ({"values": np.ma.masked_all(6)}, ValueError, "Every point of a signal is masked"),
        ({"depths": [1, 2, 3, 4, 5, 10**30]}, ValueError, "at most 2..53; got 1e.30"),
        ({"damping": 1.2}, ValueError, r"damping must be None, 'shared', or.*got 1\.2"),
        ({"damping": "same"}, ValueError, "damping must be.*got 'same'"),
        ({"damping": True}, TypeError, "damping must be.*got True"),
        ({"values": GOOD[:5]}, ValueError, "same length; got 6 depths"),
        ({"values": np.ones((2, 6))}, ValueError, r"x \+ 1j \* y"),
        ({"values": list("abcdef")}, TypeError, "values must be numbers"),
        ({"errors": [0.1, 0.1]}, ValueError, "errors must be one number"),
        ({"errors": np.inf}, ValueError, "errors holds NaN or infinity"),
        ({"errors": -0.1}, ValueError, "cannot be negative; got -0.1"),
        ({"errors": 0.1j, "values": GOOD.real}, ValueError, "errors is complex"),
        ({"depths": up_to(6) * 1j}, ValueError, "depths must be real; got 1j"),
        ({"depths": up_to(6) * 1e-80}, ValueError, "largest of the depths is 6e-80"),
        ({"depths": 6}, ValueError, "depths must be a non-empty sequence"),
        ({"depths": [], "values": []}, ValueError, "non-empty"),
        ({"depths": [1, 1, 1, 2, 2, 2]}, ValueError, "at least 3 distinct depths; got 2"),
        ({"num_phases": 3}, ValueError, "num_phases=3 needs at least 7"),
        ({"num_phases": 0}, ValueError, "num_phases must be a positive integer"),
        ({"num_phases": 1.5}, TypeError, "num_phases must be a positive integer"),
        ({"method": "prony"}, ValueError, "'matrix_pencil'.*got 'prony'"),
        ({"real_weights": "yes"}, TypeError, "real_weights must be True or False"),
        ({"extra_modes": False}, ValueError, "give num_phases"),
    ],
)
def test_bad_input_is_named(changes, error, message):
    with pytest.raises(error, match=message):
        fit_phases(**{"depths": up_to(6), "values": GOOD} | changes)


def test_the_pencil_refuses_depths_that_it_cannot_use():
    with pytest.raises(ValueError, match="evenly spaced"):
        fit_phases(DOUBLING, signal(DOUBLING, [0.3, 2.0]), method="matrix_pencil")


@pytest.mark.parametrize("real_weights", [False, True])
@pytest.mark.parametrize("real", [False, True])
def test_the_minimum_of_depths_is_enough_and_needed(real, real_weights):
    depths = up_to(minimum_depths(2, real_signal=real, real_weights=real_weights))
    values = np.cos(0.9 * depths) if real else signal(depths, [-0.9, 0.9], weights=[0.3, 0.7])
    options = {"num_phases": 2, "real_weights": real_weights}
    np.testing.assert_allclose(fit_phases(depths, values, 1e-4, **options).phases, [-0.9, 0.9])
    with pytest.raises(ValueError, match="Too few points"):
        fit_phases(depths[:-1], values[:-1], **options)


def test_the_subpackage_needs_neither_pennylane_nor_matplotlib():
    import pennylane_nrpe

    code = (
        "import sys, types; sys.modules['bare'] = package = types.ModuleType('bare');"
        f"package.__path__ = {list(pennylane_nrpe.__path__)!r}; from bare import spectrum;"
        "spectrum.fit_phases([1, 2, 3, 4], [1j, -1, -1j, 1]);"
        "print(sorted({'pennylane', 'pennylane_nrpe', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


class TestSmallCases:
    def test_a_fast_decay_measured_far_too_deep(self, rng):
        depths = up_to(200)
        with pytest.warns(FitWarning, match="Past the useful depth"):
            estimate = fit_phases(depths, *with_shots(rng, signal(depths, 0.3, 0.8), 100))
        assert len(estimate.phases) == 1
        assert deviations(estimate, 0.3) < 1.96
        assert estimate.phase_errors[0] < 0.05
        assert estimate.diagnostics.useful_depth == pytest.approx(4 / np.log(1 / 0.8), rel=0.4)

    @pytest.mark.parametrize(
        ("sigma", "num_phases"), [(1e-4, None), (3e-3, None), (1e-2, None), (3e-2, 2), (1e-1, 2)]
    )
    @pytest.mark.fit_warnings(may="Not significant|Unresolved")
    def test_close_phases_are_resolved_or_flagged(self, rng, sigma, num_phases):
        depths, phases = up_to(50), [0.5, 0.52]
        for _ in range(5 if num_phases is None else 15):
            values = noisy(rng, signal(depths, phases, np.array([0.99, 0.95])), sigma)
            estimate = fit_phases(depths, values, sigma, num_phases=num_phases)
            resolved = len(estimate.phases) == 2 and np.allclose(estimate.phases, phases, atol=0.01)
            flagged = estimate.diagnostics.unresolved.size + estimate.diagnostics.insignificant.size
            assert resolved or flagged
            assert sigma > 1e-4 or not flagged

    def test_a_strided_cosine(self):
        depths = np.arange(3, 61, 3)
        with pytest.warns(FitWarning, match="modulo 2π/3"):
            estimate = fit_phases(depths, np.cos(0.4 * depths))
        np.testing.assert_allclose(estimate.phases, [-0.4, 0.4], atol=1e-9)
        np.testing.assert_allclose(estimate.weights, [0.5, 0.5], atol=1e-9)
        assert estimate.diagnostics.alias_period == pytest.approx(2 * np.pi / 3)

    @pytest.mark.parametrize("sigma", [0, 0.01])
    def test_fifteen_modes(self, rng, sigma):
        depths, phases = up_to(128), separated_phases(rng, 15)
        estimate = fit_phases(depths, noisy(rng, signal(depths, phases, 0.995), sigma))
        np.testing.assert_allclose(estimate.phases, phases, rtol=0, atol=1e-9 + sigma / 4)

    @pytest.mark.parametrize("method", ["least_squares", "matrix_pencil", "fourier"])
    def test_a_phase_next_to_pi(self, rng, method):
        depths, phase = up_to(50), np.pi - 1e-4
        for _ in range(4):
            values = noisy(rng, signal(depths, phase), 0.02)
            estimate = fit_phases(depths, values, 0.02, method=method)
            assert len(estimate.phases) == 1
            assert -np.pi < estimate.phases[0] <= np.pi
            assert estimate.phase_errors[0] < 1e-3
            assert deviations(estimate, phase) < 4

    def test_values_with_no_sample_variance(self, rng):
        depths = up_to(24)
        values, errors = with_shots(rng, signal(depths, np.pi / 2), 100)
        assert np.all(errors.real * errors.imag == 0)
        estimate = fit_phases(depths, values, errors)
        assert deviations(estimate, np.pi / 2) < 3
        assert estimate.phase_errors[0] == pytest.approx(0.1 / np.sqrt(24 * depths.var()), rel=0.05)
        assert fit_phases(depths, (-1.0) ** depths, np.zeros(24)).phases.tolist() == [np.pi]
