"""The stages of ``run_until``, as its result lists and draws them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ._cost import Cost, total_cost
from ._figures import new_figure
from ._json import array_in, typed
from ._table import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Stage:
    """One stage of :func:`~.run_until`.

    Attributes:
        depths: The depths that it measured, in ascending order.
        instances: The twirled instances at each depth, or 0 for a run with no twirls.
        spent: Its own circuits, shots and time on the QPU.
        error: The largest total error of a strong level, from this stage and all before it. It
            is infinite if no level had been found.
        time_step: The longer Trotter step, if the experiment measures energies.
    """

    depths: tuple[int, ...]
    instances: int
    spent: Cost
    error: float
    time_step: float | None = None

    def __str__(self) -> str:
        parts = [f"{counted(len(self.depths), 'depth')} up to {max(self.depths):,}"]
        parts += [] if self.time_step is None else [f"time step {self.time_step:g}"]
        parts += [counted(self.instances, "instance")] * bool(self.instances)
        parts.append(f"{self.spent.shots or 0:,} shots")
        parts += [] if self.spent.qpu_seconds is None else [f"{self.spent.qpu_seconds:,.1f} s"]
        outcome = f"error {self.error:.2g}" if np.isfinite(self.error) else "no level found"
        return f"{', '.join(parts)}; {outcome}"


@dataclass(frozen=True, repr=False)
class Stages:
    """The stages of :func:`~.run_until`. Use it like a tuple of :class:`Stage`.

    Attributes:
        precision: The precision that was asked for, or None.
        stopped_by: Why the run stopped: ``"precision"``, ``"budget"``, ``"noise"``,
            ``"time_step"``, ``"stages"``, ``"no_signal"`` or ``"failed_fit"``. It is None while
            the run is unfinished.
        explanation: The same in a sentence, with what would help.
    """

    each: tuple[Stage, ...] = ()
    precision: float | None = None
    stopped_by: str | None = None
    explanation: str = ""

    @classmethod
    def restored(cls, stored: dict[str, Any] | None) -> "Stages":
        """Return the stages in a result file, with every field checked."""
        if stored is None:
            return cls()
        return cls(
            tuple(map(_restored_stage, typed(stored, "each", list | tuple))),
            typed(stored, "precision", int | float | None),
            typed(stored, "stopped_by", str | None),
            typed(stored, "explanation", str),
        )

    def __len__(self) -> int:
        return len(self.each)

    def __iter__(self) -> Iterator[Stage]:
        return iter(self.each)

    def __getitem__(self, index: Any) -> Any:
        return self.each[index]

    @property
    def spent(self) -> Cost | None:
        """What all stages have spent together."""
        return total_cost([stage.spent for stage in self]) if self else None

    def notes(self) -> list[str]:
        """Return a line for each stage, and the explanation."""
        lines = [f"Stage {number}: {stage}." for number, stage in enumerate(self, start=1)]
        return [*lines, self.explanation] if self else []

    def plot(
        self, axes: "Axes | None" = None, *, label: str | None = None
    ) -> "tuple[Figure, Axes]":
        """Draw the error after each stage against what had been spent until then.

        The spending is the time on the QPU where that is known, and otherwise the shots.

        Args:
            axes: The Matplotlib axes to draw on. By default a new figure is made.
            label: The name of this run in the legend.

        Returns:
            The figure and the axes.
        """
        if not self:
            raise ValueError("This result has no stages to plot. Only nrpe.run_until makes stages.")
        axes = new_figure((6, 4)).subplots() if axes is None else axes
        is_timed = all(stage.spent.qpu_seconds for stage in self)
        spent = np.cumsum([s.spent.qpu_seconds if is_timed else s.spent.shots or 0 for s in self])
        errors = [stage.error for stage in self]
        axes.plot(spent, errors, "o-", label=label)
        for place, stage in zip(zip(spent, errors, strict=True), self, strict=True):
            style: dict[str, Any] = {"textcoords": "offset points", "fontsize": "small"}
            axes.annotate(f"L ≤ {max(stage.depths):,}", place, (5, 5), **style)
        if self.precision is not None:
            name = None if "precision" in axes.get_legend_handles_labels()[1] else "precision"
            axes.axhline(self.precision, color="grey", linestyle="--", label=name)
        axes.set_xlabel("time on the QPU (s)" if is_timed else "shots")
        axes.set_ylabel("largest error of a strong level")
        if np.isfinite(errors).any():
            axes.set_yscale("log")
        if 0 < 10 * spent[0] < spent[-1]:
            axes.set_xscale("log")
            axes.tick_params("x", which="minor", labelbottom=False)
        axes.margins(0.15)
        if axes.get_legend_handles_labels()[1]:
            axes.legend()
        return cast("Figure", axes.figure), axes

    def __repr__(self) -> str:
        return "\n".join(self.notes()) or "No stages: this result does not come from run_until."


def _restored_stage(stored: dict[str, Any]) -> Stage:
    stage = Stage(
        tuple(array_in(stored, "depths").astype(int).tolist()),
        typed(stored, "instances", int),
        Cost(**typed(stored, "spent", dict)),
        float(array_in(stored, "error").item()),
        typed(stored, "time_step", int | float | None),
    )
    str(stage), str(stage.spent)  # which raise for a count that is missing or is no number
    return stage
