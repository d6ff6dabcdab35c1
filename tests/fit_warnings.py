"""Every FitWarning of a test must be expected.

An "error" filter cannot enforce that: a warning about measured data is shown and never raised, so
that no filter can lose the data. So the warnings are recorded, and compared afterwards.
"""

import re
import warnings
from contextlib import contextmanager

import pytest

from pennylane_nrpe import FitWarning

# Said before the run and again by its result, where a test wants the signal alone.
TOO_FEW_DEPTHS = r"needs .*\d+ (different|distinct) depths"
# Each of these tests fires on about one sound signal in a thousand. That matters where a device
# takes no seed, or where the gates depend on the processor.
BY_CHANCE = "Poor fit|Bad point|Unresolved|Fast decay|Drift"


@contextmanager
def fit_warnings(*expected, may=()):
    """Fail unless each expected FitWarning comes, and no other.

    Warnings are named by regular expressions. Those in ``may`` are allowed and not required, for
    tests over random draws of which only some warn.
    """
    allowed = [*expected, *([may] if isinstance(may, str) else may)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        yield
    texts = []
    for each in caught:
        if issubclass(each.category, FitWarning):
            texts.append(str(each.message))
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    surprises = [text for text in texts if not any(re.search(p, text) for p in allowed)]
    absent = [p for p in expected if not any(re.search(p, text) for text in texts)]
    problems = [f"Unexpected FitWarning: {text}" for text in dict.fromkeys(surprises)]
    problems += [f"No FitWarning matched {pattern!r}." for pattern in absent]
    if problems:
        pytest.fail("\n".join(problems), pytrace=False)
