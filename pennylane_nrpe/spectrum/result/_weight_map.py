"""The weights of several signals, as a map of phase against signal."""

from typing import TYPE_CHECKING

import numpy as np

from ._record import Record, phase_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WEIGHTS = "weights"  # the label by which a later call finds these axes


def draw_weights(ax: "Axes", estimate: Record) -> None:
    """A disc for each phase and signal. Its area is the weight's size, and its colour the angle."""
    weights, count = estimate.weights, estimate.signal.num_columns
    phases, signals = np.meshgrid(estimate.phases, np.arange(count), indexing="ij")
    sizes = np.abs(weights) / max(np.abs(weights).max(initial=0), 1e-300)
    is_first = not ax.collections
    discs = ax.scatter(
        phases.ravel(),
        signals.ravel(),
        s=min(200, (190 / count) ** 2) * sizes.ravel(),
        c=np.angle(weights).ravel(),
        cmap="twilight_shifted",
        vmin=-np.pi,
        vmax=np.pi,
        edgecolors="black",
        linewidths=0.4 * (sizes.ravel() > 0.02),
    )
    if is_first:
        bar = ax.figure.colorbar(discs, ax=ax, label="angle of the weight", pad=0.02)
        bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])
    ax.locator_params(axis="y", integer=True)
    ax.set(xlabel=phase_label(estimate), ylabel="signal", ylim=(-0.7, count - 0.3))
