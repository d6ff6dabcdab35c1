"""Figs. 3 and S2 to S5: the Floquet ring under unitary and stochastic noise."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from pennylane_nrpe.problems import FloquetRing
from pennylane_nrpe.spectrum import fourier_spectrum
from tests.scoring import COLUMNS, pooled, score_phases

from .curves import COLORS, Curve, Finding, label_errors, panels, spread
from .runs import BARE, LIMIT, OURS, PAPER, Protocol, Run
from .settings import FEW_SHOTS, MANY_SHOTS, TARGET_P, TARGET_THETA, Settings
from .store import DEFAULT_FIT, PAPER_FIT, PENCIL, UNVERIFIED_FIT, Store

UNITARY, STOCHASTIC = "coherent_z", "stochastic_z"
PROTOCOLS = {UNITARY: (BARE, PAPER, OURS), STOCHASTIC: (BARE, LIMIT)}
AXIS_LABELS = {
    UNITARY: ("Unitary noise", "angle θ (rad)"),
    STOCHASTIC: ("Stochastic noise", "probability p"),
}
SHOT_LABELS = {MANY_SHOTS: "10⁷ shots", FEW_SHOTS: "10⁵ shots", None: "no shot noise"}


def ring_runs(
    settings: Settings,
    noise: str,
    strength: float,
    protocol: Protocol,
    shots: int | None,
    seeds: int,
) -> list[Run]:
    """Return one experiment on the ring under the seeds 0, 1, …"""
    ring, depth = FloquetRing(settings.ring_qubits), settings.ring_depth
    return [Run(ring, depth, noise, strength, protocol, shots, seed) for seed in range(seeds)]


class NoiseStrength:
    """Figs. 3, S2, S3 and S4: the error against the strength of the noise."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def curve(
        self, noise: str, protocol: Protocol, shots: int, strengths: Sequence[float] = ()
    ) -> Curve:
        settings = self.settings
        strengths = strengths or (settings.thetas if noise == UNITARY else settings.probabilities)
        return Curve(
            {
                s: ring_runs(settings, noise, s, protocol, shots, settings.num_seeds)
                for s in strengths
            }
        )

    def runs(self) -> Iterator[Run]:
        for shots in (MANY_SHOTS, FEW_SHOTS):
            for noise, protocols in PROTOCOLS.items():
                for protocol in protocols:
                    yield from self.curve(noise, protocol, shots).runs()

    def figures(self, store: Store) -> Iterator[tuple[str, Figure]]:
        yield "fig3", self._errors(store, MANY_SHOTS, DEFAULT_FIT)
        yield "figS2", self._errors(store, FEW_SHOTS, DEFAULT_FIT)
        yield "figS3", self._spectra(store)
        yield "figS4", self._errors(store, MANY_SHOTS, PENCIL)

    def _errors(self, store: Store, shots: int, other_fit: str) -> Figure:
        figure, grid = panels(1, 2)
        for axes, (noise, protocols) in zip(grid, PROTOCOLS.items(), strict=True):
            for protocol in protocols:
                curve, color = self.curve(noise, protocol, shots), COLORS[protocol]
                curve.draw(axes, store, PAPER_FIT, color=color, label=str(protocol))
                curve.draw(axes, store, other_fit, band=False, color=color, ls=":", marker="x")
            axes.plot([], [], "-", color="gray", label=PAPER_FIT)
            axes.plot([], [], "x:", color="gray", markersize=3, label=other_fit)
            title, xlabel = AXIS_LABELS[noise]
            label_errors(axes, f"{title}, {SHOT_LABELS[shots]}", xlabel)
        return figure

    def _spectra(self, store: Store) -> Figure:
        theta = self.settings.spectrum_theta
        figure, grid = panels(1, 3, height=2.8, sharey=True)
        for axes, protocol in zip(grid, PROTOCOLS[UNITARY], strict=True):
            [run] = ring_runs(self.settings, UNITARY, theta, protocol, FEW_SHOTS, 1)
            depths, values, _ = store.plain_signal(run)
            phases, heights = fourier_spectrum(depths, values)
            axes.plot(phases, heights, color=COLORS[protocol])
            for phase in run.problem.phases:
                axes.axvline(phase, color="gray", ls="--", lw=0.8)
            axes.set(title=f"{protocol}, θ = {theta}", xlabel="phase (rad)", xlim=(-np.pi, np.pi))
        grid[0].set(ylabel="Fourier amplitude", ylim=(0, None))
        return figure

    def findings(self, store: Store) -> Iterator[Finding]:
        def means(noise: str, protocol: Protocol, shots: int, fit: str = PAPER_FIT) -> np.ndarray:
            return self.curve(noise, protocol, shots).errors(store, fit).mean(axis=1)

        def slope(protocol: Protocol, thetas: Sequence[float]) -> str:
            return self.curve(UNITARY, protocol, MANY_SHOTS, thetas).slope(store, PAPER_FIT)

        thetas, strong, twirled = self.settings.thetas, self.settings.strong_thetas, (PAPER, OURS)
        gains = {
            p: means(UNITARY, BARE, MANY_SHOTS) / means(UNITARY, p, MANY_SHOTS) for p in twirled
        }
        yield Finding(
            "Fig. 3a: greatest gain over bare",
            "up to 100×",
            "; ".join(f"{p}: {g.max():.0f}× at θ = {thetas[g.argmax()]}" for p, g in gains.items()),
        )
        weak = [theta for theta in thetas if theta < strong[0]]  # beyond, the bare peaks split
        weak = weak if len(weak) > 1 else list(thetas)
        yield Finding(
            f"Fig. 3a: bare slope for θ = {weak[0]} to {weak[-1]}", "1", slope(BARE, weak)
        )
        yield Finding(
            f"Fig. 3a: twirled slope for θ = {strong[0]} to {strong[-1]}",
            "2.73",
            "; ".join(f"{p}: {slope(p, strong)}" for p in twirled),
        )
        probabilities = ", ".join(map(str, self.settings.probabilities))
        for fit in (PAPER_FIT, DEFAULT_FIT):
            bare, limit = (
                means(STOCHASTIC, BARE, MANY_SHOTS),
                means(STOCHASTIC, LIMIT, MANY_SHOTS, fit),
            )
            yield Finding(
                f"Fig. 3b: reduction at p = {probabilities}, {fit}",
                "nearly 60%" if fit == PAPER_FIT else "",
                ", ".join(f"{share:.0%}" for share in 1 - limit / bare),
            )
        floors = [
            f"{p}: {spread(self.curve(UNITARY, p, FEW_SHOTS).errors(store, PAPER_FIT)[0])}"
            for p in twirled
        ]
        yield Finding(f"Fig. S2a: error at θ = {thetas[0]}", "set by the shots", "; ".join(floors))
        wins = np.concatenate(
            [
                means(noise, p, MANY_SHOTS) < means(noise, p, MANY_SHOTS, PENCIL)
                for noise, protocols in PROTOCOLS.items()
                for p in protocols
            ]
        )
        yield Finding(
            "Fig. S4: points where the fit beats matrix pencil",
            "most",
            f"{wins.sum()} of {len(wins)}",
        )


class InstanceCount:
    """Fig. S5: the error against the number of instances."""

    SHOTS = (FEW_SHOTS, None)

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def curve(self, sampling: str, shots: int | None) -> Curve:
        settings, seeds = self.settings, self.settings.num_seeds
        return Curve(
            {
                n: ring_runs(settings, UNITARY, TARGET_THETA, Protocol(n, sampling), shots, seeds)
                for n in settings.instance_counts
            }
        )

    def level(self, protocol: Protocol, shots: int | None) -> list[Run]:
        seeds = self.settings.num_seeds if shots else 1
        return ring_runs(self.settings, UNITARY, TARGET_THETA, protocol, shots, seeds)

    def runs(self) -> Iterator[Run]:
        for shots in self.SHOTS:
            yield from self.level(BARE, shots) + self.level(LIMIT, shots)
            for protocol in (PAPER, OURS):
                yield from self.curve(protocol.sampling, shots).runs()

    def figures(self, store: Store) -> Iterator[tuple[str, Figure]]:
        figure, grid = panels(1, 2, sharey=True)
        counts = self.settings.instance_counts
        for axes, shots in zip(grid, self.SHOTS, strict=True):
            for protocol in (PAPER, OURS):
                curve = self.curve(protocol.sampling, shots)
                curve.draw(axes, store, PAPER_FIT, color=COLORS[protocol], label=protocol.sampling)
            for protocol in (BARE, LIMIT):
                error = store.errors(self.level(protocol, shots), PAPER_FIT).mean()
                axes.axhline(error, color=COLORS[protocol], ls="--", lw=1, label=str(protocol))
            label_errors(axes, f"θ = {TARGET_THETA}, {SHOT_LABELS[shots]}", "instances")
            axes.set_xticks(counts, labels=map(str, counts))
            axes.set_xticks([], minor=True)
        yield "figS5", figure

    def findings(self, store: Store) -> Iterator[Finding]:
        slopes = [
            f"{p.sampling}: {self.curve(p.sampling, None).slope(store, PAPER_FIT)}"
            for p in (PAPER, OURS)
        ]
        yield Finding("Fig. S5b: slope against the instances", "about −0.5", "; ".join(slopes))


class Targets:
    """What twirling and verification each gain, at one strength of each noise."""

    def __init__(self, settings: Settings) -> None:
        strengths = {UNITARY: TARGET_THETA, STOCHASTIC: TARGET_P}
        many = Protocol(settings.many_instances)
        self.protocols = PROTOCOLS | {UNITARY: (*PROTOCOLS[UNITARY], many)}
        self.points = {
            (noise, protocol): ring_runs(
                settings, noise, strengths[noise], protocol, MANY_SHOTS, settings.num_seeds
            )
            for noise, protocols in self.protocols.items()
            for protocol in protocols
        }

    def runs(self) -> list[Run]:
        return [run for runs in self.points.values() for run in runs]

    def figures(self, store: Store) -> Iterator[tuple[str, Figure]]:
        return iter(())

    def findings(self, store: Store) -> Iterator[Finding]:
        for noise, where in ((UNITARY, f"θ = {TARGET_THETA}"), (STOCHASTIC, f"p = {TARGET_P}")):
            baseline = store.errors(self.points[noise, BARE], PAPER_FIT).mean()
            for protocol in self.protocols[noise]:
                for fit in (PAPER_FIT, UNVERIFIED_FIT, DEFAULT_FIT):
                    errors = store.errors(self.points[noise, protocol], fit)
                    yield Finding(
                        f"Error at {where}, {protocol}, {fit}; gain over the paper's bare run",
                        "",
                        f"{spread(errors)}; {baseline / errors.mean():.1f}×",
                    )
        yield self._without_options(store, UNITARY, OURS)
        yield self._without_options(store, STOCHASTIC, LIMIT)

    def _without_options(self, store: Store, noise: str, protocol: Protocol) -> Finding:
        """Grade the fit that is not told the number of phases."""
        runs = self.points[noise, protocol]
        grade = pooled(score_phases(store.refit(run), run.problem.phases) for run in runs)
        cells = [f"{title}: {cell}" for title, cell in zip(COLUMNS, grade.cells(), strict=True)]
        return Finding(
            f"{noise}, {protocol}, not told the number of phases",
            "",
            "; ".join([f"rms error {grade.rms_error:.1e}", *cells]),
        )


class FiniteCheck:
    """One stochastic point with real instances, beside the limit that the figures use."""

    def __init__(self, settings: Settings) -> None:
        [self.finite] = ring_runs(settings, STOCHASTIC, TARGET_P, OURS, MANY_SHOTS, 1)
        [self.limit] = ring_runs(settings, STOCHASTIC, TARGET_P, LIMIT, None, 1)

    def runs(self) -> list[Run]:
        return [self.finite, self.limit]

    def figures(self, store: Store) -> Iterator[tuple[str, Figure]]:
        return iter(())

    def findings(self, store: Store) -> Iterator[Finding]:
        finite, limit = (store.plain_signal(run) for run in self.runs())
        gap = finite.values - limit.values
        pulls = np.concatenate([part(gap) / part(finite.errors) for part in (np.real, np.imag)])
        title = f"{OURS} at p = {TARGET_P}"
        yield Finding(
            f"{title}: signal minus the limit, rms",
            "",
            f"{np.sqrt(np.mean(np.abs(gap) ** 2) / 2):.1e}, or "
            f"{np.sqrt(np.mean(pulls**2)):.2f} standard errors",
        )
        ours, exact = store.errors(self.runs(), PAPER_FIT)
        yield Finding(f"{title}: error, {PAPER_FIT}", "", f"{ours:.2e}; the limit: {exact:.2e}")
