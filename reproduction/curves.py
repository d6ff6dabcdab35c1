"""What the figures share: a curve of errors over seeds, its slope, and the look of a plot."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .runs import BARE, LIMIT, OURS, PAPER, Run
from .store import Store

COLORS = {BARE: "#d55e00", PAPER: "#0072b2", OURS: "#009e73", LIMIT: "#5e3c99"}


class Finding(NamedTuple):
    """One row of the report."""

    quantity: str
    claim: str
    measured: str


class Study(Protocol):
    """Some figures of the paper, with the runs that they need."""

    def runs(self) -> Iterable[Run]: ...

    def figures(self, store: Store) -> Iterator[tuple[str, Figure]]: ...

    def findings(self, store: Store) -> Iterator[Finding]: ...


@dataclass(frozen=True)
class Curve:
    """For each value on the horizontal axis, the same run under several seeds."""

    points: Mapping[float, Sequence[Run]]

    def runs(self) -> list[Run]:
        return [run for runs in self.points.values() for run in runs]

    def errors(self, store: Store, fit: str) -> np.ndarray:
        """Return the phase errors, a row for each point and a column for each seed."""
        return np.array([store.errors(runs, fit) for runs in self.points.values()])

    def slope(self, store: Store, fit: str) -> str:
        """Return the exponent of a power law through the points, with its spread over seeds."""
        slopes = log_slope(list(self.points), self.errors(store, fit))
        return f"{slopes.mean():.2f} ± {slopes.std(ddof=1):.2f}"

    def draw(self, axes: Axes, store: Store, fit: str, *, band: bool = True, **style: Any) -> None:
        """Draw the mean over seeds, in a band from the least error to the greatest."""
        x, errors = list(self.points), self.errors(store, fit)
        axes.loglog(x, errors.mean(axis=1), **{"marker": "o", "markersize": 3} | style)
        if band:
            axes.fill_between(
                x, errors.min(1), errors.max(1), color=style["color"], alpha=0.2, lw=0
            )


def log_slope(x: Sequence[float], y: np.ndarray) -> np.ndarray:
    """Return the least-squares slope on logarithmic axes, for each column of ``y``."""
    return np.polyfit(np.log(x), np.log(y), 1)[0]


def spread(values: np.ndarray) -> str:
    """Write the mean and the standard deviation over seeds, to one power of ten."""
    power = int(np.floor(np.log10(values.mean())))
    return f"({values.mean() / 10**power:.2f} ± {values.std(ddof=1) / 10**power:.2f})e{power}"


def panels(rows: int, columns: int, *, height: float = 3.4, **sharing: Any) -> tuple[Figure, Any]:
    """Return a figure and its grid of axes, without pyplot's global state."""
    figure = Figure(figsize=(min(9, 5.5 * columns), height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **sharing)


def label_errors(axes: Axes, title: str, xlabel: str) -> None:
    axes.set(title=title, xlabel=xlabel, ylabel="mean phase error (rad)")
    axes.grid(alpha=0.25)
    axes.legend(fontsize=8)
