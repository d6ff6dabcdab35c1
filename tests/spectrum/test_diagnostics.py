"""Nothing doubtful passes in silence, and no failure costs the data."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from pennylane_nrpe.spectrum import FitWarning, Signal, estimate_from_signal, fit_phases
from tests.scoring import check_phases, deviations
from tests.spectrum.synthetic import noisy, signal, twirled, up_to

pytestmark = pytest.mark.filterwarnings("error")


def test_understated_errors_widen_the_bars_and_add_no_phases(rng):
    depths = up_to(50)
    values = noisy(rng, signal(depths, [0.4, 2.0], 0.98), 0.03)
    with pytest.warns(FitWarning, match="Poor fit") as caught:
        estimate = fit_phases(depths, values, 0.01)
    assert caught[0].filename == __file__
    assert estimate.diagnostics.reduced_chi_square == pytest.approx(9, rel=0.4)
    honest = fit_phases(depths, values, 0.03)
    np.testing.assert_allclose(estimate.phase_errors, honest.phase_errors, rtol=0.2)
    assert "Warning: Poor fit" in str(estimate)


def test_a_phase_that_is_only_there_on_request_is_marked(rng):
    depths = up_to(30)
    with pytest.warns(FitWarning, match="Not significant"):
        estimate = fit_phases(depths, noisy(rng, signal(depths, 0.4), 0.01), 0.01, num_phases=2)
    assert len(estimate.phases) == 2
    assert estimate.phases[estimate.phase_errors < np.pi] == pytest.approx([0.4], abs=1e-3)
    assert estimate.diagnostics.insignificant == estimate.phases[estimate.phase_errors == np.pi]


@pytest.mark.fit_warnings("Poor fit", "Unresolved")
def test_a_hidden_neighbour_is_flagged():
    depths = up_to(30)
    values = signal(depths, [0.5, 0.52])
    estimate = fit_phases(depths, values, 1e-3, num_phases=1, extra_modes=False)
    assert estimate.diagnostics.unresolved == pytest.approx([0.51])
    assert "Unresolved" in str(estimate)


@pytest.mark.parametrize("real_weights", [False, True])
@pytest.mark.parametrize(("first", "stride"), [(1, 2), (2, 3), (2, 4)])
def test_of_aliases_the_one_with_a_positive_weight_is_reported(first, stride, real_weights):
    depths = first + stride * np.arange(12)
    phase = 1.4 if stride == 4 else 2.5
    with pytest.warns(FitWarning, match=f"modulo 2π/{stride}"):
        estimate = fit_phases(depths, signal(depths, phase, 0.99), real_weights=real_weights)
    assert estimate.phases == pytest.approx([phase])
    assert estimate.weights == pytest.approx([1])


@pytest.mark.parametrize("stride", [2, 3])
def test_a_real_signal_that_alternates_on_strided_depths(stride):
    with pytest.warns(FitWarning, match="Aliasing"):
        estimate = fit_phases(stride * up_to(12), (-1.0) ** up_to(12))
    assert estimate.phases == pytest.approx([-np.pi / stride, np.pi / stride])
    assert estimate.weights == pytest.approx([0.5, 0.5])


def test_a_gap_that_loses_count_of_the_turns_is_flagged(rng):
    depths = np.concatenate([up_to(5), 1000 + up_to(5)])
    with pytest.warns(FitWarning, match="Ambiguous"):
        estimate = fit_phases(depths, noisy(rng, signal(depths, 0.9), 0.05), 0.05)
    assert estimate.phase_errors[0] > np.pi / 1000
    assert deviations(estimate, 0.9) < 4


@pytest.mark.fit_warnings("Ambiguous")
def test_three_modes_on_doubling_depths_are_flagged(rng):
    depths = 2 ** np.arange(9)
    values = noisy(rng, signal(depths, [-2.0, 0.3, 1.7]), 0.01)
    assert fit_phases(depths, values, 0.01).diagnostics.ambiguous.size


def test_the_useful_depth_is_that_of_the_longest_lived_mode():
    depths = up_to(60)
    estimate = fit_phases(depths, signal(depths, [0.3, 2.0], np.array([0.8, 0.97])), 1e-3)
    assert estimate.diagnostics.useful_depth == pytest.approx(4 / np.log(1 / 0.97))


@pytest.mark.fit_warnings("Unresolved", may="Poor fit|Past the useful depth")
@pytest.mark.parametrize(
    ("depth", "warns", "says_go_deeper"), [(20, False, True), (25, False, False), (40, True, False)]
)
def test_the_advice_on_depth_never_contradicts_itself(depth, warns, says_go_deeper):
    # The pair fades by e⁻⁴ near depth 24.
    values = signal(up_to(depth), [0.5, 0.52], np.exp(-4 / 24))
    estimate = fit_phases(up_to(depth), values, 1e-6, num_phases=1, extra_modes=False)
    text = " ".join(estimate.diagnostics.warnings)
    assert ("Past the useful depth" in text, "Use greater depths" in text) == (
        warns,
        says_go_deeper,
    )


def test_advice_on_shots_or_instances(rng):
    few_shots = estimate_from_signal(twirled(rng, up_to(20), 16, kick=0.001, sigma=0.05))
    assert few_shots.diagnostics.limited_by == "shots"
    assert "add shots rather than instances" in str(few_shots)
    with pytest.warns(FitWarning, match="Use more instances"):
        few_twirls = estimate_from_signal(twirled(rng, up_to(20), 16, kick=0.02, sigma=0.001))
    assert few_twirls.diagnostics.limited_by == "instances"


@pytest.mark.parametrize(("count", "kick"), [(1, 0), (3, 0.01), (16, 0.01)])
@pytest.mark.fit_warnings("Drift", may="Bad point|Poor fit|Too few instances|Unresolved")
def test_drift_is_seen_and_its_test_is_calibrated(rng, count, kick):
    def run(drift):
        measured = twirled(rng, up_to(24), count, kick=kick, sigma=0.01, drift=drift)
        return estimate_from_signal(measured)

    assert all("Warning: Drift" in str(run(0.02)) for _ in range(3))
    p_values = [run(0).diagnostics.drift_p_value for _ in range(50)]
    assert stats.kstest(p_values, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("count", [1, 16])
@pytest.mark.parametrize("balanced", [False, True])
def test_noise_free_circuits_are_exact_and_quiet(rng, count, balanced):
    measured = twirled(rng, up_to(4), count, kick=1e-15, sigma=0, balanced=balanced)
    estimate = estimate_from_signal(measured, settings={"seed": 7})
    assert estimate.phases == pytest.approx([0.7], abs=1e-12)
    assert estimate.diagnostics.limited_by is None
    assert estimate.settings["seed"] == 7


def test_circuits_of_the_wrong_shape_are_refused():
    with pytest.raises(ValueError, match=r"shot_variances must have shape \(3, 2, 1\)"):
        Signal.from_circuits([1, 2, 3], np.ones((3, 2)), np.ones((3, 2, 2)), balanced=False)


class TestAFailedFitKeepsTheData:
    @pytest.mark.parametrize(
        ("depth", "value", "options", "reason"),
        [
            (2, 1.0, {}, "Too few points"),
            (9, np.nan, {}, "NaN"),
            (9, np.inf, {}, "infinity"),
            (9, 1.0, {"method": "prony"}, "method must be"),
        ],
    )
    def test_unusable_signals(self, depth, value, options, reason):
        values = np.full((depth, 2), 0.5j)
        values[1, 0] = value
        variances = np.full((depth, 2, 2), 1e-4)
        measured = Signal.from_circuits(up_to(depth), values, variances, balanced=True)
        with pytest.warns(FitWarning, match=reason):
            estimate = estimate_from_signal(measured, **options)
        assert reason in estimate.failure
        assert reason in " ".join(str(estimate).split())
        assert estimate.phases.size == 0
        np.testing.assert_array_equal(estimate.signal.instance_values, values)

    @pytest.mark.fit_warnings("The fit failed", "Too few instances")
    def test_any_exception(self, rng, monkeypatch):
        measured = twirled(rng, up_to(10), 4)
        with monkeypatch.context() as patch:
            patch.setattr(np.linalg, "svd", lambda *args, **kwargs: 1 / 0)
            estimate = estimate_from_signal(measured, num_phases=1)
        assert "ZeroDivisionError" in estimate.failure
        assert estimate.refit().distances(0.7) < 0.02

    def test_warnings_as_errors(self, rng):
        measured = twirled(rng, 2 * up_to(10), 4, kick=0.001)
        with warnings.catch_warnings(record=True) as shown, np.errstate(all="raise"):
            warnings.simplefilter("error")
            good = estimate_from_signal(measured)
            bad = estimate_from_signal(replace(measured, depths=np.ones(10, int)))
        assert good.distances(0.7) < 0.01
        assert bad.failure
        assert [str(each.message)[:8] for each in shown] == ["Aliasing", "The fit "]


def test_doubling_depths_flag_a_wrong_valley_that_happens_to_fit_better():
    depths, noise = 2 ** np.arange(9), np.random.default_rng(3).normal(0, 0.05, (2, 9))
    values = 0.6 * np.exp(0.777j * depths) + 0.4 * np.exp(-2j * depths) + noise[0] + 1j * noise[1]
    with pytest.warns(FitWarning, match="Ambiguous"):
        estimate = fit_phases(depths, values, 0.05)
    check_phases(estimate, [-2, 0.777], 3, statistical=True)
