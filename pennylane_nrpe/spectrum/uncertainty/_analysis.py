"""The whole analysis of a signal: its fit, its error bars and its checks."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .._arrays import circular_distances, from_quadratures
from .._diagnostics import Diagnostics
from .._options import FitOptions
from .._signal import Signal, require_finite
from .._stacked import Stacked
from .._verification import SetUp
from ..fitting._covariance import ModeErrors, mode_errors, splitting_gains
from ..fitting._envelopes import bent_rivals
from ..fitting._mirrors import mirror_pulls
from ..fitting._model import Problem
from ..fitting._phases import PhaseTable, alias_stride, phase_table
from ..fitting._projection import Fit
from ..fitting._refinement import refine
from ..fitting._search import BASE_THRESHOLD, Search
from ..fitting._selection import WEAK
from ..fitting._solution import KnownLines, Solution, depths_needed, solve, solve_without_search
from ..fitting._sparse import is_underdetermined
from ..fitting._starts import MAX_SEARCHED_STEPS, Pencil, fourier_modes
from ._drift import drift_p_value
from ._hidden_levels import scan_pairs
from ._lines import excess_decay, likely_pairs, split
from ._near_miss import candidate, detection_limit
from ._warnings import Context, crowded, messages, useful_depth

RIVAL_GAIN = BASE_THRESHOLD  # another solution counts unless it is 1,000 times less likely
LARGEST_TURN = np.pi / 6  # of a weight, that faulty preparation and readout can explain


@dataclass(frozen=True)
class Analysis:
    """The reported phases, the signal with the errors that the fit used, and the checks."""

    table: PhaseTable
    signal: Signal
    diagnostics: Diagnostics
    pulls: np.ndarray  # how far the mirrors that noise adds may have moved each phase


def analyse_signal(
    signal: Signal, options: FitOptions, set_up: SetUp | None, lines: KnownLines = ()
) -> Analysis:
    """Fit a signal, or raise ``ValueError`` with the reason why it cannot be fitted.

    Of an experiment's signal, which has a ``set_up``, more is known: a sound one has positive
    weights, and lines that decay alike.
    """
    signal = _as_points(signal)
    check_fittable(signal, options)
    solution = solve_without_search(signal, options, lines) if lines else solve(signal, options)
    review = _Review(solution, signal.only(solution.kept), set_up)
    table, guessed = review.reported_table(options.method)
    checks, context = review.checks(table, guessed)
    context = replace(context, asked_for=options.num_phases)
    warnings = tuple(messages(checks, table, signal, context))
    if signal.is_twirled and solution.search.errors.judges_fit:
        learnt = signal.errors.copy()
        deviations = np.sqrt(np.diagonal(review.fit.problem.covariance, axis1=1, axis2=2))
        learnt[solution.kept] = from_quadratures(deviations)
        signal = replace(signal, errors=learnt)
    if isinstance(signal, Stacked):
        contrasts = review.fit.contrasts(signal)
        checks = replace(
            checks, bad_points=tuple(sorted(signal.positions()[~solution.kept].tolist()))
        )
        values, errors = signal.values / contrasts, signal.errors / contrasts
        signal = replace(signal, values=values, errors=errors).as_measured()
    return Analysis(table, signal, replace(checks, warnings=warnings), review.pulls(table))


def _as_points(signal: Signal) -> Signal:
    return signal if signal.values.ndim == 1 else Stacked.of([signal])


def check_fittable(signal: Signal, options: FitOptions) -> None:
    """Raise ``ValueError`` with the reason why no fit can be tried."""
    signal = _as_points(signal)
    require_finite("The signal", signal.values)
    require_finite("The signal's errors", signal.errors)
    needed = depths_needed(signal, options)
    if (distinct := len(np.unique(signal.depths))) < needed:
        goal = f"num_phases={options.num_phases}" if options.num_phases else "a fit"
        raise ValueError(
            f"Too few points: {goal} needs at least {needed} distinct depths; got {distinct}."
        )


class _Review:
    """A solution's modes with their errors. Masks run over the modes, or the rows of ``table``."""

    def __init__(self, solution: Solution, signal: Signal, set_up: SetUp | None) -> None:
        self.solution, self.signal, self.set_up = solution, signal, set_up
        search, found = solution.search, solution.selection.fit
        self.reported, model = solution.selection.reported, search.errors
        # From here on the whitened residuals are in units of the errors as they were learnt.
        problem = replace(found.problem, covariance=model.learn(found).weighting)
        self.fit = fit = Fit(problem, found.modes)
        self.errors, self.excess = mode_errors(fit, model), model.excess(fit)
        self.insignificant = _insignificant(search, found)
        self.rivals = _rival_shifts(search, found, self.errors) * ~self.insignificant
        self.scans = scan_pairs(fit, np.flatnonzero(self.reported), self.excess)
        solid = self.reported & ~self.insignificant
        self.strong = solid & (fit.strengths >= WEAK * fit.strengths.max(initial=0))

        self.excess_decay = excess_decay(
            fit,
            self.scans,
            self.strong & (self.rivals == 0),
            self.excess,
            is_experiment=set_up is not None,
            is_noise_free=set_up is not None and set_up.is_noise_free,
        )

        widened = np.maximum(self.errors.angles, self.rivals / 1.96)
        widened[self.insignificant] = np.inf
        table = phase_table(fit, replace(self.errors, angles=widened))
        # A little above 95%, since the scan follows the other modes only to first order.
        one_sided = special.stdtrit(np.inf if model.judges_fit else fit.dof, 0.97) ** 2
        limits = np.full(len(fit.modes), np.nan)
        for index, scan in self.scans.items():
            # Levels with an rms spread s fade at the rate s²·L.
            limits[index] = max(
                scan.limit(one_sided), np.sqrt(self.excess_decay[index] / scan.middle)
            )
        self.table = replace(table, resolutions=limits[table.modes] / problem.stride)

    def reported_table(self, method: str) -> tuple[PhaseTable, np.ndarray]:
        """The rows to report, and which of them come from splitting a line on request."""
        table = self.table[self.reported[self.table.modes]]
        if self.solution.selection.splits:
            return split(table, self.fit, self.scans, self.solution.selection.splits)
        if method != "least_squares" and len(table.phases):
            table = _direct_method(self.fit.problem, method, table)
        return table, np.zeros(len(table.phases), bool)

    def pulls(self, result: PhaseTable) -> np.ndarray:
        if self.set_up is None or self.set_up.is_noise_free or not len(result.phases):
            return np.zeros(len(result.phases))
        nearest = circular_distances(result.phases, self.table.phases).argmin(axis=1)
        pulls = mirror_pulls(self.fit, self.excess)[self.table.modes[nearest]]
        return pulls / self.fit.problem.stride

    def checks(self, result: PhaseTable, is_split: np.ndarray) -> tuple[Diagnostics, Context]:
        fit, table, signal, search = self.fit, self.table, self.signal, self.solution.search

        def phases(modes: np.ndarray) -> np.ndarray:
            return table.phases[modes[table.modes]]

        extra = table[~self.reported[table.modes]]
        guessed = is_split & (result.phase_errors >= np.pi)
        unresolved = (
            self._unresolved()
            & self.strong
            & ~np.isin(np.arange(len(fit.modes)), result.modes[is_split])
        )
        twirl_share, stride = self._twirl_share(), alias_stride(signal.depths)
        near_miss, strength = candidate(search, fit) or (table[np.zeros(0, int)], 0.0)
        beyond = np.sum(fit.problem.elapsed > MAX_SEARCHED_STEPS)
        is_flat = not isinstance(signal, Stacked) or signal.is_flat
        checks = Diagnostics(
            reduced_chi_square=fit.chi_square / fit.dof if search.errors.judges_fit else None,
            degrees_of_freedom=fit.dof,
            poor_fit=self.excess > 1,
            unresolved=np.sort([*phases(unresolved), *result.phases[is_split & ~guessed]]),
            insignificant=np.sort(
                [*phases(self.reported & self.insignificant), *result.phases[guessed]]
            ),
            ambiguous=phases(self.reported & ((self.rivals > 0) | is_underdetermined(fit))),
            not_positive=self._not_positive(),
            alias_period=2 * np.pi / stride if stride > 1 else None,
            useful_depth=useful_depth(table[self.strong[table.modes]]),
            twirl_share=twirl_share,
            limited_by=_limited_by(twirl_share, signal.has_shots),
            drift_p_value=drift_p_value(signal, fit),
            damping_errors=result.damping_errors,
            weight_errors=result.weights_as_reported(is_flat)[1],
            extra_phases=extra.phases,
            extra_dampings=extra.dampings,
            extra_weights=extra.weights_as_reported(is_flat)[0],
            gaussian_depths=1 / np.sqrt(result.bends),
            extra_gaussian_depths=1 / np.sqrt(extra.bends),
            too_fast=phases(self.excess_decay > 0),
            bad_points=tuple(np.flatnonzero(~self.solution.kept).tolist()),
            detection_limit=detection_limit(search, fit, self.excess),
            candidate_phases=near_miss.phases,
            candidate_weights=near_miss.weights_as_reported(is_flat)[0],
        )
        context = Context(
            is_experiment=self.set_up is not None,
            guessed=result.phases[guessed],
            split=result.phases[is_split],
            candidate_strength=strength,
            is_too_deep=bool(2 * beyond > len(signal.depths)),
            strongest_weight=float(table.sizes[self.strong[table.modes]].max(initial=0)),
        )
        return checks, context

    def _unresolved(self) -> np.ndarray:
        """Which modes have a neighbour that the fit cannot tell from them, or show signs of one."""
        fit, errors = self.fit, self.errors
        table = phase_table(fit, errors)
        span = fit.problem.span * fit.problem.stride
        strengths = fit.strengths[table.modes]
        matters = self.reported[table.modes] | (strengths > 2 * WEAK * strengths[:, None])
        rows = crowded(table, matters, errors.amplitudes[table.modes] > 0.25, span)
        limit = self.excess * (BASE_THRESHOLD + 2 * np.log(max(len(fit.modes), 1)))
        is_crowded = np.isin(np.arange(len(fit.modes)), table.modes[rows])
        is_pair = likely_pairs(fit, self.scans) & (self.rivals == 0)
        return is_crowded | (splitting_gains(fit) > limit) | is_pair

    def _not_positive(self) -> np.ndarray:
        table = self.table
        is_diagonal = self.set_up is not None and not self.set_up.is_off_diagonal
        if not is_diagonal or self.signal.is_real or self.fit.problem.num_signals > 1:
            return np.zeros(0)
        # A weight's direction is found at the first depth, and carried back to 0 by its phase.
        doubt = self.errors.amplitudes[table.modes] + table.phase_errors * self.signal.depths.min()
        turned = np.abs(np.angle(table.weights)) > LARGEST_TURN + 3 * doubt
        return table.phases[turned & self.strong[table.modes]]

    def _twirl_share(self) -> float | None:
        signal, errors = self.signal, self.errors
        modes = self.reported & ~self.insignificant & ~self.fit.modes.pinned
        if not signal.is_twirled or not modes.any():
            return None
        if not signal.has_shots:
            return 1.0 if np.ptp(np.abs(signal.errors)) > 1e-11 else None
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
    for rival in search.fits[fit.order][1:]:
        if search.gain(rival, search.best(fit.order)) < RIVAL_GAIN * search.errors.excess(fit):
            shifts = np.maximum(shifts, fit.shifts(rival))
    for rival in bent_rivals(search, fit):
        shifts = np.maximum(shifts, fit.shifts(rival))
    return np.where(shifts > 4 * errors.angles, shifts, 0.0)


def _limited_by(twirl_share: float | None, has_shots: bool) -> str | None:
    if twirl_share is not None and twirl_share > 0.5:
        return "instances"
    return "shots" if has_shots else None


def _direct_method(problem: Problem, method: str, reference: PhaseTable) -> PhaseTable:
    """The pencil's or the Fourier phases, with bars that reach the least-squares phases too."""
    order = len(reference.phases)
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
    table = phase_table(
        Fit(replace(problem, damping=None, envelope="exponential"), modes),
        ModeErrors(*np.zeros((6, len(modes)))),
    )
    gaps = circular_distances(table.phases, reference.phases)
    nearest = reference[gaps.argmin(axis=1)]
    return replace(
        table,
        phase_errors=np.minimum(np.hypot(nearest.phase_errors, gaps.min(axis=1)), np.pi),
        resolutions=nearest.resolutions,
        ratio_errors=nearest.ratio_errors,
        damping_errors=np.hypot(nearest.damping_errors, table.dampings - nearest.dampings),
        weight_errors=np.hypot(nearest.weight_errors, abs(table.weights) - abs(nearest.weights)),
    )
