"""What the planner foresees, against closed forms and against what is then measured."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pennylane_nrpe as nrpe
from pennylane_nrpe.planning import Outlook
from pennylane_nrpe.planning._design import spread_depths
from pennylane_nrpe.planning._noise import Noise, Sampling, samplings_of
from tests.execution.staged_cases import Case


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(24, 96), st.integers(6, 3000), st.integers(0, 8))
def test_the_depths_are_distinct_and_give_no_two_phases_the_same_signal(count, last, stage):
    depths = spread_depths(count, last, stage)
    assert len(set(depths)) == min(count, last) and depths.min() >= 1 and depths.max() == last
    peaks = np.abs(np.fft.rfft(np.bincount(depths), 8 * last)) / len(depths)
    assert peaks[8:].max() < 0.85


def test_the_bound_of_one_steady_level_is_that_of_a_straight_line():
    depths, one, none = np.arange(1, 31), np.ones(1), np.zeros(1)
    noise = Noise(depths, np.full(30, 2.0), 0.0, 0.0)
    outlook = Outlook(one, none, none, 0.5 * one[:, None], np.arange(1), noise, [], "verified")
    statistical, bias = outlook.errors(Sampling(depths, 1000, 16))
    expected = np.sqrt(2.0 / 1000 / 0.5**2 / np.sum((depths - depths.mean()) ** 2))
    assert (statistical[0], bias[0]) == pytest.approx((expected, 0), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["ring", "probes", "ising"])
def test_the_error_that_is_foreseen_for_a_stage_is_the_one_that_it_gives(family, tmp_path):
    experiment, goal = (
        Case(family, 0.003, 2).experiment(1),
        {"checkpoint": tmp_path / "run", "max_depth": 30},
    )
    before = nrpe.run_until(experiment, max_shots=50_000, **goal)
    after = nrpe.run_until(experiment, max_shots=250_000, **goal)
    [further] = samplings_of(after)[len(before.stages) :]
    foreseen, measured = (
        np.sort(e[0]) for e in (Outlook.of(before).errors(further), Outlook.of(after).errors(None))
    )
    np.testing.assert_allclose(foreseen[:3], measured[:3], rtol=0.2)
    assert measured[0] == pytest.approx(after.phase_errors[after.phase_errors > 0].min())
