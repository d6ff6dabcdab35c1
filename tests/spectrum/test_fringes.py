"""Weak lines are reported, and an offset or a background moves no slow fringe."""

import numpy as np
import pytest
from scipy import stats

from pennylane_nrpe.spectrum import fit_phases
from tests.scoring import check_phases, pooled, score_phases
from tests.spectrum import fringes
from tests.spectrum.synthetic import noisy, signal

DEPTHS = np.arange(51)


def least_inside(count):
    """Intervals of 95% hold the truth less often than this once in a thousand times."""
    return stats.binom.ppf(1e-3, count, 0.95)


def test_a_dip_below_a_background_is_a_fringe(rng):
    values = noisy(rng, 1 - 0.15 * np.exp(-DEPTHS / 60) * np.cos(0.7 * DEPTHS), 0.003)
    estimate = fit_phases(DEPTHS, values, errors=0.003)
    check_phases(estimate, [-0.7, 0, 0.7])
    assert estimate.weights.real == pytest.approx([-0.075, 1, -0.075], abs=0.005)


@pytest.mark.parametrize("kind", [fringes.on_a_background, fringes.weak_line])
def test_a_weak_line_of_any_direction_is_reported(rng, kind):
    for _ in range(8):
        drawn = kind(rng)
        check_phases(drawn.fit(), drawn.phases)


def test_the_weak_fringe_of_several_signals_may_fade_faster_than_their_backgrounds(rng):
    fringe = np.exp(-DEPTHS / 30) * np.cos(0.7 * DEPTHS)
    values = noisy(rng, np.array([1, 0.5]) + np.outer(fringe, [-0.1, 0.05]), 0.002)
    check_phases(fit_phases(DEPTHS, values, 0.002), [-0.7, 0, 0.7])


@pytest.mark.parametrize("background", [0.0, 1.0])
@pytest.mark.fit_warnings(may="Unresolved|Fast decay|Poor fit|Ambiguous")
def test_no_part_of_a_drifting_fringe_is_dropped(rng, background):
    fringe = np.cos(0.7 * DEPTHS * (1 + 0.075 * DEPTHS / 50)) * np.exp(-DEPTHS / 60)
    estimate = fit_phases(DEPTHS, noisy(rng, background - 0.15 * fringe, 0.003), 0.003)
    assert not estimate.diagnostics.extra_phases.size
    found = estimate.phases[estimate.phases > 0.3]
    bars = estimate.total_errors[estimate.phases > 0.3]
    assert len(found) > 1
    assert np.all((found + 2 * bars > 0.7) & (found - 2 * bars < 0.7 * 1.15))


def bar_with_a_free_constant(exact, shots):
    """The Cramér–Rao bound of the phase, if no shot has a variance above 1."""
    slopes = np.array([DEPTHS * exact, exact, np.ones(len(DEPTHS))])
    return np.sqrt(np.linalg.inv(shots * slopes.conj() @ slopes.T)[0, 0].real)


@pytest.mark.fit_warnings(may="Ambiguous")
def test_a_readout_offset_does_not_shift_a_slow_fringe(rng):
    exact = signal(DEPTHS, 0.03, np.exp(-1 / 80))
    fits = [fit_phases(DEPTHS, *fringes.misread(rng, exact, 1000)) for _ in range(20)]
    grade = pooled(score_phases(fit, 0.03) for fit in fits)
    assert grade.inside >= least_inside(20)
    # Noise alone passes for a line once in a thousand fits.
    assert len(grade.invented) <= stats.binom.isf(1e-3, 20, 1e-3)
    assert not grade.missed.size
    assert np.median(grade.bars) < 1.2 * bar_with_a_free_constant(exact, 1000)


@pytest.mark.parametrize("phase", [0.03, 0.7])
@pytest.mark.fit_warnings("Offset or level.* size 0.07")
def test_the_offset_is_an_extra_mode_that_completes_the_curve(rng, phase):
    exact = signal(DEPTHS, phase, np.exp(-1 / 80))
    estimate = fit_phases(DEPTHS, *fringes.misread(rng, exact, 10**5))
    checks = estimate.diagnostics
    check_phases(estimate, phase)
    assert [*checks.extra_phases, *checks.extra_dampings] == pytest.approx([0, 1], abs=0.002)
    assert checks.extra_weights[0] == pytest.approx(0.05 + 0.05j, abs=0.004)
    curve = signal(DEPTHS, estimate.phases, estimate.dampings, estimate.weights)
    left = (
        estimate.signal.values
        - curve
        - signal(DEPTHS, checks.extra_phases, checks.extra_dampings, checks.extra_weights)
    )
    assert np.mean(np.abs(left) ** 2) < 2 / 10**5  # no shot has a variance above 1


@pytest.mark.parametrize(
    ("background", "size", "start"),
    [(0.05, 0.94, 0), (0.5, 0.45, 0), (0.8, -0.2, 0), (0.5, 0.4, 1)],
)
@pytest.mark.fit_warnings(may="Ambiguous|Unresolved|Fast decay|Weak signal")
def test_half_a_period_of_a_real_fringe_lies_within_its_bar(rng, background, size, start):
    depths = np.arange(40)
    exact = background + size * np.exp(-depths / 80) * np.cos(0.08 * depths - start)
    fits = [fit_phases(depths, noisy(rng, exact, 0.01), 0.01) for _ in range(8)]
    assert all(not score_phases(fit, 0.08).missed.size for fit in fits)


def test_half_a_period_on_a_background_gives_its_phase_where_the_data_allows(rng):
    depths = np.arange(40)
    exact = 0.5 + 0.5 * np.exp(-depths / 80) * np.cos(0.08 * depths)
    estimate = fit_phases(depths, noisy(rng, exact, 0.001), 0.001)
    check_phases(estimate, [-0.08, 0, 0.08])
    assert estimate.total_errors[-1] < 0.001


@pytest.mark.parametrize("options", [{}, {"extra_modes": False}])
@pytest.mark.parametrize("errors", [0.01, None])
@pytest.mark.fit_warnings("Only the background", may="Poor fit")
def test_one_phase_of_a_fringe_on_a_background_comes_with_a_warning(rng, errors, options):
    values = noisy(rng, 0.5 + 0.4 * np.cos(0.7 * DEPTHS), 0.01)
    estimate = fit_phases(DEPTHS, values, errors, num_phases=1, **options)
    assert "only_background" in estimate.diagnostics.warning_kinds


def test_one_phase_of_a_mere_decay_comes_with_none(rng):
    estimate = fit_phases(DEPTHS, noisy(rng, np.exp(-DEPTHS / 30), 0.01), 0.01, num_phases=1)
    assert estimate.phases.tolist() == [0]


@pytest.mark.parametrize(("phase", "weight"), [(0.0, 0.1), (0.02, 0.08)])
@pytest.mark.fit_warnings(may="Offset or level|Unresolved|Ambiguous|Weak signal")
def test_a_weak_level_near_zero_is_not_taken_for_an_offset_in_silence(rng, phase, weight):
    exact = signal(DEPTHS, [phase, 0.1], np.exp(-1 / 80), [weight, 0.9])
    for _ in range(10):
        estimate = fit_phases(DEPTHS, noisy(rng, exact, 0.01), 0.01)
        assert len(estimate.phases) == 2 or "offset" in estimate.diagnostics.warning_kinds
        assert estimate.refit(num_phases=2).total_errors.max() < 0.1


@pytest.mark.fit_warnings(may="Offset or level|Unresolved|Fast decay")
def test_an_offset_does_not_shrink_with_the_contrast(rng):
    exact = 0.25 * signal(DEPTHS, 0.03, np.exp(-1 / 80))
    fits = [fit_phases(DEPTHS, *fringes.misread(rng, exact, 10**4)) for _ in range(10)]
    assert pooled(score_phases(fit, 0.03) for fit in fits).inside >= least_inside(10)
