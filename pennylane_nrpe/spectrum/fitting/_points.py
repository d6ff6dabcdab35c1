"""The signals of one run or several as one list of points, which is how the fit takes them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import thresholds
from .._signal import Signal


@dataclass(frozen=True, eq=False)
class Points:
    """The measured points, sorted by the weights that they share. Arrays run over the points.

    Attributes:
        runs: What each run measured, as a table of depths by signals.
        places: The run of each point, and its row and column there.
        signals: Which weights each point has.
        nuisance: The logarithm of a point's contrast is a combination of its row of this.
        are_stages: Whether the runs are the stages of one experiment, in the order of time.
    """

    runs: tuple[Signal, ...]
    num_signals: int
    depths: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    places: np.ndarray
    signals: np.ndarray
    nuisance: np.ndarray
    are_stages: bool = False

    @classmethod
    def of(
        cls,
        runs: Sequence[Signal],
        labels: Sequence[Sequence[int]] | None = None,
        *,
        own_decay: bool = False,
        are_stages: bool = False,
    ) -> "Points":
        """List the points. Columns with one label share their weights, but for a contrast each.

        With ``own_decay``, each run but one may also decay at a rate of its own. That one is the
        run with the most points, or the stage that tells most about the decay.
        """
        tables = tuple(run.as_table() for run in runs)
        labels = labels or [range(tables[0].num_columns)]
        columns = sorted(
            (label, run, column)
            for run, row in enumerate(labels)
            for column, label in enumerate(row)
        )
        masks = [table.is_measured for table in tables]
        rows = [np.flatnonzero(masks[run][:, column]) for _, run, column in columns]
        signals, run_of, column_of = np.repeat(columns, list(map(len, rows)), axis=0).T
        parts = [
            tables[r].column(c).only(kept) for (_, r, c), kept in zip(columns, rows, strict=True)
        ]
        depths, values, errors = map(np.concatenate, zip(*parts, strict=True))
        places = np.column_stack([run_of, np.concatenate(rows), column_of])
        information = np.abs(depths * values / (errors + 1e-100)) ** 2 if are_stages else None
        largest = np.bincount(run_of, information, len(tables)).argmax()
        sets_the_weights = run_of[np.searchsorted(signals, signals)]
        if are_stages:
            sets_the_weights = _first_clear_stage(values, errors, run_of)
        is_later = run_of != sets_the_weights
        nuisance = _nuisance(depths, run_of, is_later, int(largest) if own_decay else None)
        arrays = (depths, values, errors, places, signals, nuisance)
        return cls(tables, columns[-1][0] + 1, *arrays, are_stages)

    @property
    def is_real(self) -> bool:
        return self.runs[0].is_real

    @property
    def is_twirled(self) -> bool:
        return any(run.is_twirled for run in self.runs)

    @property
    def has_shots(self) -> bool:
        return any(run.has_shots for run in self.runs)

    def only(self, kept: np.ndarray) -> "Points":
        arrays: dict[str, Any] = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **{name: array[kept] for name, array in arrays.items()})

    def columns(self) -> list[tuple[slice, Signal]]:
        """Each column of each run: where its points lie, and those points as a signal."""
        changes = np.flatnonzero(np.diff(self.places[:, [0, 2]], axis=0).any(axis=1)) + 1
        found = []
        for span in map(slice, [0, *changes], [*changes, len(self.places)]):
            run, _, column = self.places[span.start]
            found.append((span, self.runs[run].column(column).only(self.places[span, 1])))
        return found

    def positions(self) -> np.ndarray:
        """Each point's position in the flattened values of :meth:`as_table`."""
        starts = np.cumsum([0, *(len(run.depths) for run in self.runs)])
        return (starts[self.places[:, 0]] + self.places[:, 1]) * self.num_signals + self.signals

    def as_table(self) -> Signal:
        """The points by depth and signal, the runs one below the other. NaN is what was not run."""
        depths = np.concatenate([run.depths for run in self.runs])
        values, errors = np.full((2, len(depths), self.num_signals), np.nan, self.values.dtype)
        values.flat[self.positions()], errors.flat[self.positions()] = self.values, self.errors
        if len(self.runs) == 1:
            return replace(self.runs[0], errors=errors)
        return Signal(depths, values, errors)


def _first_clear_stage(values: np.ndarray, errors: np.ndarray, stages: np.ndarray) -> np.intp:
    """Early stages have the small depths that fix the weights, but may have had very few shots."""
    clarity = np.sqrt(np.bincount(stages, np.abs(values / (errors + 1e-100)) ** 2))
    return np.minimum(clarity, thresholds.CLEAR_STAGE).argmax()


def _nuisance(
    depths: np.ndarray, runs: np.ndarray, is_later: np.ndarray, sets_the_decay: int | None
) -> np.ndarray:
    """A column for each run's contrast, where another one has set the weights; then decays."""
    others = np.arange(runs.max(initial=0) + 1)
    found = [(runs[:, None] == others) & is_later[:, None]]
    if sets_the_decay is not None:
        others = np.delete(others, sets_the_decay)
        own_depths = (runs[:, None] == others) * depths[:, None]
        found.append(own_depths / np.maximum(own_depths.max(axis=0), 1))
    nuisance = np.hstack(found).astype(float)
    return nuisance[:, nuisance.any(axis=0)]
