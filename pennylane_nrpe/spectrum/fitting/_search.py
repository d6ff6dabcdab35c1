"""Find the best fit at each order, and the order that the data supports."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from .. import thresholds
from ._covariance import splitting_gains
from ._errors import ErrorModel, is_exact
from ._model import Envelope, Modes, Problem
from ._projection import Fit
from ._refinement import distinct_fits, refine
from ._sparse import (
    ROUGH,
    deepened_starts,
    has_fringes,
    neighbouring_fringes,
    with_positive_weights,
)
from ._starts import Pencil, residual_peaks

MAX_WIDE_MODES = 5  # up to here, sparse depths get a search of many valleys
KEPT_FITS = 6
CLOSE_ENOUGH = 0.03  # in χ², for a fit that is only compared with others
FAR = 20.0  # times the χ² that more modes are known to reach
LEAP = 6  # fewer modes than this are found one by one in any case
MANY_POINTS = 200  # from here on the pencil is trusted with all clear modes at once


class Search:
    """Grows a fit one mode at a time, from Fourier peaks of its residual and from the pencil.

    The order of a fit is its number of phases, of which a real signal's ± pair has two.
    """

    def __init__(self, problem: Problem, errors: ErrorModel, pencil: Pencil | None = None) -> None:
        self.problem, self.errors = problem, errors
        self.fits = {0: [Fit(problem, Modes.none())]}  # distinct minima of each order, best first
        self._pencil = pencil or Pencil(problem)
        self._supported: Fit | None = None
        self._required = self._reached = 0
        self._fixed_order: int | None = None
        self._unit = 2 if problem.is_real else 1
        # Noise has a peak somewhere; the more places to look, the higher it is.
        places = np.sqrt(len(problem.distinct) * (problem.span + 1.0))
        if len(problem.distinct) > thresholds.DEPTHS_FOR_EVERY_BIN:
            places = problem.span + 1.0
        own = thresholds.REAL_MODE_GAIN if problem.real_weights else thresholds.MODE_GAIN
        self.needed_gain = problem.threshold(thresholds.SIGNIFICANT_GAIN + 2 * np.log(places) + own)
        self.mode_cost = self.needed_gain - thresholds.SIGNIFICANT_GAIN  # of each further mode
        self.is_large = len(problem.distinct) >= MANY_POINTS

    def with_envelope(self, envelope: Envelope) -> "Search":
        """A new search of the same points."""
        search = Search(replace(self.problem, envelope=envelope), self.errors, self._pencil)
        search._fixed_order, search._reached = self._fixed_order, self._fixed_order or 0
        return search

    def reweighted(self, covariance: np.ndarray) -> "Search":
        """This search, carried over to other weights of the points."""
        search = Search(replace(self.problem, covariance=covariance), self.errors, self._pencil)
        search._fixed_order, search._reached = self._fixed_order, self._reached
        for fits in self.fits.values():
            for fit in fits[: KEPT_FITS if has_fringes(self.problem) else 1]:
                search.add(fit.modes)
        return search

    def carried_over(self, problem: Problem, start: Modes) -> "Search":
        """A search of a changed problem, which keeps to the order of a known start."""
        search = Search(problem, self.errors, self._pencil)
        search.confine_to(start)
        for fit in self.fits.get(problem.order(start), [])[1:]:  # the rivals of sparse depths
            search.add(fit.modes)
        return search

    def best(self, order: int) -> Fit:
        return self.fits[order][0]

    def run(self, at_least: int, *, beyond: bool = True) -> None:
        """Fit up to order ``at_least``, and with ``beyond`` for as long as modes keep coming."""
        self._required = at_least
        grows = beyond and self._fixed_order is None
        if grows and self.problem.envelope == "exponential":
            at_least = max(at_least, self._pencil.suggested_order())
            if not self._reached and self.is_large and self._pencil.max_order > 4 * LEAP:
                clear = min(self._pencil.order_above_noise(), thresholds.MAX_MODES * self._unit)
                clear = max(clear, self._pencil.suggested_order())
                if clear > LEAP:
                    at_least, self._reached = max(at_least, clear), clear - 1
        for order in range(1, max(at_least, thresholds.MAX_MODES * self._unit) + 1):
            if order > at_least and not (grows and self._promising(order)):
                break
            if order > self._reached:
                self._fit_order(order)
                self._reached = order
        if grows:
            self._prune()

    def supported(self) -> Fit:
        """The simplest fit that no richer one beats by more than noise would.

        Where even that fit is poor, the errors are too small to believe, and modes must stand
        out from its residuals instead.
        """
        if self._supported is not None:
            return self._supported
        if self._fixed_order in self.fits:
            return self.best(self._fixed_order)
        fits = [self.best(order) for order in sorted(self.fits)]
        chosen = self._simplest(fits, 1.0)
        while (excess := self.errors.excess(chosen)) > 1:
            simpler = self._simplest(fits, excess)
            if simpler.order >= chosen.order:
                break
            chosen = simpler
        self._supported = chosen
        return chosen

    def gain(self, simple: Fit, rich: Fit) -> float:
        """Twice the log of the likelihood ratio."""
        return self.errors.deviance(simple, rich.dof) - self.errors.deviance(rich, rich.dof)

    def beats(self, simple: Fit, rich: Fit, excess: float = 1.0) -> bool:
        added = (rich.order - simple.order) / self._unit
        needed = thresholds.SIGNIFICANT_GAIN + added * self.mode_cost
        return self.gain(simple, rich) > excess * needed

    def preference(self, fit: Fit, other: Fit, extra_parameters: int = 0) -> float:
        """How much better ``other`` is than ``fit``, beyond the price of its parameters.

        Neither need contain the other. ``other`` may have parameters that its modes do not show.
        """
        dof = min(fit.dof, other.dof - extra_parameters)
        gain = self.errors.deviance(fit, dof) - self.errors.deviance(other, dof)
        excess = min(self.errors.excess(fit), self.errors.excess(other))
        added = (other.order - fit.order) / self._unit
        price = added * self.mode_cost + np.sign(added) * thresholds.SIGNIFICANT_GAIN
        return float(gain / excess - price - _gaussian_cost(other) + _gaussian_cost(fit))

    def add(self, start: Modes, tolerance: float | None = None) -> None:
        """Refine a start, and keep the result if it is among the best of its order."""
        if not len(start) or not self.problem.can_fit(start):
            return
        tolerance = tolerance or CLOSE_ENOUGH / self.problem.data.size
        fit, self._supported = refine(self.problem, start, tolerance), None
        self.fits[fit.order] = distinct_fits([*self.fits.get(fit.order, []), fit], KEPT_FITS)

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
        patience = thresholds.LOOK_AHEAD
        if self.is_large and (ahead := self.fits.get(chosen.order + self._unit)):
            # Among many points, two modes cannot hide each other where one gains only noise.
            gain = self.gain(chosen, ahead[0]) / self.errors.excess(chosen)
            if gain < self.mode_cost + thresholds.SIGNIFICANT_GAIN / 2:
                return False
        if not self.errors.judges_fit or self.errors.excess(chosen) > 1:
            # With few points, none of several equal modes stands out until all are fitted.
            blind = _unexplained(chosen) > thresholds.MOSTLY_UNEXPLAINED
            blind &= len(self.problem.distinct) < thresholds.BLIND_DEPTHS
            patience = thresholds.BLIND_LOOK_AHEAD if blind else 2 * thresholds.LOOK_AHEAD
        return not is_exact(chosen) and order <= chosen.order + patience * self._unit

    def _fit_order(self, order: int) -> None:
        problem = self.problem
        wide = has_fringes(problem) and order <= MAX_WIDE_MODES * self._unit and self._open(order)
        if not has_fringes(problem) and order != self._required and self._is_on_the_way(order):
            return
        for start in self._grown_starts(order, wide):
            self._add_new(start)
        if order <= self._pencil.max_order and not (
            self.is_large and order > LEAP and order in self.fits
        ):
            start = self._pencil.modes(order)
            known = self.fits.get(order)
            if not known or Fit(problem, start).chi_square < 2 * known[0].chi_square:
                self._add_new(start)
        if wide and order % self._unit == 0:
            for start in deepened_starts(problem, order // self._unit):
                self._add_new(start)
        if wide and order in self.fits:
            for start in neighbouring_fringes(self.best(order)):
                self.add(start)

    def _is_on_the_way(self, order: int) -> bool:
        """Fit roughly, and tell whether that will do because more modes fit far better."""
        parents = self.fits.get(order - self._unit)
        if not parents or order + self._unit > self._pencil.suggested_order():
            return False
        if parents[0].chi_square < FAR * self._within_reach:
            return False
        start = parents[0].modes + residual_peaks(parents[0], 1)[0]
        self.add(with_positive_weights(self.problem, start), ROUGH)
        return order in self.fits and self.best(order).chi_square > FAR * self._within_reach

    @cached_property
    def _within_reach(self) -> float:
        return Fit(self.problem, self._pencil.modes(self._pencil.suggested_order())).chi_square

    def carry_on_from(self, start: Modes) -> None:
        """Skip the orders up to that of a good start."""
        self.add(start)
        self._reached = max(self._reached, self.problem.order(start))

    def confine_to(self, start: Modes) -> None:
        """Fit as many of these modes as the depths allow, and later add none unless asked to."""
        while len(start) and not self.problem.can_fit(start):
            start = start[:-1]
        self.add(start, ROUGH)
        self._fixed_order = self._reached = self.problem.order(start)

    def _open(self, order: int) -> bool:
        """Whether a fit of this order might yet be the answer, and so deserves a wide search."""
        chosen = self.supported()
        if order <= self._required or self.errors.excess(chosen) > 1:
            return True
        return not self.errors.judges_fit and _unexplained(chosen) > thresholds.PARTLY_UNEXPLAINED

    def _add_new(self, start: Modes) -> None:
        self.add(with_positive_weights(self.problem, start))

    def _grown_starts(self, order: int, wide: bool) -> Iterator[Modes]:
        parents = self.fits.get(order - self._unit, [])
        for parent in parents[: 2 if wide else 1]:
            for peak in residual_peaks(parent, 6 if wide else 1):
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
            for angle in ((0.0, np.pi) if self.problem.is_on_a_grid else (0.0,))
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
        if gains[index] > min(thresholds.SIGNIFICANT_GAIN / parent.dof, 0.5) * parent.chi_square:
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


def _gaussian_cost(fit: Fit) -> float:
    count = fit.problem.gaussian_ties(fit.modes).shape[1]
    further = thresholds.FURTHER_GAUSSIAN_GAIN * (count - 1)
    return thresholds.GAUSSIAN_GAIN + further if count else 0.0


def _unexplained(fit: Fit) -> float:
    """The share of the signal's power that a fit leaves in its residuals."""
    return float(np.sum(fit.residual**2) / (np.sum(fit.problem.data**2) or 1.0))
