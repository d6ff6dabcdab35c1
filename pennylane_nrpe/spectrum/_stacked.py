"""Several signals as one list of points, which is how the fit takes them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ._signal import Signal


def _nothing() -> np.ndarray:
    return np.zeros(0, int)


@dataclass(frozen=True, eq=False, repr=False)
class Stacked(Signal):
    """The points of some runs, sorted by the weights that they share.

    Attributes:
        sources: The signals of the runs.
        places: For each point its run, and its row and column there.
        signals: For each point, which weights it has.
        nuisance: For each point, what the logarithm of its contrast may be a multiple of.
        is_flat: Whether the user sees one signal, with no axis of signals.
    """

    sources: tuple[Signal, ...] = ()
    places: np.ndarray = field(default_factory=_nothing)
    signals: np.ndarray = field(default_factory=_nothing)
    nuisance: np.ndarray = field(default_factory=_nothing)
    num_signals: int = 1
    is_flat: bool = False

    @classmethod
    def of(
        cls,
        sources: Sequence[Signal],
        labels: Sequence[Sequence[int]] | None = None,
        *,
        own_decay: bool = False,
    ) -> "Stacked":
        """Stack runs. Columns with one label share their weights, but for a contrast each.

        With ``own_decay``, each run but the largest may also fade at a rate of its own.
        """
        labels = labels or [range(sources[0].num_columns)]
        columns = sorted(
            (label, run, column)
            for run, row in enumerate(labels)
            for column, label in enumerate(row)
        )
        rows = [np.flatnonzero(sources[run].is_measured(column)) for _, run, column in columns]
        sizes = list(map(len, rows))
        signals, runs, numbers = np.repeat(columns, sizes, axis=0).T
        parts = [
            sources[r].column(c).only(kept) for (_, r, c), kept in zip(columns, rows, strict=True)
        ]
        depths, values, errors = map(np.concatenate, zip(*parts, strict=True))
        return cls(
            depths,
            values,
            errors,
            sources=tuple(sources),
            places=np.column_stack([runs, np.concatenate(rows), numbers]),
            signals=signals,
            nuisance=_nuisance(depths, signals, runs, own_decay),
            num_signals=columns[-1][0] + 1,
            is_flat=columns[-1][0] == 0 and all(source.values.ndim == 1 for source in sources),
        )

    @property
    def is_twirled(self) -> bool:
        return any(source.is_twirled for source in self.sources)

    @property
    def has_shots(self) -> bool:
        return any(source.has_shots for source in self.sources)

    @property
    def is_from_circuits(self) -> bool:
        return all(source.is_from_circuits for source in self.sources)

    def only(self, kept: np.ndarray) -> "Stacked":
        arrays: dict[str, Any] = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **{name: array[kept] for name, array in arrays.items()})

    def parts(self) -> list[tuple[slice, Signal]]:
        """Each column of each run: where its points lie, and those points as a signal."""
        changes = np.flatnonzero(np.diff(self.places[:, [0, 2]], axis=0).any(axis=1)) + 1
        spans = map(slice, [0, *changes], [*changes, len(self.places)])
        found = []
        for span in spans:
            run, _, column = self.places[span.start]
            found.append((span, self.sources[run].column(column).only(self.places[span, 1])))
        return found

    def positions(self) -> np.ndarray:
        """Each point's position in the flattened values of :meth:`as_measured`."""
        starts = np.cumsum([0, *(len(source.depths) for source in self.sources)])
        return (starts[self.places[:, 0]] + self.places[:, 1]) * self.num_signals + self.signals

    def as_measured(self) -> Signal:
        """The points by depth and signal, the runs one below the other. NaN is what was not run."""
        depths = np.concatenate([source.depths for source in self.sources])
        shape = (len(depths),) if self.is_flat else (len(depths), self.num_signals)
        values, errors = np.full((2, *shape), np.nan, dtype=self.values.dtype)
        values.flat[self.positions()], errors.flat[self.positions()] = self.values, self.errors
        if len(self.sources) == 1:
            return replace(self.sources[0], errors=errors)
        return Signal(depths, values, errors)


def _nuisance(
    depths: np.ndarray, signals: np.ndarray, runs: np.ndarray, own_decay: bool
) -> np.ndarray:
    """A column for each run's contrast, where an earlier one has set the weights; then decays."""
    others = np.arange(runs.max() + 1)
    is_later = runs != runs[np.searchsorted(signals, signals)]
    found = [(runs[:, None] == others) & is_later[:, None]]
    if own_decay:
        others = np.delete(others, np.bincount(runs).argmax())
        found.append((runs[:, None] == others) * (depths / max(depths.max(), 1))[:, None])
    nuisance = np.hstack(found).astype(float)
    return nuisance[:, nuisance.any(axis=0)]
