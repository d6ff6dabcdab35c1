"""From studies to the figures and the table of findings."""

import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from .curves import Finding, Study
from .processes import in_processes
from .store import Store


def reproduce(studies: Sequence[Study], folder: Path, workers: int) -> str:
    """Simulate what is missing, write the figures and the findings, and return the findings."""
    runs = list(dict.fromkeys(run for study in studies for run in study.runs()))
    store = Store(folder / "signals")
    store.complete(runs, workers)
    evaluated = in_processes(partial(_evaluate, store, folder), studies, workers, "Fitting")
    findings = [finding for part, _ in evaluated for finding in part]
    rows = [("Quantity", "Claim", "Measured"), ("---",) * 3, *findings]
    report = "".join(f"| {' | '.join(row)} |\n" for row in rows) + (
        f"\nCPU time: {store.cpu_seconds(runs):.0f} s for {len(runs)} sweeps, "
        f"{sum(seconds for _, seconds in evaluated):.0f} s for fits and figures.\n"
    )
    (folder / "findings.md").write_text(report, encoding="utf-8")
    return report


def _evaluate(store: Store, folder: Path, study: Study) -> tuple[list[Finding], float]:
    start = time.process_time()
    for name, figure in study.figures(store):
        figure.savefig(folder / f"{name}.png", dpi=90)
    return list(study.findings(store)), time.process_time() - start
