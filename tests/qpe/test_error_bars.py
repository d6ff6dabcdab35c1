"""Over whole twirled experiments, the bars cover what they claim to."""

import numpy as np
import pytest

from tests.qpe.families import Case
from tests.spectrum.rings import twirled_deviations

pytestmark = pytest.mark.filterwarnings("ignore::pennylane_nrpe.spectrum.FitWarning")


@pytest.mark.parametrize("sampling", ["balanced", "independent"])
def test_bars_cover_where_twirls_outweigh_shots(sampling):
    scores = twirled_deviations(4, 0.02, 12, 10**7, range(20), sampling=sampling)
    # Of 60 intervals at 95%, more than 9 miss once in a thousand times.
    assert np.sum(scores > 1.96) <= 9
    # The root mean square scatters by 0.1. Shot noise alone would give 4 or more, and the sample
    # variance of balanced instances 0.1.
    assert 0.65 < np.sqrt(np.mean(scores**2)) < 1.35


def test_total_bars_hold_the_true_phases_where_statistical_ones_do_not():
    cases = [Case("ring", seed) for seed in range(2000, 2020) if seed % 5 != 4]
    fits = [(case, *case.estimates([10**7])) for case in cases]
    total = np.concatenate([case.scores(fit, fit.total_errors) for case, fit in fits])
    statistical = np.concatenate([case.scores(fit, fit.phase_errors) for case, fit in fits])
    # At 90%, with about 40 independent phases, the share scatters by 0.05 and the median by 0.1.
    assert np.mean(total < 1.96) > max(0.78, np.mean(statistical < 1.96))
    assert 0.35 < np.median(total) < 1
