"""Levels too close to split: the fit says what it cannot exclude, and what would tell."""

import numpy as np
import pytest

from pennylane_nrpe.problems import FloquetRing
from pennylane_nrpe.spectrum import fit_phases
from tests.scoring import deviations, errors_of
from tests.spectrum.synthetic import noisy, signal, up_to

DEPTHS = up_to(20)


def pair(share, splitting=0.066, damping=0.99, depths=DEPTHS):
    return signal(depths, [splitting / 2, -splitting / 2], damping, [1 - share, share])


def said(estimate, words):
    return any(words in message for message in estimate.diagnostics.warnings)


@pytest.mark.fit_warnings("Unresolved", may="Offset or level")
@pytest.mark.slow
def test_the_resolution_holds_the_true_spread(rng):
    held = []
    for _ in range(60):
        share, splitting = rng.uniform(0.1, 0.5), rng.uniform(0.02, 0.1)
        estimate = fit_phases(DEPTHS, noisy(rng, pair(share, splitting), 0.01), 0.01)
        if len(estimate.phases) == 1:
            held.append(estimate.resolutions[0] >= splitting * np.sqrt(share * (1 - share)))
    assert len(held) > 45
    assert len(held) - sum(held) <= 9  # at 95%, exceeded once in a thousand times


@pytest.mark.parametrize("sigma", [1e-2, 1e-5])
def test_the_resolution_is_no_wider_than_the_data_demands(sigma):
    # A spread s multiplies the line by 1 − s²L²/2, of which weight and damping hide a part.
    line = 0.9**DEPTHS
    bend = line * DEPTHS**2 / 2
    hidden = np.column_stack([line, line * DEPTHS])
    seen = np.linalg.norm(bend - hidden @ np.linalg.lstsq(hidden, bend, rcond=None)[0])
    limit = np.sqrt(1.645 * sigma / seen)
    estimate = fit_phases(DEPTHS, signal(DEPTHS, 0.3, 0.9), sigma)
    assert 0.95 * limit < estimate.resolutions[0] < 1.35 * limit
    assert "resolution" in str(estimate).splitlines()[1]


def test_a_line_that_does_not_decay_or_has_a_known_damping_can_hide_less():
    free, known, undamped = (
        fit_phases(DEPTHS, signal(DEPTHS, 0.3, g), 0.01, damping=stated).resolutions[0]
        for g, stated in [(0.99, None), (0.99, 0.99), (1.0, None)]
    )
    assert max(known, undamped) < 0.7 * free


@pytest.mark.fit_warnings("Fast decay", "Unresolved")
def test_the_twenty_site_ring_owns_up_to_its_merged_levels(rng):
    ring, depths = FloquetRing(20), up_to(30)
    values = noisy(rng, signal(depths, ring.phases, 0.99, ring.weights), 0.003)
    estimate = fit_phases(depths, values, 0.003)
    misses = np.abs(np.subtract.outer(estimate.phases, ring.phases)).min(axis=1)
    assert len(estimate.phases) == 9
    assert np.any(misses > 4 * estimate.phase_errors)
    assert np.all(misses < estimate.resolutions)
    assert set(estimate.phases[[0, -1]]) <= set(estimate.diagnostics.too_fast)
    assert estimate.resolutions[[0, -1]].min() > 0.045  # the spread of the two outer levels


@pytest.mark.fit_warnings("Fast decay", "Unresolved")
def test_a_line_that_decays_faster_than_its_fellows_is_named(rng):
    depths = up_to(30)
    exact = signal(depths, [-2, 0.5, 0.55, 2], 0.997, [0.3, 0.2, 0.2, 0.3])
    fits = [fit_phases(depths, noisy(rng, exact, 0.02), 0.02) for _ in range(10)]
    named = [fit.diagnostics.too_fast for fit in fits]
    assert sum(len(phases) == 1 and abs(phases[0] - 0.525) < 0.01 for phases in named) >= 7


@pytest.mark.parametrize("damping", [0.99, "shared"])
@pytest.mark.fit_warnings("Fast decay", "Unresolved")
def test_a_stated_damping_splits_what_a_free_one_cannot(rng, damping):
    phases = [-2, 0.5, 0.566, 2]
    for _ in range(3):
        values = noisy(rng, signal(DEPTHS, phases, 0.99, [0.2, 0.3, 0.3, 0.2]), 0.005)
        free = fit_phases(DEPTHS, values, 0.005)
        stated = free.refit(damping=damping)
        assert free.diagnostics.unresolved.size
        assert len(stated.phases) == 4
        assert deviations(stated, phases).max() < 4
        assert np.ptp(stated.dampings) == 0
        assert stated.dampings[0] == pytest.approx(0.99, abs=0.003)


@pytest.mark.fit_warnings("Unresolved")
def test_a_stated_damping_that_is_wrong_is_contradicted(rng):
    values = noisy(rng, signal(DEPTHS, 0.3, 0.985), 0.02)
    estimate = fit_phases(DEPTHS, values, 0.02, damping=0.99)
    assert said(estimate, "Fast decay") or said(estimate, "Unresolved")


@pytest.mark.parametrize(("splitting", "damping"), [(0.05, 0.99), (0.1, 0.97)])
@pytest.mark.fit_warnings("Unresolved")
def test_the_depth_to_resolve_is_enough_and_needed(rng, splitting, damping):
    [depth] = fit_phases(DEPTHS, signal(DEPTHS, 0, damping) * 1j, 0.01).depth_to_resolve(splitting)

    def resolved(depths):
        exact = pair(0.5, splitting, damping, depths) * np.exp(0.3j * depths)
        return sum(
            len(fit_phases(depths, noisy(rng, exact, 0.01), 0.01).phases) == 2 for _ in range(8)
        )

    assert resolved(up_to(int(depth))) >= 6
    assert resolved(up_to(int(0.7 * depth))) <= 2


def test_no_depth_resolves_what_fades_first():
    estimate = fit_phases(DEPTHS, signal(DEPTHS, 0.3, 0.95), 0.01)
    assert np.isinf(estimate.depth_to_resolve(0.005))
    with pytest.raises(ValueError, match=r"splitting must be above 0.*got -1"):
        estimate.depth_to_resolve(-1)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("share", [0.5, 0.15])
@pytest.mark.fit_warnings("Unresolved")
def test_num_phases_splits_the_line_and_adds_no_junk(rng, share, real):
    exact = pair(share) * np.exp(1j * DEPTHS)
    for _ in range(5):
        values = noisy(rng, exact.real if real else exact, 0.005)
        estimate = fit_phases(DEPTHS, values, 0.005, num_phases=4 if real else 2)
        assert len(estimate.phases) == (4 if real else 2)
        assert np.abs(np.abs(estimate.phases) - 1).max() < 0.27  # within the line's own width
        assert np.all(errors_of(estimate.phases, [0.967, 1.033]) < 4 * estimate.phase_errors.max())
        assert said(estimate, "Unresolved")
        assert not said(estimate, "fewer")


@pytest.mark.fit_warnings("Unresolved")
def test_a_clear_pair_is_split_where_its_levels_are():
    estimate = fit_phases(DEPTHS, pair(0.3) * np.exp(1j * DEPTHS), 0.005, num_phases=2)
    np.testing.assert_allclose(estimate.phases, [0.967, 1.033], atol=0.01)
    np.testing.assert_allclose(estimate.weights, [0.3, 0.7], atol=0.12)


@pytest.mark.parametrize("num_phases", [None, 2])
@pytest.mark.fit_warnings("Unresolved")
def test_one_level_with_two_decay_rates_is_one_phase(num_phases):
    depths = up_to(40)
    values = signal(depths, [0.5, 0.5, 2.0], np.array([0.99, 0.95, 0.98]), [0.4, 0.4, 0.2])
    estimate = fit_phases(depths, values, num_phases=num_phases)
    np.testing.assert_allclose(estimate.phases, [0.5, 2.0], atol=1e-7)
