"""The whole analysis of a signal: search, final fit, error bars and checks."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import circular_distances, from_quadratures
from .._diagnostics import Diagnostics
from .._options import FitOptions, minimum_depths
from .._signal import Signal, require_finite
from ..fitting._covariance import ModeErrors, mode_errors, splitting_gains
from ..fitting._errors import error_model
from ..fitting._model import Fit, Problem, refine
from ..fitting._phases import PhaseTable, alias_stride, phase_table
from ..fitting._search import BASE_THRESHOLD, Search
from ..fitting._selection import WEAK, Selection, select
from ..fitting._sparse import is_underdetermined
from ..fitting._starts import Pencil, fourier_modes
from ._drift import drift_p_value
from ._warnings import crowded, messages, useful_depth

RIVAL_GAIN = BASE_THRESHOLD  # another solution counts unless it is 1,000 times less likely
LARGEST_TURN = np.pi / 6  # of a weight, that faulty preparation and readout can explain
FINAL_TOLERANCE = 1e-10
CHECK_SET_UP = (
    "Check that the circuit prepares a superposition on the measured wire, and with verify=True "
    "that all other wires end in 0. "
)


@dataclass(frozen=True)
class Analysis:
    """The reported phases, the signal with the errors that the fit used, and the checks."""

    table: PhaseTable
    signal: Signal
    diagnostics: Diagnostics


def analyse_signal(signal: Signal, options: FitOptions, *, is_experiment: bool) -> Analysis:
    """Fit a signal, or raise ``ValueError`` with the reason why it cannot be fitted.

    Of an experiment's signal more is known: a sound one has positive weights.
    """
    check_fittable(signal, options)
    search, selection = _converge(signal, options)
    fit, reported, model = selection.fit, selection.reported, search.errors
    points = model.learn(fit)
    # From here on the whitened residuals are in units of the errors as they were learnt.
    fit = Fit(replace(fit.problem, covariance=points.weighting), fit.modes)
    errors = mode_errors(fit, model)
    excess = model.excess(fit)

    insignificant = _insignificant(search, selection.fit)
    rivals = _rival_shifts(search, selection.fit, errors) * ~insignificant
    widened = np.where(insignificant, np.inf, np.maximum(errors.angles, rivals / 1.96))
    table = phase_table(fit, replace(errors, angles=widened))
    shown = reported[table.modes]
    solid = ~insignificant[table.modes]
    strengths = fit.strengths[table.modes]
    strong = shown & solid & (strengths >= WEAK * strengths.max(initial=0))
    unresolved = _unresolved(fit, reported, errors, excess)[table.modes]

    # A weight's direction is found at the first depth, and carried back to depth 0 by its phase.
    doubt = errors.amplitudes[table.modes] + table.phase_errors * signal.depths.min()
    turned = np.abs(np.angle(table.weights)) > LARGEST_TURN + 3 * doubt
    not_positive = turned & strong & (is_experiment and not signal.is_real)

    free = reported & ~insignificant & ~fit.modes.pinned
    twirl_share = _twirl_share(signal, errors, free, excess)
    stride = alias_stride(signal.depths)
    drift = drift_p_value(signal, fit)
    result = table[shown]
    if options.method != "least_squares" and shown.any():
        result = _direct_method(fit.problem, options.method, result)
    checks = Diagnostics(
        reduced_chi_square=fit.chi_square / fit.dof if model.judges_fit else None,
        degrees_of_freedom=fit.dof,
        poor_fit=excess > 1,
        unresolved=table.phases[unresolved & strong],
        insignificant=table.phases[shown & ~solid],
        ambiguous=table.phases[shown & ((rivals[table.modes] > 0) | is_underdetermined(fit))],
        not_positive=table.phases[not_positive],
        alias_period=2 * np.pi / stride if stride > 1 else None,
        useful_depth=useful_depth(table[strong]),
        twirl_share=twirl_share,
        limited_by=_limited_by(twirl_share, signal.has_shots),
        drift_p_value=drift,
        damping_errors=result.damping_errors,
        weight_errors=result.weight_errors,
        extra_phases=table.phases[~shown],
        extra_dampings=table.dampings[~shown],
        extra_weights=table.weights[~shown],
    )
    warnings = list(messages(checks, signal))
    if not len(result.phases):
        remedy = "Take more shots or more depths."
        warnings.insert(
            0, f"No phase stands out from the noise. {CHECK_SET_UP * is_experiment}{remedy}"
        )
    elif len(result.phases) < (options.num_phases or 0):
        warnings.insert(0, f"Only {len(result.phases)} of {options.num_phases} phases were found.")
    if signal.is_twirled and model.judges_fit:
        deviations = np.sqrt(np.diagonal(points.weighting, axis1=1, axis2=2))
        signal = replace(signal, errors=from_quadratures(deviations))
    return Analysis(result, signal, replace(checks, warnings=tuple(warnings)))


def check_fittable(signal: Signal, options: FitOptions) -> None:
    """Raise ``ValueError`` with the reason why no fit can be tried."""
    require_finite("The signal", signal.values)
    require_finite("The signal's errors", signal.errors)
    needed = minimum_depths(
        options.num_phases, real_signal=signal.is_real, real_weights=options.real_weights
    )
    if (distinct := len(np.unique(signal.depths))) < needed:
        goal = f"num_phases={options.num_phases}" if options.num_phases else "a fit"
        raise ValueError(
            f"Too few points: {goal} needs at least {needed} distinct depths; got {distinct}."
        )


def _converge(signal: Signal, options: FitOptions) -> tuple[Search, Selection]:
    """Search, and search again if the first residuals changed how the points are weighted."""
    model = error_model(signal)
    problem = Problem.of(signal, model.initial.weighting, options.real_weights)
    search = Search(problem, model)
    selection = select(search, options)
    if model.reweights:
        problem = replace(problem, covariance=model.learn(selection.fit).weighting)
        search = Search(problem, model)
        search.add(selection.fit.modes)
        selection = select(search, options)
        problem = replace(problem, covariance=model.learn(selection.fit).weighting)
    return search, replace(selection, fit=refine(problem, selection.fit.modes, FINAL_TOLERANCE))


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


def _unresolved(fit: Fit, reported: np.ndarray, errors: ModeErrors, excess: float) -> np.ndarray:
    """Which modes have a neighbour that the fit cannot tell from them, or show signs of one."""
    table = phase_table(fit, errors)
    span = fit.problem.span * fit.problem.stride
    strengths = fit.strengths[table.modes]
    matters = reported[table.modes] | (strengths > 2 * WEAK * strengths[:, None])
    rows = crowded(table, matters, errors.amplitudes[table.modes] > 0.25, span)
    limit = excess * (BASE_THRESHOLD + 2 * np.log(max(len(fit.modes), 1)))
    return np.isin(np.arange(len(fit.modes)), table.modes[rows]) | (splitting_gains(fit) > limit)


def _rival_shifts(search: Search, fit: Fit, errors: ModeErrors) -> np.ndarray:
    """How far, beyond its error bar, each mode lies from its place in an equally good fit."""
    shifts = np.zeros(len(fit.modes))
    for rival in search.fits[fit.order][1:]:
        if search.gain(rival, search.best(fit.order)) < RIVAL_GAIN * search.errors.excess(fit):
            shifts = np.maximum(shifts, fit.shifts(rival))
    return np.where(shifts > 4 * errors.angles, shifts, 0.0)


def _twirl_share(
    signal: Signal, errors: ModeErrors, modes: np.ndarray, excess: float
) -> float | None:
    if not signal.is_twirled or not modes.any():
        return None
    if not signal.has_shots:
        return 1.0 if np.ptp(np.abs(signal.errors)) > 1e-11 else None
    # What a poor fit adds to the bars is no fault of the twirls.
    variances = errors.angles[modes] ** 2 / excess
    return float(np.clip(1 - np.median(errors.shot_variances[modes] / variances), 0, 1))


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
    table = phase_table(Fit(problem, modes), ModeErrors(*np.zeros((5, len(modes)))))
    gaps = circular_distances(table.phases, reference.phases)
    nearest = reference[gaps.argmin(axis=1)]
    return replace(
        table,
        phase_errors=np.minimum(np.hypot(nearest.phase_errors, gaps.min(axis=1)), np.pi),
        damping_errors=np.hypot(nearest.damping_errors, table.dampings - nearest.dampings),
        weight_errors=np.hypot(nearest.weight_errors, abs(table.weights) - abs(nearest.weights)),
    )
