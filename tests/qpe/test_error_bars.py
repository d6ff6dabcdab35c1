"""Over whole twirled experiments, the bars cover what they claim to."""

import numpy as np
import pytest
from scipy import stats

from tests.qpe.families import NOISES, Case, MachineCase
from tests.scoring import pooled
from tests.spectrum.rings import twirled_deviations


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["balanced", "independent"])
@pytest.mark.fit_warnings("Too few instances", "Unresolved", may="Bad point")
def test_bars_cover_where_twirls_outweigh_shots(sampling):
    scores = twirled_deviations(4, 0.02, 12, 10**7, range(20), sampling=sampling)
    # Of 60 intervals at 95%, more than 9 miss once in a thousand times.
    assert np.sum(scores > 1.96) <= 9
    # The root mean square scatters by 0.1. Shot noise alone would give 4 or more, and the sample
    # variance of balanced instances 0.1.
    assert 0.65 < np.sqrt(np.mean(scores**2)) < 1.35


def check_the_claim_of_95_percent(grade):
    """Bars that hold 95% of the levels leave out this many less than once in a thousand times."""
    count = len(grade.pulls)
    assert count - grade.inside <= stats.binom.isf(1e-3, count, 0.05)
    # Exact bars give a median of 0.67. The systematic part is an estimate, and may add as much
    # again as is needed.
    scatter = 3.3 * 0.79 / np.sqrt(count)
    assert (0.67 - scatter) / np.sqrt(2) < grade.median_pull < 0.67 + scatter


@pytest.mark.slow
@pytest.mark.fit_warnings(may="Poor fit|Unresolved|Too few instances|Bad point")
def test_total_bars_hold_the_true_phases_where_statistical_ones_do_not():
    cases = [Case("ring", seed) for seed in range(2000, 2050)]
    assert {case.noise for case in cases} == set(NOISES)
    fits = [(case.problem, *case.estimates([10**7])) for case in cases]
    total = pooled(problem.score(fit) for problem, fit in fits)
    check_the_claim_of_95_percent(total)
    with pytest.raises(AssertionError):
        check_the_claim_of_95_percent(pooled(p.score(fit, fit.phase_errors) for p, fit in fits))


@pytest.mark.slow
@pytest.mark.fit_warnings(may="Unresolved|Merged|Fast decay|Bad point|Past the useful depth")
def test_the_bars_hold_at_the_noise_of_real_machines():
    cases = [MachineCase("chain", seed) for seed in range(2000, 2040)]
    grade = pooled(case.problem.score(case.estimate()) for case in cases)
    check_the_claim_of_95_percent(grade)
    assert len(grade.missed) + len(grade.invented) <= 0.05 * len(grade.pulls)
