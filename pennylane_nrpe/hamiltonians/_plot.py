"""The picture of some energies."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..spectrum import checked_marks, draw_marks, new_figure
from ._record import EnergyRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PARTS = {"statistical": "o", "noise": "s", "Trotter": "^"}


def plot_energies(
    estimate: EnergyRecord,
    axes: "Sequence[Axes] | None",
    label: str | None,
    color: Any,
    exact: ArrayLike | None,
) -> "tuple[Figure, Sequence[Axes]]":
    """See :meth:`EnergyEstimate.plot`."""
    marks = checked_marks(exact, "real energies")
    if axes is None:
        axes = new_figure((8, 5.5)).subplots(2, 1, sharex=True, height_ratios=(3, 2))
    elif np.shape(np.asarray(axes, dtype=object)) != (2,):
        raise ValueError(
            "axes must be two Matplotlib axes, for the levels and their errors. Pass those of "
            f"plt.subplots(2, 1) or the second result of an earlier plot(); got {axes!r}."
        )
    upper, lower = cast("Sequence[Axes]", axes)
    color = _draw_levels(upper, estimate, label, color, marks)
    _draw_errors(lower, estimate, color)
    return cast("Figure", upper.figure), (upper, lower)


def _draw_levels(
    ax: "Axes", estimate: EnergyRecord, label: str | None, color: Any, exact: np.ndarray
) -> Any:
    energies, weights = estimate.energies, estimate.weights
    bars = ax.errorbar(
        energies, weights, xerr=estimate.energy_errors, fmt="o", color=color, label=label
    )
    color = bars.lines[0].get_color()
    ax.vlines(energies, 0, weights, color=color)
    draw_marks(ax, exact)
    ax.axhline(0, color="grey", linewidth=0.8)
    ax.set_ylabel("weight")
    if label is not None or exact.size:
        ax.legend()
    return color


def _draw_errors(ax: "Axes", estimate: EnergyRecord, color: Any) -> None:
    has_legend = ax.get_legend() is not None
    for name, marker in _PARTS.items():
        errors = getattr(estimate, f"{name.lower()}_errors")
        style: dict[str, Any] = {"marker": marker, "linestyle": "", "markerfacecolor": "none"}
        ax.plot(estimate.energies[errors > 0], errors[errors > 0], color=color, **style)
        if not has_legend:  # in grey, since it explains every estimate drawn on these axes
            ax.plot([], [], color="grey", label=name, **style)
    ax.set(xlabel="energy", ylabel="error", yscale="log" if len(estimate.energies) else "linear")
    ax.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
