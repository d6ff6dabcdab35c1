"""The picture of an estimate."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import circular_distances, wrap
from ..fitting._starts import fourier_spectrum
from ._figures import new_figure
from ._record import Record, all_modes, counted_in, fitted_terms, phase_label, residuals, step_of
from ._weight_map import WEIGHTS, draw_weights

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

QUADRATURES = (("Re", np.real, "o", "-"), ("Im", np.imag, "s", "--"))
RESIDUALS = "residuals"  # the label by which a later call finds these axes


def plot_estimate(
    estimate: Record,
    axes: "Sequence[Axes] | None",
    label: str | None,
    color: Any,
    exact: ArrayLike | None,
) -> "tuple[Figure, Sequence[Axes]]":
    """See :meth:`PhaseEstimate.plot`."""
    step = step_of(estimate)
    marks = wrap(checked_marks(exact, "real phases in radians") * step) / step
    if axes is None:
        axes = _new_axes(has_map=estimate.signal.is_table)
    elif np.shape(np.asarray(axes, dtype=object)) not in ((2,), (3,), (4,)):
        raise ValueError(
            "axes must be two Matplotlib axes, for the signal and the spectrum, or more, with the "
            "residuals and the map of weights. Pass those of plt.subplots(1, 2) or the second "
            f"result of an earlier plot(); got {axes!r}."
        )
    color = _draw_spectrum(axes[1], estimate, label, color, marks)
    column = int(np.nansum(np.abs(estimate.signal.as_table().values) ** 2, axis=0).argmax())
    _draw_signal(axes[0], estimate, column, color)
    if estimate.signal.is_table:
        below = axes[1].get_shared_x_axes().get_siblings(axes[1])
        for ax in list(axes[3:]) or [ax for ax in below if ax.get_label() == WEIGHTS]:
            draw_weights(ax, estimate)
            if ax in below:
                axes[1].set_xlabel("")
        axes[0].set_ylabel(f"signal {column}")
    siblings = axes[0].get_shared_x_axes().get_siblings(axes[0])
    for ax in list(axes[2:3]) or [ax for ax in siblings if ax.get_label() == RESIDUALS]:
        _draw_residuals(ax, estimate, column, color)
        if ax in siblings:
            axes[0].set_xlabel("")
    return cast("Figure", axes[0].figure), axes


def checked_marks(exact: ArrayLike | None, meaning: str) -> np.ndarray:
    """The known values that a plot is to mark, which must be ``meaning``."""
    marks = np.ravel(np.asarray([] if exact is None else exact))
    if marks.dtype.kind not in "iuf" or not np.isfinite(marks).all():
        raise ValueError(f"exact must be {meaning}; got {exact!r}.")
    return marks


def draw_marks(ax: "Axes", marks: np.ndarray) -> None:
    """Draw a dashed line at each known value, with one entry in the legend for all."""
    for mark in marks:
        name = None if "exact" in ax.get_legend_handles_labels()[1] else "exact"
        ax.axvline(mark, color="black", linestyle="--", linewidth=0.8, zorder=0, label=name)


def _new_axes(*, has_map: bool) -> "Sequence[Axes]":
    figure = new_figure((11, 4.8))
    halves = figure.add_gridspec(1, 2, width_ratios=(1, 1) if has_map else (3, 2))
    left = halves[0].subgridspec(2, 1, height_ratios=(3, 1))
    right = halves[1].subgridspec(2, 1, height_ratios=(1, 2))
    signal = figure.add_subplot(left[0])
    spectrum = figure.add_subplot(right[0] if has_map else halves[1])
    figure.add_subplot(left[1], sharex=signal, label=RESIDUALS)
    if has_map:
        figure.add_subplot(right[1], sharex=spectrum, label=WEIGHTS)
        spectrum.tick_params(labelbottom=False)
    signal.tick_params(labelbottom=False)
    return cast("Sequence[Axes]", np.array([signal, spectrum]))


def _restored_spectrum(estimate: Record) -> tuple[np.ndarray, np.ndarray]:
    """Each line as a peak of its own height and width, on the spectrum of what the fit leaves."""
    depths, left = estimate.signal.depths, residuals(estimate)
    columns = np.where(np.isfinite(left), left, 0).T
    grids, floors = zip(*(fourier_spectrum(depths, column) for column in columns), strict=True)
    grid, floor, lines = grids[0], np.linalg.norm(floors, axis=0), all_modes(estimate)[0]
    sizes = np.linalg.norm(fitted_terms(estimate, depths), axis=2)
    shares = sizes / np.maximum(sizes.sum(axis=0), 1e-300)
    durations = np.sqrt(np.sum(shares * (depths[:, None] - depths @ shares) ** 2, axis=0)) + 0.3
    # A peak may be narrower than the grid.
    flanks = wrap(lines + np.linspace(-4, 4, 17)[:, None] / durations).ravel()
    phases = np.union1d(grid, flanks)
    peaks = np.exp(-((circular_distances(phases, lines) * durations) ** 2) / 2)
    return phases, np.interp(phases, grid, floor) + peaks @ sizes.mean(axis=0)


def _draw_spectrum(
    ax: "Axes", estimate: Record, label: str | None, color: Any, exact: np.ndarray
) -> Any:
    step = step_of(estimate)
    phases, heights = _restored_spectrum(counted_in(estimate, step))
    phases = phases / step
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
    draw_marks(ax, exact)
    if estimate.diagnostics.axis_origin is None:
        ax.set_xticks(np.pi * np.arange(-2, 3) / 2, ["−π", "−π/2", "0", "π/2", "π"])
    widest = 1.04 * np.pi / step
    ax.set(xlabel=phase_label(estimate), ylabel="mean amplitude", xlim=(-widest, widest))
    if label is not None or exact.size:
        ax.legend()
    return color


def _depth_label(depths: np.ndarray) -> str:
    return "depth L" if depths.dtype.kind == "i" else "point of the axis"


def _marker(name: str, marker: str) -> dict[str, Any]:
    return {"marker": marker, "markersize": 4, "markerfacecolor": "white" if name == "Im" else None}


def _draw_signal(ax: "Axes", estimate: Record, column: int, color: Any) -> None:
    signal = estimate.signal.as_table().column(column)
    is_left_out = np.isnan(residuals(estimate)[:, column]) & np.isfinite(signal.values)
    bad = np.flatnonzero(is_left_out[signal.is_measured]).tolist()
    depths, values, errors = signal.only(signal.is_measured)
    count = int(np.clip(12 * np.ptp(depths) / step_of(estimate), 200, 20_000))
    grid = np.linspace(depths.min(), depths.max(), count)
    # A curve that turns faster than it can be drawn would show a false beat.
    is_drawable = len(estimate.phases) and np.abs(estimate.phases).max() * (grid[1] - grid[0]) < 1
    curve = fitted_terms(estimate, grid)[..., column].sum(axis=1)
    has_legend = ax.get_legend() is not None
    for name, part, marker, line in QUADRATURES[: 1 if estimate.signal.is_real else 2]:
        style = _marker(name, marker)
        ax.errorbar(
            depths, part(values), part(errors), linestyle="", color=color, elinewidth=1, **style
        )
        if is_drawable:
            ax.plot(grid, part(curve), line, color=color, linewidth=1, alpha=0.7)
        if bad:
            ax.plot(depths[bad], part(values[bad]), "x", color="red", markersize=10)
        if not has_legend:  # in grey, since it explains every estimate drawn on these axes
            ax.plot([], [], linestyle=line, color="grey", linewidth=1, label=name, **style)
    if bad and "left out" not in ax.get_legend_handles_labels()[1]:
        ax.plot([], [], "x", color="red", label="left out")
    ax.set(xlabel=_depth_label(depths), ylabel="signal")
    if ax.get_xscale() == "linear" and depths.dtype.kind == "i":
        ax.locator_params(axis="x", integer=True)
    ax.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)


def _draw_residuals(ax: "Axes", estimate: Record, column: int, color: Any) -> None:
    left = residuals(estimate)[:, column]
    depths, _, errors = estimate.signal.as_table().column(column).only(np.isfinite(left))
    left = left[np.isfinite(left)]
    for name, part, marker, _ in QUADRATURES[: 1 if estimate.signal.is_real else 2]:
        style: dict[str, Any] = _marker(name, marker) | {"markersize": 3, "elinewidth": 0.7}
        ax.errorbar(depths, part(left), part(errors), linestyle="", color=color, **style)
    ax.axhline(0, color="grey", linewidth=0.8, zorder=0)
    ax.set(xlabel=_depth_label(depths), ylabel="residual")
