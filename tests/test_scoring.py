"""The grading itself: each kind of wrong result must lose."""

import numpy as np
import pytest

from pennylane_nrpe.spectrum import Signal, estimate_from_signal
from tests.fit_warnings import fit_warnings
from tests.scoring import score
from tests.spectrum.synthetic import signal, up_to


def counts(grade):
    return grade.inside, grade.missed.tolist(), grade.invented.tolist()


@pytest.mark.parametrize(
    ("reported", "bars", "expected"),
    [
        ([1.01, 1.99], 0.01, (2, [], [])),
        ([1.03, 2], 0.01, (1, [], [])),
        ([1], 0.01, (1, [2], [])),
        ([], 0.01, (0, [1, 2], [])),
        ([1, 2, 2.01], 0.01, (2, [], [2.01])),
        ([1, 2.1], 0.01, (1, [2], [2.1])),
        ([1.4], 1.0, (1, [2], [])),
    ],
    ids=["right", "outside", "missed", "nothing", "twice", "far", "one for two"],
)
def test_each_kind_of_result(reported, bars, expected):
    assert counts(score([1, 2], reported, bars)) == expected


def test_weak_levels_need_not_be_found_and_take_no_strong_ones_partner():
    true, weights = [0, 0.03, 1, 2], [1, 0.01, 0.01, 1e-9]
    grade = score(true, [0.03, 1, 2], 0.01, weights=weights)
    assert counts(grade) == (0, [], [2])
    assert grade.pulls == pytest.approx([3])


def test_phases_lie_on_a_circle_and_energies_do_not():
    assert score(3.14, -3.14, 0.01).is_right
    assert not score(3.14, -3.14, 0.01, on_circle=False).is_right


def test_scores_add_up():
    total = score([1, 2], [1.01], 0.01) + score([0], [0.03, 1], 0.03)
    assert total.cells() == ("67% of 3", 1, 1, "3.0e-02", "1.00")
    assert total.rms_error == pytest.approx(np.hypot(0.01, 0.03) / np.sqrt(2))


@pytest.mark.parametrize(
    ("stride", "expected", "message"),
    [(2, [], "Unexpected FitWarning: Aliasing"), (1, ["Aliasing"], "No FitWarning matched")],
)
def test_a_warning_too_many_or_too_few_fails_a_test(stride, expected, message):

    depths = stride * up_to(10)
    with pytest.raises(pytest.fail.Exception, match=message), fit_warnings(*expected):
        estimate_from_signal(Signal.from_arrays(depths, signal(depths, 0.3)))
