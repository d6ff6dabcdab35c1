"""Settings shared by the tests and the docstring examples."""

import gc
import os
import warnings

# Tests run one process a core, where threaded BLAS only gets in its own way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import numpy as np
import pennylane as qml
import pytest
from hypothesis import settings

import pennylane_nrpe as nrpe

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The plugins leave a million objects, which each full collection would walk again."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def _names_in_docstring_examples(doctest_namespace, request):
    if request.node.name.endswith("_backend.from_backend"):
        pytest.importorskip("qiskit_ibm_runtime")
    doctest_namespace.update(np=np, qml=qml, nrpe=nrpe)


@pytest.fixture
def no_fit_warnings():
    """For one test of a module that makes them errors, since a module's mark wins over a test's."""
    with warnings.catch_warnings(action="ignore", category=nrpe.FitWarning):
        yield
