"""Find the best fit at each order, and the order that the data supports."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ._arrays import circular_distances
from ._errors import FALSE_ALARM, KnownErrors
from ._model import Fit, Modes, Problem, refine
from ._starts import Pencil, residual_peaks
from ._uncertainty import splitting_gains

MAX_MODES = 40  # unless more are asked for, or the pencil clearly shows more
LOOK_AHEAD = 2  # modes tried beyond the last that the data supports
BASE_THRESHOLD = -2 * np.log(FALSE_ALARM)


class Search:
    """Grows a fit one mode at a time, from Fourier peaks of its residual and from the pencil.

    The order of a fit is its number of phases, of which a real signal's ± pair has two.
    """

    def __init__(self, problem: Problem, errors: KnownErrors) -> None:
        self.problem, self.errors = problem, errors
        self.fits = {0: [Fit(problem, Modes.none())]}  # distinct minima of each order, best first
        self._pencil = Pencil(problem)
        self._grown: set[Fit] = set()
        self._unit = 2 if problem.is_real else 1
        # Sparse depths leave side lobes nearly as high as the peak, so several are followed.
        self._sparse = problem.span > 3 * len(problem.distinct)
        # Noise has a peak somewhere; the more places to look, the higher it is.
        places = np.sqrt(len(problem.distinct) * (problem.span + 1.0))
        self._mode_cost = 2 * np.log(places) + (3 if problem.real_weights else 5)

    def best(self, order: int) -> Fit:
        return self.fits[order][0]

    def run(self, at_least: int, *, beyond: bool = True) -> None:
        """Fit up to order ``at_least``, and with ``beyond`` for as long as modes keep coming."""
        if beyond:
            at_least = max(at_least, self._pencil.suggested_order())
        for order in range(1, max(at_least, MAX_MODES * self._unit) + 1):
            if order > at_least and not (beyond and self._promising(order)):
                break
            self._fit_order(order)
        if beyond:
            self._prune()

    def supported(self) -> Fit:
        """The simplest fit that no richer one beats by more than noise would.

        Where even that fit is poor, the errors are too small to believe, and modes must stand
        out from its residuals instead.
        """
        fits = [self.best(order) for order in sorted(self.fits)]
        chosen = self._simplest(fits, 1.0)
        while (excess := self.errors.excess(chosen)) > 1:
            simpler = self._simplest(fits, excess)
            if simpler.order >= chosen.order:
                break
            chosen = simpler
        return chosen

    def gain(self, simple: Fit, rich: Fit) -> float:
        """Twice the log of the likelihood ratio."""
        return self.errors.deviance(simple, rich.dof) - self.errors.deviance(rich, rich.dof)

    def beats(self, simple: Fit, rich: Fit, excess: float = 1.0) -> bool:
        added = (rich.order - simple.order) / self._unit
        return self.gain(simple, rich) > excess * (BASE_THRESHOLD + added * self._mode_cost)

    def add(self, start: Modes) -> None:
        """Refine a start, and keep the result if it is among the best of its order."""
        if not self.problem.can_fit(start):
            return
        fit = refine(self.problem, start)
        kept: list[Fit] = []
        for other in sorted([*self.fits.get(fit.order, []), fit], key=lambda f: f.chi_square):
            if not any(self.same_valley(other, better) for better in kept):
                kept.append(other)
        self.fits[fit.order] = kept[:4]

    def same_valley(self, first: Fit, second: Fit) -> bool:
        return bool(np.all(self.shifts(first, second) < np.pi / (2 * self.problem.span)))

    def shifts(self, first: Fit, second: Fit) -> np.ndarray:
        """How far each mode of the first fit lies from the nearest of the second."""
        angles = second.modes.angles
        if self.problem.is_real:
            angles = np.concatenate([angles, -angles])
        return circular_distances(first.modes.angles, angles).min(axis=1, initial=np.pi)

    def _simplest(self, fits: list[Fit], excess: float) -> Fit:
        return next(
            fit
            for index, fit in enumerate(fits)
            if not any(self.beats(fit, rich, excess) for rich in reversed(fits[index + 1 :]))
        )

    def _promising(self, order: int) -> bool:
        if order > max(self.fits) + self._unit:
            return False  # no depths left for more parameters
        chosen = self.supported()
        exact = self.errors.initial.shots.max() * chosen.dof >= 1e4 * np.sum(chosen.residual**2)
        patience = LOOK_AHEAD * (2 if self.errors.excess(chosen) > 1 else 1)
        return not exact and order <= chosen.order + patience * self._unit

    def _fit_order(self, order: int) -> None:
        for start in self._grown_starts(order):
            self.add(start)
        if order <= self._pencil.max_order:
            start = self._pencil.modes(order)
            known = self.fits.get(order)
            if not known or Fit(self.problem, start).chi_square < 2 * known[0].chi_square:
                self.add(start)

    def _grown_starts(self, order: int) -> Iterator[Modes]:
        parents = self.fits.get(order - self._unit, [])
        # Following side lobes pays for the first modes, and while the last one added was real.
        wide = self._sparse and order <= self.supported().order + 2 * self._unit
        for parent in parents[: 4 if wide else 1]:
            for peak in residual_peaks(parent, 8 if wide else 1):
                yield parent.modes + peak
        if order - 1 not in self.fits:
            return
        parent = self.best(order - 1)
        if self.problem.is_real:
            yield from self._axis_starts(parent)
        if parents and len(parents[0].modes):
            yield from self._split_starts(parents[0])

    def _axis_starts(self, parent: Fit) -> Iterator[Modes]:
        """A real signal's next order: a mode at 0 or π more, or one of those opened into a pair."""
        span, modes = self.problem.span, parent.modes
        starts = [
            modes + Modes.single(rate, angle, pinned=True)
            for angle in (0.0, np.pi)
            for rate in np.clip(np.array([0.1, 3.0, 10.0]) / span, *self.problem.rate_limits)
        ]
        yield min(starts, key=lambda start: Fit(self.problem, start).chi_square)
        if modes.pinned.any():
            index = int(np.argmax(np.where(modes.pinned, splitting_gains(parent), -1)))
            opened = Modes.single(modes.rates[index], modes.angles[index] + 0.5 / span)
            yield modes.without(index) + opened

    def _split_starts(self, parent: Fit) -> Iterator[Modes]:
        """Two modes in place of one, if that explains much of the residual."""
        gains = np.where(parent.modes.pinned, 0, splitting_gains(parent))
        index = int(gains.argmax())
        if gains[index] > min(BASE_THRESHOLD / parent.dof, 0.5) * parent.chi_square:
            twins = parent.modes[np.array([index, index])]
            angles = twins.angles + np.array([-0.5, 0.5]) / self.problem.span
            yield parent.modes.without(index) + replace(twins, angles=angles)

    def _prune(self) -> None:
        """Drop modes that only made up for an early wrong turn."""
        tried = None
        while (chosen := self.supported()) is not tried and len(chosen.modes) > 1:
            tried = chosen
            starts = [chosen.modes.without(index) for index in range(len(chosen.modes))]
            self.add(min(starts, key=lambda start: Fit(self.problem, start).chi_square))
