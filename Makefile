# Each target installs what it needs into .venv, and needs only Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow lint docs paper benchmarks check-install frameworks test-operators test-catalyst test-ibm-newest

demo: $(VENV)/plot.installed
	MPLBACKEND=Agg $(BIN)/python -W ignore:FigureCanvasAgg demos/02_floquet_ring.py

test: $(VENV)/test.installed
	$(BIN)/python -m pytest -q -n 2 --dist loadfile -m "not slow"

test-slow: $(VENV)/test.installed
	$(BIN)/python -m pytest -q -n 2 --dist loadfile -m slow

# With JAX and torch installed, `make test` also checks their gradients.
frameworks: $(VENV)/test-frameworks.installed

test-operators: $(VENV)/test.installed
	NRPE_ALL_OPERATORS=1 $(BIN)/python -m pytest -q -n 2 tests/twirling/test_differential.py

# Catalyst pins its own JAX, so it gets an environment of its own.
test-catalyst:
	$(MAKE) VENV=.venv-catalyst .venv-catalyst/test-catalyst.installed
	.venv-catalyst/bin/python -m pytest -q tests/twirling/test_catalyst.py

# The newest qiskit-ibm-runtime, past the version that PennyLane-Qiskit pins and past our cap.
test-ibm-newest:
	$(MAKE) VENV=.venv-ibm .venv-ibm/test-ibm.installed
	.venv-ibm/bin/python -m pip install -q --upgrade --no-warn-conflicts qiskit-ibm-runtime
	.venv-ibm/bin/python -m pytest -q tests/plugins/test_ibm_service.py

lint: $(VENV)/lint.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/docs.installed
	$(BIN)/sphinx-build -q -W --keep-going -E docs docs/_build/html

paper: $(VENV)/plot.installed
	$(BIN)/python -m reproduction

benchmarks: $(VENV)/benchmark.installed
	for script in tests/benchmarks/bench_*.py; do \
		$(BIN)/python -m tests.benchmarks.$$(basename $$script .py) || exit 1; \
	done

check-install:
	PYTHON=$(PYTHON) bash .ci/check-install

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/%.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
