"""Error bars mean what they say."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from pennylane_nrpe.spectrum import estimate_from_signal, fit_phases
from tests.scoring import deviations, errors_of
from tests.spectrum.synthetic import cramer_rao, noisy, signal, twirled, up_to

LANCZOS = Path(__file__).parents[2] / "../shared/data/nist/Lanczos3.dat"


def assert_covers(scores):
    """95% of the intervals hold the truth, to within 3.3 binomial standard deviations."""
    scores = np.ravel(scores)
    assert abs(np.mean(scores < 1.96) - 0.95) < 3.3 * np.sqrt(0.95 * 0.05 / len(scores))
    # Coverage says little about bars that are too wide; the median of |z| does.
    assert np.median(scores) == pytest.approx(0.674, abs=3.3 * 0.79 / np.sqrt(len(scores)) + 0.07)


@pytest.mark.slow
def test_bars_cover_and_errors_meet_the_cramer_rao_bound():
    rng, depths = np.random.default_rng(0), up_to(30)
    modes = np.array([-2.0, 0.4, 1.5]), np.array([0.99, 0.95, 0.97]), np.array([0.2, 0.5, 0.3])
    bound = cramer_rao(depths, *modes, 0.02)
    fits = [fit_phases(depths, noisy(rng, signal(depths, *modes), 0.02), 0.02) for _ in range(150)]
    assert_covers([deviations(fit, modes[0]) for fit in fits])
    assert np.sqrt(np.mean([(errors_of(fit.phases, modes[0]) / bound) ** 2 for fit in fits])) < 1.1
    exact = fit_phases(depths, signal(depths, *modes), 0.02)
    np.testing.assert_allclose(exact.phase_errors, bound, rtol=1e-5)
    assert sum(bool(fit.diagnostics.warnings) for fit in fits) <= 2


@pytest.mark.slow
def test_bars_from_four_residuals_cover():
    rng, depths = np.random.default_rng(1), up_to(4)
    fits = [fit_phases(depths, noisy(rng, signal(depths, 1.0), 0.01)) for _ in range(400)]
    assert_covers([deviations(fit, 1.0) for fit in fits])
    assert sum(bool(fit.diagnostics.warnings) for fit in fits) <= 8  # 2%


def test_each_quadrature_has_its_own_error():
    depths = up_to(20)
    # At phase zero only the imaginary part tells the phase: a straight-line fit.
    estimate = fit_phases(depths, np.ones(20, complex), 0.5 + 0.01j)
    assert estimate.phase_errors[0] == pytest.approx(0.01 / np.sqrt(20 * depths.var()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "balanced", "sigma"),
    [(16, False, 0.003), (2, False, 0.003), (3, False, 0), (16, True, 0.003)],
)
@pytest.mark.fit_warnings(may="Bad point|Too few instances")
def test_bars_hold_the_scatter_of_twirls(count, balanced, sigma):
    rng, depths = np.random.default_rng(2), up_to(14)
    signals = [twirled(rng, depths, count, balanced=balanced, sigma=sigma) for _ in range(100)]
    assert_covers([deviations(estimate_from_signal(each), 0.7) for each in signals])


def test_balanced_bars_are_far_below_the_sample_variance():
    measured = twirled(np.random.default_rng(3), up_to(20), 16, balanced=True)
    estimate = estimate_from_signal(measured)
    assert estimate.phase_errors[0] < fit_phases(*measured).phase_errors[0] / 4
    assert np.abs(estimate.signal.errors).mean() < np.abs(measured.errors).mean() / 4


@pytest.mark.fit_warnings("Bad point", "Too few instances")
def test_a_single_twirl_learns_its_scatter_from_the_residuals():
    rng, depths = np.random.default_rng(4), up_to(20)
    fits = [estimate_from_signal(twirled(rng, depths, 1, balanced=True)) for _ in range(10)]
    slope_error = 0.02 / np.sqrt(np.sum(depths) - len(depths) ** 2 / np.sum(1 / depths))
    assert np.median([fit.phase_errors for fit in fits]) == pytest.approx(slope_error, rel=0.35)


@pytest.mark.skipif(not LANCZOS.exists(), reason="NIST's Lanczos3 is not here")
@pytest.mark.fit_warnings("Unresolved")
def test_nist_lanczos3():
    lines = LANCZOS.read_text().splitlines()
    certified, certified_errors = np.array([line.split()[-2:] for line in lines[40:46]], float).T
    sigma = float(next(line for line in lines if "Residual Standard" in line).split()[-1])
    values, times = np.loadtxt(lines[60:84]).T
    step = 0.05

    def parameters(estimate):
        order, checks = np.argsort(-estimate.dampings), estimate.diagnostics
        dampings = estimate.dampings
        found = np.array([estimate.weights.real, -np.log(dampings) / step])
        errors = np.array([checks.weight_errors, checks.damping_errors / dampings / step])
        return found.T[order].ravel(), errors.T[order].ravel()

    estimate = fit_phases(times / step, values, sigma)
    assert estimate.phases.tolist() == [0, 0, 0]
    np.testing.assert_allclose(parameters(estimate), [certified, certified_errors], rtol=1e-5)
    # With the errors unknown, the bars are wider by Student's factor for 18 degrees of freedom.
    student = stats.t.ppf(0.975, 18) / stats.norm.ppf(0.975)
    unaided = parameters(fit_phases(times / step, values))
    np.testing.assert_allclose(unaided, [certified, student * certified_errors], rtol=1e-5)
