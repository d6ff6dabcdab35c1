"""Settings shared by the tests and the docstring examples."""

import gc
import os

# Tests run one process a core, where threaded BLAS only gets in its own way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import numpy as np
import pennylane as qml
import pytest
from hypothesis import settings

import pennylane_nrpe as nrpe
from tests.fit_warnings import fit_warnings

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


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup():
    with fit_warnings():
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """A test names its FitWarnings with ``pytest.mark.fit_warnings``, and fails on any other."""
    marks = list(item.iter_markers("fit_warnings"))
    expected = [pattern for mark in marks for pattern in mark.args]
    with fit_warnings(*expected, may=[mark.kwargs["may"] for mark in marks if mark.kwargs]):
        return (yield)
