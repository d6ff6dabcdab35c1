"""Simulate what is missing, then draw every figure and write the table of findings."""

import argparse
import os
import time
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from .curves import Finding, Study
from .floquet import FiniteCheck, InstanceCount, NoiseStrength, Targets
from .order_finding import OrderSpectra
from .pauli_scaling import PauliScaling
from .settings import FULL, QUICK
from .store import Store


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m reproduction", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, done in seconds")
    parser.add_argument(
        "--finite-check",
        action="store_true",
        help="also run one stochastic point with finite instances, which is slow",
    )
    parser.add_argument("--output", type=Path, help="default: output/paper or output/paper-quick")
    parser.add_argument("--workers", type=int, default=2, help="processes (default: 2)")
    options = parser.parse_args(arguments)
    if options.workers < 1:
        parser.error(f"--workers must be at least 1, got {options.workers}")
    options.output = options.output or Path("output", "paper-quick" if options.quick else "paper")
    return options


def _table(findings: Sequence[Finding]) -> str:
    rows = [("Quantity", "Claim", "Measured"), ("---",) * 3, *findings]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def main(arguments: Sequence[str] | None = None) -> None:
    options = _parse(arguments)
    settings = QUICK if options.quick else FULL
    studies: list[Study] = [
        PauliScaling(settings),
        NoiseStrength(settings),
        OrderSpectra(settings),
        InstanceCount(settings),
        Targets(settings),
        *([FiniteCheck(settings)] if options.finite_check else []),
    ]
    runs = list(dict.fromkeys(run for study in studies for run in study.runs()))
    store = Store(options.output / "signals")
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # for the workers, which each fill a core
    store.complete(runs, options.workers)

    start = time.process_time()
    findings: list[Finding] = []
    for study in tqdm(studies, "Fitting and drawing"):
        for name, figure in study.figures(store):
            figure.savefig(options.output / f"{name}.png", dpi=90)
        findings += study.findings(store)
    report = (
        f"{_table(findings)}\nCPU time: {store.cpu_seconds(runs):.0f} s for {len(runs)} sweeps, "
        f"{time.process_time() - start:.0f} s for fits and figures.\n"
    )
    (options.output / "findings.md").write_text(report, encoding="utf-8")
    print(f"{report}Figures, findings and signals are in {options.output}.")


if __name__ == "__main__":
    main()
