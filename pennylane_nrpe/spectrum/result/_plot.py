"""The picture of an estimate."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..fitting._starts import fourier_spectrum
from ._record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

QUADRATURES = (("Re", np.real, "o", "-"), ("Im", np.imag, "s", "--"))


def plot_estimate(
    estimate: Record, axes: "Sequence[Axes] | None", label: str | None, color: Any
) -> "tuple[Figure, Sequence[Axes]]":
    """See :meth:`PhaseEstimate.plot`."""
    if axes is None:
        axes = _new_axes()
    elif np.shape(np.asarray(axes, dtype=object)) != (2,):
        raise ValueError(
            "axes must be two Matplotlib axes, for the signal and the spectrum, such as those of "
            f"plt.subplots(1, 2) or the second result of an earlier plot(); got {axes!r}."
        )
    color = _draw_spectrum(axes[1], estimate, label, color)
    _draw_signal(axes[0], estimate, color)
    return cast("Figure", axes[0].figure), axes


def _new_axes() -> "Sequence[Axes]":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plot() needs Matplotlib: pip install matplotlib") from error
    return pyplot.subplots(1, 2, figsize=(11, 4), width_ratios=(3, 2), layout="constrained")[1]


def _draw_spectrum(ax: "Axes", estimate: Record, label: str | None, color: Any) -> Any:
    depths, values, _ = estimate.signal
    phases, heights = fourier_spectrum(depths, np.where(np.isfinite(values), values, 0))
    color = ax.plot(phases, heights, color=color, linewidth=1.2, label=label)[0].get_color()
    if len(estimate.phases):
        tops = np.interp(estimate.phases, phases, heights)
        ax.vlines(estimate.phases, 0, tops, color=color, linestyle=":", linewidth=1)
        ax.errorbar(
            estimate.phases, tops, xerr=estimate.total_errors, fmt="v", color=color, markersize=6
        )
        if estimate.systematic_errors.any():  # the thick part of a bar is the statistical one
            bars = estimate.phase_errors
            ax.hlines(tops, estimate.phases - bars, estimate.phases + bars, color, linewidth=3.5)
    ax.set_xticks(np.pi * np.arange(-2, 3) / 2, ["−π", "−π/2", "0", "π/2", "π"])
    ax.set(xlabel="phase (rad)", ylabel="Fourier amplitude", xlim=(-1.04 * np.pi, 1.04 * np.pi))
    if label is not None:
        ax.legend()
    return color


def _draw_signal(ax: "Axes", estimate: Record, color: Any) -> None:
    depths, values, errors = estimate.signal
    grid = np.linspace(depths.min(), depths.max(), int(np.clip(12 * np.ptp(depths), 200, 20_000)))
    curve = _fitted_curve(estimate, grid)
    has_legend = ax.get_legend() is not None
    for name, part, marker, line in QUADRATURES[: 1 if estimate.signal.is_real else 2]:
        style: dict[str, Any] = {
            "marker": marker,
            "markersize": 4,
            "markerfacecolor": "white" if name == "Im" else None,
        }
        ax.errorbar(
            depths, part(values), part(errors), linestyle="", color=color, elinewidth=1, **style
        )
        if len(estimate.phases):
            ax.plot(grid, part(curve), line, color=color, linewidth=1, alpha=0.7)
        if not has_legend:  # in grey, since it explains every estimate drawn on these axes
            ax.plot([], [], linestyle=line, color="grey", linewidth=1, label=name, **style)
    ax.set(xlabel="depth L", ylabel="signal")
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", integer=True)
    ax.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)


def _fitted_curve(estimate: Record, depths: np.ndarray) -> np.ndarray:
    checks = estimate.diagnostics
    phases = np.concatenate([estimate.phases, checks.extra_phases])
    dampings = np.concatenate([estimate.dampings, checks.extra_dampings])
    weights = np.concatenate([estimate.weights, checks.extra_weights])
    return np.exp(np.outer(depths, np.log(dampings) + 1j * phases)) @ weights
