"""Fig. 4: order finding under unitary and stochastic noise."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from pennylane_nrpe.problems import OrderFinding

from .curves import COLORS, Finding, panels
from .runs import BARE, LIMIT, OURS, PAPER, Run
from .settings import FEW_SHOTS, Settings
from .store import Store

FINITE = (BARE, PAPER, OURS)
ROWS = {
    "unitary, on SWAPs": ("coherent_y_swaps", 0.1, FINITE),
    "stochastic, on SWAPs": ("stochastic_y_swaps", 0.05, FINITE),
    "unitary, on all gates": ("coherent_y", 0.1, (*FINITE, LIMIT)),
    # Finite instances would take minutes more, as density matrices.
    "stochastic, on all gates": ("stochastic_y", 0.05, (BARE, LIMIT)),
}


def peaks(heights: np.ndarray) -> list[int]:
    """Return the local maxima, round the circle, that rise a quarter as far as the tallest."""
    rise = heights - np.median(heights)
    is_top = (heights > np.roll(heights, 1)) & (heights >= np.roll(heights, -1))
    return np.flatnonzero(is_top & (rise > rise.max() / 4)).tolist()


class OrderSpectra:
    """The bare circuit runs as written, so it has none of the one-qubit gates that twirls add."""

    def __init__(self, settings: Settings) -> None:
        self.problem, self.depth = OrderFinding(*settings.order_problem), settings.order_depth
        self.grid = {
            title: [Run(self.problem, self.depth, noise, strength, p, FEW_SHOTS) for p in protocols]
            for title, (noise, strength, protocols) in ROWS.items()
        }
        self.true_bins = [s * self.depth // self.problem.order for s in range(self.problem.order)]

    def runs(self) -> list[Run]:
        return [run for runs in self.grid.values() for run in runs]

    def _heights(self, store: Store, run: Run) -> np.ndarray:
        return np.abs(np.fft.fft(store.plain_signal(run).values)) / self.depth

    def figures(self, store: Store) -> Iterator[tuple[str, Figure]]:
        figure, grid = panels(len(self.grid), 2, height=1.8, sharex=True)
        for (bare, twirled), (title, runs) in zip(grid, self.grid.items(), strict=True):
            for run in runs:
                axes = bare if run.protocol == BARE else twirled
                heights = self._heights(store, run)
                axes.plot(heights, color=COLORS[run.protocol], lw=1, label=str(run.protocol))
            for axes in (bare, twirled):
                for true_bin in self.true_bins:
                    axes.axvline(true_bin, color="gray", ls="--", lw=0.8, zorder=0)
                axes.set_title(title, fontsize=10)
                axes.set_ylim(0, 1.3 * axes.get_ylim()[1])
                axes.legend(fontsize=7, loc="upper center", ncols=3)
        figure.supxlabel("frequency bin", fontsize=10)
        figure.supylabel("Fourier amplitude", fontsize=10)
        yield "fig4", figure

    def findings(self, store: Store) -> Iterator[Finding]:
        for title, runs in self.grid.items():
            for run in runs:
                found = peaks(self._heights(store, run))
                listed = ", ".join(map(str, found)) if len(found) <= 10 else f"{len(found)} peaks"
                yield Finding(
                    f"Fig. 4: peaks, {title}, {run.protocol}",
                    "wrong" if run.protocol == BARE else ", ".join(map(str, self.true_bins)),
                    f"{listed}; {self._order(store, run)}",
                )

    def _order(self, store: Store, run: Run) -> str:
        try:
            phases = store.refit(run, verify=False).phases
            return f"order {self.problem.order_from_phases(phases)} from the fit"
        except ValueError:
            return "no order from the fit"
