"""Finished runs on disk, one file each, so that nothing is simulated twice."""

import time
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import pennylane_nrpe as nrpe
from pennylane_nrpe.spectrum import Signal

from .processes import in_processes
from .runs import Run

PAPER_FIT = "paper's fit"
DEFAULT_FIT = "default fit"
UNVERIFIED_FIT = "default fit, unverified"
PENCIL = "matrix pencil"
FITS: dict[str, dict[str, Any]] = {
    PAPER_FIT: {"real_weights": True, "extra_modes": False, "verify": False},
    DEFAULT_FIT: {},
    PENCIL: {"method": "matrix_pencil", "verify": False},
    UNVERIFIED_FIT: {"verify": False},
}


@contextmanager
def _without_fit_warnings() -> Iterator[None]:
    """Many of these fits are poor on purpose; the figures show how poor."""
    with warnings.catch_warnings(action="ignore", category=nrpe.FitWarning):
        yield


class Store:
    """A folder of saved estimates."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._errors: dict[tuple[Run, str], float] = {}

    def path(self, run: Run) -> Path:
        return self.folder / f"{run.name}.json"

    def complete(self, runs: Iterable[Run], workers: int) -> None:
        """Simulate those runs that have no file yet."""
        self.folder.mkdir(parents=True, exist_ok=True)
        missing = defaultdict(list)
        for run in sorted(dict.fromkeys(runs), key=lambda run: -run.cost):
            if not self.path(run).exists():
                missing[run.simulation].append(run)
        in_processes(self._measure, list(missing.values()), workers, "Simulating")

    def _measure(self, runs: Iterable[Run]) -> None:
        for run in runs:
            start = time.process_time()
            estimate = run.measure()
            settings = estimate.settings | {"cpu_seconds": time.process_time() - start}
            replace(estimate, settings=settings).save(self.path(run))

    def load(self, run: Run) -> nrpe.PhaseEstimate:
        return nrpe.PhaseEstimate.load(self.path(run))

    def plain_signal(self, run: Run) -> Signal:
        """Return the signal without verification, which is the one that the paper shows."""
        return self.load(run).verification.plain

    def refit(self, run: Run, **options: Any) -> nrpe.PhaseEstimate:
        with _without_fit_warnings():
            return self.load(run).refit(**{"method": "least_squares"} | options)

    def errors(self, runs: Iterable[Run], fit: str) -> np.ndarray:
        """Return each run's mean distance from an exact phase to the nearest estimated one."""
        runs = list(runs)
        for run in runs:
            if (run, fit) not in self._errors:
                exact = run.problem.phases
                estimate = self.refit(run, num_phases=len(exact), **FITS[fit])
                self._errors[run, fit] = float(estimate.distances(exact).mean())
        return np.array([self._errors[run, fit] for run in runs])

    def cpu_seconds(self, runs: Iterable[Run]) -> float:
        return sum(self.load(run).settings["cpu_seconds"] for run in set(runs))
