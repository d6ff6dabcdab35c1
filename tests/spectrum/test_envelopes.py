"""A Gaussian decay is one phase with an envelope, and not two phases."""

import numpy as np
import pytest

from pennylane_nrpe.spectrum import FitWarning, PhaseEstimate, fit_phases
from tests.scoring import deviations
from tests.spectrum.synthetic import noisy, signal, up_to

pytestmark = pytest.mark.filterwarnings("error")
DEPTHS = up_to(30)


def gaussian(phase, width, depths=DEPTHS):
    return np.exp(1j * phase * depths - (depths / width) ** 2)


@pytest.mark.parametrize("errors", [0.01, None])
@pytest.mark.parametrize("num_phases", [None, 1])
def test_one_gaussian_line_is_one_phase(rng, errors, num_phases):
    for _ in range(4):
        values = noisy(rng, gaussian(0.86, 20), 0.01)
        estimate = fit_phases(DEPTHS, values, errors, num_phases=num_phases)
        assert len(estimate.phases) == 1
        assert deviations(estimate, 0.86) < 4
        assert estimate.phase_errors[0] < 1e-3
        assert estimate.diagnostics.gaussian_depths == pytest.approx([20], rel=0.06)
        # Such a decay is a Gaussian distribution of levels, of rms √2 / T.
        assert estimate.resolutions == pytest.approx([np.sqrt(2) / 20], rel=0.08)
    assert "Gaussian decay" in str(estimate)


@pytest.mark.parametrize("depths", [DEPTHS, 10 + DEPTHS, DEPTHS[::-1] - 1])
@pytest.mark.parametrize("real_weights", [False, True])
def test_without_noise_every_parameter_is_exact(depths, real_weights):
    values = 0.8 * 0.99**depths * gaussian(0.86, 25, depths)
    estimate = fit_phases(depths, values, real_weights=real_weights)
    found = (
        estimate.phases,
        estimate.dampings,
        estimate.weights,
        estimate.diagnostics.gaussian_depths,
    )
    np.testing.assert_allclose(np.ravel(found), [0.86, 0.99, 0.8, 25], rtol=1e-7)


def test_a_ramsey_fringe_keeps_its_offset_undamped(rng):
    estimate = fit_phases(DEPTHS, noisy(rng, 0.5 + 0.5 * gaussian(0.86, 20).real, 0.005), 0.005)
    assert len(estimate.phases) == 3
    assert deviations(estimate, [-0.86, 0, 0.86]).max() < 4
    assert estimate.diagnostics.gaussian_depths == pytest.approx([20, np.inf, 20], rel=0.1)


@pytest.mark.parametrize("num_phases", [None, 3])
@pytest.mark.parametrize("widths", [(20, 20, 20), (16, np.inf, 22)])
def test_several_lines_share_an_envelope_or_have_their_own(rng, widths, num_phases):
    phases = [-2.0, 0.3, 1.4]
    values = noisy(rng, sum(map(gaussian, phases, widths)) / 3, 0.002)
    estimate = fit_phases(DEPTHS, values, 0.002, num_phases=num_phases)
    assert len(estimate.phases) == 3
    assert deviations(estimate, phases).max() < 4
    np.testing.assert_allclose(
        1 / estimate.diagnostics.gaussian_depths, 1 / np.array(widths), atol=0.01
    )


def test_exponentials_get_no_envelope(rng):
    fits = [fit_phases(DEPTHS, noisy(rng, signal(DEPTHS, [0.3, 2], 0.96), 0.01)) for _ in range(15)]
    # One in a thousand may, by chance.
    assert sum(np.isfinite(fit.diagnostics.gaussian_depths).any() for fit in fits) <= 1


def test_the_useful_depth_and_the_file_know_of_the_envelope(tmp_path):
    depths = up_to(60)
    with pytest.warns(FitWarning, match="decayed by depth 40"):  # (40 / 20)² = 4
        estimate = fit_phases(depths, gaussian(0.86, 20, depths), 0.01)
    estimate.save(tmp_path / "estimate.json")
    _, axes = PhaseEstimate.load(tmp_path / "estimate.json").plot()
    curve = next(line for line in axes[0].lines if len(line.get_xdata()) > 100)
    expected = gaussian(0.86, 20, curve.get_xdata()).real
    np.testing.assert_allclose(curve.get_ydata(), expected, atol=1e-6)


@pytest.mark.parametrize("phase", [0.05, 0.11])
@pytest.mark.fit_warnings("Ambiguous", may="Unresolved")
def test_a_fringe_too_slow_to_tell_from_its_envelope_has_a_bar_that_says_so(rng, phase):
    for _ in range(6):
        estimate = fit_phases(DEPTHS, noisy(rng, gaussian(phase, 20).real, 0.01), 0.01)
        assert deviations(estimate, phase) < 4
