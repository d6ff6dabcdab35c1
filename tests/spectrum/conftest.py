import warnings

import numpy as np
import pytest

from pennylane_nrpe.spectrum import FitWarning


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def quiet():
    """Let the fit warn, in a module where every warning is an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        yield
