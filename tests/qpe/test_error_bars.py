"""Over whole twirled experiments, the bars cover the phases of infinitely many instances."""

import numpy as np
import pytest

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
