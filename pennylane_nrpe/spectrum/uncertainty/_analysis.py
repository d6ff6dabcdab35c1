"""The whole analysis of a signal: its fit, its error bars and its checks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .. import thresholds
from .._arrays import circular_distances, from_quadratures
from .._diagnostics import Diagnostics
from .._findings import Finding, Kind
from .._input import require_finite
from .._options import FitOptions
from .._signal import Signal
from .._verification import SetUp
from ..fitting._covariance import ModeErrors, mode_errors, splitting_gains
from ..fitting._envelopes import gaussian_rivals
from ..fitting._mirrors import mirror_pulls
from ..fitting._model import Problem
from ..fitting._offset import shifts_by_a_background, variances_from_offsets
from ..fitting._phases import PhaseTable, alias_stride, phase_table
from ..fitting._points import Points
from ..fitting._projection import Fit
from ..fitting._refinement import refine
from ..fitting._search import Search
from ..fitting._solution import (
    KnownLines,
    Solution,
    depths_needed,
    solve,
    solve_without_search,
    with_offsets,
)
from ..fitting._sparse import is_underdetermined
from ..fitting._starts import MAX_SEARCHED_STEPS, Pencil, fourier_modes
from ._checks import (
    about_phases,
    about_the_data,
    about_the_design,
    about_the_run,
    is_weak_signal,
    useful_depth,
)
from ._drift import drift_p_value
from ._hidden_levels import scan_pairs
from ._lines import crowded, excess_decay, likely_pairs, split
from ._near_miss import candidate, detection_limit, hides_a_fringe
from ._noise_modes import are_offsets, true_lines


@dataclass(frozen=True)
class Analysis:
    """The reported phases, the signal with the errors that the fit used, and the checks."""

    table: PhaseTable
    signal: Signal
    diagnostics: Diagnostics
    findings: list[Finding]
    pulls: np.ndarray  # how far the mirrors that noise adds may have moved each phase


def analyse_points(
    points: Points,
    options: FitOptions,
    set_up: SetUp | None,
    lines: KnownLines = (),
    start: KnownLines = (),
) -> Analysis:
    """Fit the points, or raise ``ValueError`` with the reason why they cannot be fitted.

    Of an experiment's signal, which has a ``set_up``, more is known: a sound one has positive
    weights, and lines that decay alike. ``lines`` are fitted with no search for others, and a
    ``start`` is where a search also looks.
    """
    check_fittable(points, options)
    if lines:
        solution = solve_without_search(points, options, lines)
    else:
        solution = solve(points, options, start=start)
    if _may_have_offset(options, set_up):
        solution = with_offsets(solution, options)
    review = _Review(solution, points, set_up, options)
    errors = points.errors.copy()
    if points.is_twirled and solution.search.errors.judges_fit:
        deviations = np.sqrt(np.diagonal(review.fit.problem.covariance, axis1=1, axis2=2))
        errors[solution.kept] = from_quadratures(deviations)
    contrasts = review.fit.contrasts(points)
    fitted = replace(points, values=points.values / contrasts, errors=errors / contrasts)
    checks = review.diagnostics()
    findings = list(review.findings(checks))
    return Analysis(review.result, fitted.as_table(), checks, findings, review.pulls())


def _may_have_offset(options: FitOptions, set_up: SetUp | None) -> bool:
    """With ``extra_modes=False`` the user has named the model."""
    is_unbiased = set_up is not None and (set_up.twirls_readout or set_up.is_noise_free)
    return options.extra_modes and not is_unbiased


def check_fittable(points: Points, options: FitOptions) -> None:
    """Raise ``ValueError`` with the reason why no fit can be tried."""
    require_finite("The signal", points.values)
    require_finite("The signal's errors", points.errors)
    needed = depths_needed(points, options)
    if (distinct := len(np.unique(points.depths))) < needed:
        goal = f"num_phases={options.num_phases}" if options.num_phases else "a fit"
        raise ValueError(
            f"Too few points: {goal} needs at least {needed} distinct depths; got {distinct}."
        )


class _Review:
    """A solution's modes with their errors. Masks run over the modes.

    ``table`` has the phases of all modes, and ``result`` those to report. Of these, ``is_split``
    come from splitting a line on request, and the data shows no sign of ``is_guessed``.
    """

    def __init__(
        self, solution: Solution, points: Points, set_up: SetUp | None, options: FitOptions
    ) -> None:
        self.solution, self.set_up, self.asked_for = solution, set_up, options.num_phases
        self.points, self.left_out = points.only(solution.kept), points.only(~solution.kept)
        search, found = solution.search, solution.selection.fit
        self.reported, model = solution.selection.reported, search.errors
        # From here on the whitened residuals are in units of the errors as they were learnt.
        problem = replace(found.problem, covariance=model.learn(found).weighting)
        self.fit = fit = Fit(problem, found.modes)
        self.errors, self.excess = mode_errors(fit, model), model.excess(fit)
        if options.num_phases is None:
            self.reported = true_lines(found, self.errors, set_up)
        if solution.offsets is not None:
            angles = np.sqrt(self.errors.angles**2 + variances_from_offsets(found, model))
            self.errors = replace(self.errors, angles=angles)
        self.insignificant = _insignificant(search, found)
        self.rivals = _rival_shifts(search, found, self.errors)
        if _may_have_offset(options, set_up):
            shifts = shifts_by_a_background(found, model)
            is_outside = shifts > thresholds.COMPATIBLE * self.errors.angles
            self.rivals = np.maximum(self.rivals, shifts * is_outside)
        self.rivals *= ~self.insignificant
        self.scans = scan_pairs(fit, np.flatnonzero(self.reported), self.excess)
        self.strong = self.reported & ~self.insignificant & fit.is_strong
        self.excess_decay = excess_decay(
            fit,
            self.scans,
            self.strong & (self.rivals == 0),
            self.excess,
            is_experiment=set_up is not None,
            is_noise_free=set_up is not None and set_up.is_noise_free,
        )
        self.table = self._table()
        self.result, self.is_split = self._result(options.method)
        self.is_guessed = self.is_split & (self.result.phase_errors >= np.pi)
        self.near_miss, self.near_miss_strength = candidate(search, fit) or (self.table[:0], 0.0)

    def _table(self) -> PhaseTable:
        fit = self.fit
        widened = np.maximum(self.errors.angles, self.rivals / 1.96)
        widened[self.insignificant] = np.inf
        table = phase_table(fit, replace(self.errors, angles=widened))
        dof = np.inf if self.solution.search.errors.judges_fit else fit.dof
        one_sided = special.stdtrit(dof, thresholds.RESOLUTION_CONFIDENCE) ** 2
        limits = np.full(len(fit.modes), np.nan)
        for index, scan in self.scans.items():
            # Levels with an rms spread s fade at the rate s²·L.
            by_decay = np.sqrt(self.excess_decay[index] / scan.middle)
            limits[index] = max(scan.limit(one_sided), by_decay)
        return replace(table, resolutions=limits[table.modes] / fit.problem.stride)

    def _result(self, method: str) -> tuple[PhaseTable, np.ndarray]:
        table = self._rows(self.reported)
        if self.solution.selection.splits:
            return split(table, self.fit, self.scans, self.solution.selection.splits)
        if method != "least_squares" and len(table.phases):
            table = _direct_method(self.fit.problem, method, table)
        return table, np.zeros(len(table.phases), bool)

    def _rows(self, modes: np.ndarray) -> PhaseTable:
        return self.table[modes[self.table.modes]]

    def pulls(self) -> np.ndarray:
        phases = self.result.phases
        if self.set_up is None or self.set_up.is_noise_free or not len(phases):
            return np.zeros(len(phases))
        nearest = circular_distances(phases, self.table.phases).argmin(axis=1)
        pulls = mirror_pulls(self.fit, self.excess)[self.table.modes[nearest]]
        return pulls / self.fit.problem.stride

    def diagnostics(self) -> Diagnostics:
        fit, result, points, search = self.fit, self.result, self.points, self.solution.search
        extra, guessed = self._rows(~self.reported), result.phases[self.is_guessed]
        if self.solution.offsets is not None:
            extra = extra.with_constant(self.solution.offsets)
        was_split = np.isin(np.arange(len(fit.modes)), result.modes[self.is_split])
        unresolved = self._rows(self._unresolved() & self.strong & ~was_split).phases
        insignificant = self._rows(self.reported & self.insignificant).phases
        is_ambiguous = (self.rivals > 0) | is_underdetermined(fit)
        twirl_share, stride = self._twirl_share(), alias_stride(points.depths)
        return Diagnostics(
            reduced_chi_square=fit.chi_square / fit.dof if search.errors.judges_fit else None,
            degrees_of_freedom=fit.dof,
            poor_fit=self.excess > 1,
            unresolved=np.sort([*unresolved, *result.phases[self.is_split & ~self.is_guessed]]),
            insignificant=np.sort([*insignificant, *guessed]),
            ambiguous=self._rows(self.reported & is_ambiguous).phases,
            not_positive=self._not_positive(),
            alias_period=2 * np.pi / stride if stride > 1 else None,
            useful_depth=useful_depth(self._rows(self.strong)),
            twirl_share=twirl_share,
            limited_by=_limited_by(twirl_share, points.has_shots),
            drift_p_value=drift_p_value(points, fit),
            damping_errors=result.damping_errors,
            weight_errors=result.weight_errors,
            extra_phases=extra.phases,
            extra_dampings=extra.dampings,
            extra_weights=extra.weights,
            gaussian_depths=1 / np.sqrt(result.gaussian_rates),
            extra_gaussian_depths=1 / np.sqrt(extra.gaussian_rates),
            too_fast=self._rows(self.excess_decay > 0).phases,
            bad_points=tuple(sorted(self.left_out.positions().tolist())),
            detection_limit=detection_limit(search, fit, self.excess),
            candidate_phases=self.near_miss.phases,
            candidate_weights=self.near_miss.weights,
        )

    def findings(self, checks: Diagnostics) -> Iterator[Finding]:
        phases, elapsed = self.result.phases, self.fit.problem.elapsed
        if 2 * np.sum(elapsed > MAX_SEARCHED_STEPS) > len(elapsed):
            yield Finding(Kind.TOO_DEEP_TO_SEARCH, {"limit": MAX_SEARCHED_STEPS})
        if not len(phases):
            yield Finding(Kind.NO_PHASE)
        elif len(phases) < (self.asked_for or 0):
            yield Finding(Kind.TOO_FEW_PHASES, {"count": len(phases), "asked_for": self.asked_for})
        elif self.asked_for is None and (
            is_weak_signal(checks, self.result, self._rows(self.strong).sizes.max(initial=0))
            or self.near_miss_strength > thresholds.STRONG_NEAR_MISS
        ):
            yield Finding(Kind.WEAK_SIGNAL)
        if size := self._doubtful_offset():
            yield Finding(Kind.OFFSET, {"size": size})
        if self.asked_for and hides_a_fringe(self.solution):
            yield Finding(Kind.ONLY_BACKGROUND, {"asked_for": self.asked_for})
        guessed = phases[self.is_guessed]
        peaks = np.setdiff1d(checks.insignificant, guessed)
        yield from about_phases({Kind.NOT_SIGNIFICANT: peaks, Kind.GUESSED: guessed})
        yield from about_the_data(checks, self.left_out.depths)
        # A line that was only asked to split has had its warning.
        warned_of = phases[self.is_split & self.is_guessed.any()]
        yield from about_phases(
            {
                Kind.UNRESOLVED: np.setdiff1d(checks.unresolved, warned_of),
                Kind.FAST_DECAY: checks.too_fast,
                Kind.AMBIGUOUS: checks.ambiguous,
                Kind.NOT_POSITIVE: checks.not_positive,
            }
        )
        yield from about_the_run(checks)
        if not self.points.are_stages:  # whose depths and instances the user did not choose
            deepest = max(run.depths.max() for run in self.points.runs)
            yield from about_the_design(checks, deepest, self.points.has_shots)

    def _doubtful_offset(self) -> float:
        """The size of a constant that is not reported, but may be a level; or else 0."""
        if self.solution.offsets is not None and self.solution.offsets_may_be_a_line:
            return float(np.linalg.norm(self.solution.offsets))
        if self.set_up is not None or self.asked_for or self.reported.all():
            return 0.0
        return float(self._rows(are_offsets(self.fit, self.errors) & ~self.reported).sizes.sum())

    def _unresolved(self) -> np.ndarray:
        """Which modes have a neighbour that the fit cannot tell from them, or show signs of one."""
        fit = self.fit
        by_chance = thresholds.SIGNIFICANT_GAIN + 2 * np.log(max(len(fit.modes), 1))
        would_split = splitting_gains(fit) > self.excess * by_chance
        is_pair = likely_pairs(fit, self.scans) & (self.rivals == 0)
        return crowded(fit, self.errors, self.reported) | would_split | is_pair

    def _not_positive(self) -> np.ndarray:
        problem, table = self.fit.problem, self._rows(self.fit.is_strong & ~self.insignificant)
        is_diagonal = self.set_up is not None and not self.set_up.is_off_diagonal
        if not is_diagonal or problem.is_real or not problem.has_positive_weights:
            return np.zeros(0)
        # A weight's direction is found at the first depth, and carried back to 0 by its phase.
        doubt = self.errors.amplitudes[table.modes] + table.phase_errors * self.points.depths.min()
        most = thresholds.LARGEST_TURN + thresholds.INCOMPATIBLE * doubt
        return table.phases[np.abs(np.angle(table.weights[:, 0])) > most]

    def _twirl_share(self) -> float | None:
        points, errors = self.points, self.errors
        modes = self.reported & ~self.insignificant & ~self.fit.modes.pinned
        # The twirls of an unfinished run do not balance yet, which more instances would not mend.
        is_finished = all(run.is_finished for run in points.runs)
        if not points.is_twirled or not is_finished or not modes.any():
            return None
        if not points.has_shots:
            return 1.0 if np.ptp(np.abs(points.errors)) > thresholds.ROUNDING else None
        # What a poor fit adds to the bars is no fault of the twirls.
        variances = errors.angles[modes] ** 2 / self.excess
        return float(np.clip(1 - np.median(errors.shot_variances[modes] / variances), 0, 1))


def _insignificant(search: Search, fit: Fit) -> np.ndarray:
    """Which modes are there only because ``num_phases`` asked for them."""
    doubtful = np.zeros(len(fit.modes), bool)
    if fit.order > search.supported().order:
        excess, kept = search.errors.excess(fit), fit
        for index in np.argsort(fit.strengths):
            rest = refine(fit.problem, kept.modes.without(index - doubtful[:index].sum()))
            if not search.beats(rest, kept, excess):
                doubtful[index], kept = True, rest
    return doubtful


def _rival_shifts(search: Search, fit: Fit, errors: ModeErrors) -> np.ndarray:
    """How far, beyond its error bar, each mode lies from its place in an equally good fit."""
    shifts = np.zeros(len(fit.modes))
    significant = thresholds.SIGNIFICANT_GAIN * search.errors.excess(fit)
    for rival in search.fits[fit.order][1:]:
        if search.gain(rival, search.best(fit.order)) < significant:
            shifts = np.maximum(shifts, fit.shifts(rival))
    for rival in gaussian_rivals(search, fit):
        shifts = np.maximum(shifts, fit.shifts(rival))
    return np.where(shifts > thresholds.SURELY_INCOMPATIBLE * errors.angles, shifts, 0.0)


def _limited_by(twirl_share: float | None, has_shots: bool) -> str | None:
    if twirl_share is not None and twirl_share > 0.5:
        return "instances"
    return "shots" if has_shots else None


def _direct_method(problem: Problem, method: str, reference: PhaseTable) -> PhaseTable:
    """The pencil's or the Fourier phases, with bars that reach the least-squares phases too."""
    order = len(reference.phases)
    if (
        method == "matrix_pencil"
        and np.abs(problem.elapsed - np.rint(problem.elapsed)).max() > 0.05
    ):
        raise ValueError(
            "method='matrix_pencil' needs evenly spaced depths. Use method='least_squares', which "
            "takes any depths."
        )
    if method == "fourier":
        modes = fourier_modes(problem, order)
    else:
        pencil = Pencil(problem)
        if pencil.max_order < order:
            raise ValueError(
                f"method='matrix_pencil' needs {2 * order} evenly spaced depths in a row for "
                f"{order} phases. Use method='least_squares', which takes any depths."
            )
        modes = pencil.modes(order)
    none = np.zeros(len(modes))
    table = phase_table(
        Fit(replace(problem, damping=None, envelope="exponential"), modes),
        ModeErrors(none, none, none, none, none, weights=none[:, None]),
    )
    gaps = circular_distances(table.phases, reference.phases)
    nearest = reference[gaps.argmin(axis=1)]
    return replace(
        table,
        phase_errors=np.minimum(np.hypot(nearest.phase_errors, gaps.min(axis=1)), np.pi),
        resolutions=nearest.resolutions,
        damping_errors=np.hypot(nearest.damping_errors, table.dampings - nearest.dampings),
        weight_errors=np.hypot(nearest.weight_errors, abs(table.weights) - abs(nearest.weights)),
    )
