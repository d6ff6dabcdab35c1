"""Simulate what is missing, then draw every figure and write the table of findings."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

from .curves import Study
from .floquet import FiniteCheck, InstanceCount, NoiseStrength, Targets
from .order_finding import OrderSpectra
from .pauli_scaling import PauliScaling
from .report import reproduce
from .settings import FULL, QUICK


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
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # for the workers, which each fill a core
    print(reproduce(studies, options.output, options.workers), end="")
    print(f"Figures, findings and signals are in {options.output}.")


if __name__ == "__main__":
    main()
