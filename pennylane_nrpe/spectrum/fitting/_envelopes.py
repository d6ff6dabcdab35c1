"""Whether the modes decay as Gaussians, which exponentials would imitate with false phases."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from .. import thresholds
from ._covariance import mode_errors
from ._errors import ErrorModel, is_exact
from ._model import Envelope, Modes
from ._projection import Fit
from ._refinement import refine
from ._search import LEAP, Search
from ._starts import residual_peaks

LARGEST_CLUSTER = 8


def with_best_envelope(search: Search, at_least: int) -> Search:
    """Return this finished search, or one with Gaussian decay if the data prefers that."""
    envelopes: tuple[Envelope, ...] = ("shared", "each")
    # What the user says of the damping holds for all of the decay.
    damping, start = search.problem.damping, None
    for envelope in envelopes[: 2 if damping is None else damping == "shared"]:
        fit = search.supported()
        if not len(fit.modes) or (is_exact(fit) and fit.problem.envelope != "exponential"):
            break
        if envelope == "shared" or fit.problem.envelope == "shared":
            start = _merged(search, fit)
        if start is None and _promised_gain(search, fit, envelope) < thresholds.LIKELY_GAIN:
            continue
        rival = search.with_envelope(envelope)
        if search.is_large and fit.order > 2 * LEAP:
            rival.carry_on_from(fit.modes if start is None else start)
        else:
            for modes in [fit.modes] if start is None else [fit.modes, start]:
                rival.add(modes)
        rival.run(at_least)
        found = rival.supported()
        if found.modes.gaussian_rates.any() and search.preference(fit, found) > 0:
            search = rival
    return search


def without_doubtful_gaussians(fit: Fit, errors: ErrorModel) -> Fit:
    """Where each mode has a Gaussian decay of its own, keep those that its error leaves clear."""
    if fit.problem.envelope != "each":
        return fit
    rates = fit.modes.gaussian_rates
    pulls = rates / mode_errors(fit, errors).gaussian_rates
    is_clear = pulls >= min(thresholds.COMPATIBLE, pulls.max(initial=0))
    modes = replace(fit.modes, gaussian_rates=rates * is_clear)
    return refine(replace(fit.problem, envelope="some"), modes)


def _noise(search: Search, fit: Fit) -> float:
    """The size of one degree of freedom in the fit's χ²."""
    learnt = search.errors.learn(fit).weighting
    return search.errors.excess(fit) * float(
        np.mean(learnt[:, 0, 0] / fit.problem.covariance[:, 0, 0])
    )


def _promised_gain(search: Search, fit: Fit, envelope: Envelope) -> float:
    """What a Gaussian decay of the strong modes would gain, to first order and beyond chance."""
    problem = fit.problem
    ties = replace(problem, envelope=envelope).gaussian_ties(fit.modes)
    ties = ties[:, fit.strengths @ ties >= thresholds.WEAK * fit.strengths.max()]
    columns = fit.unexplained(problem.whiten(-problem.squares[:, None] * (fit.terms @ ties)))
    norms = np.maximum(np.linalg.norm(columns, axis=0), 1e-100)
    pulls = fit.whitened_residual @ columns / norms
    if problem.envelope == "exponential":  # a Gaussian rate cannot be negative
        pulls = np.maximum(pulls, 0)
    gain = float(pulls @ pulls) / _noise(search, fit)
    return gain - 2 * max(len(pulls) - 1, 0)


def _merged(search: Search, fit: Fit) -> Modes | None:
    """The modes with overlapping ones replaced by fewer Gaussians, if any do nearly as well."""
    waves = (
        fit.problem.waves(fit.modes)
        * np.sqrt(np.sum(fit.problem.whitener**2, axis=(1, 2)))[:, None]
    )
    waves /= np.maximum(np.linalg.norm(waves, axis=0), 1e-100)
    overlaps = np.abs(waves.conj().T @ waves)
    if fit.problem.is_real:  # a mode also overlaps with mirror images, its own among them
        overlaps = np.maximum(overlaps - np.eye(len(overlaps)), np.abs(waves.T @ waves))
    else:
        np.fill_diagonal(overlaps, 0)
    overlaps = overlaps > thresholds.SAME_LINE_OVERLAP
    count, labels = connected_components(overlaps, directed=False)
    modes, is_simpler = Modes.none(), False
    for members in labels == np.arange(count)[:, None]:
        simpler = None
        is_strong = fit.is_strong[members].any()
        # Exponentials make a Gaussian by cancelling. A large fit has no time for weaker clues.
        amplitudes = fit.amplitudes[members]
        most_if_alike = thresholds.CANCELLING * abs(amplitudes.sum())
        is_strong &= not search.is_large or np.abs(amplitudes).sum() > most_if_alike
        if is_strong and overlaps[members].any() and members.sum() <= LARGEST_CLUSTER:
            simpler = _fewer_gaussians(search, fit, members)
        is_simpler |= simpler is not None
        modes += fit.modes[members] if simpler is None else simpler
    return modes if is_simpler else None


def _fewer_gaussians(search: Search, fit: Fit, members: np.ndarray) -> Modes | None:
    """Fit one cluster's share of the signal alone, which is quick however many modes there are."""
    data = fit.residual + fit.problem.observe(fit.terms[:, members]).sum(axis=2)
    problem = replace(fit.problem, data=data, envelope="each")
    order = problem.order(fit.modes[members])
    # Alone, the cluster gets no help from its neighbours, so allow it twice the usual price.
    usual_price = thresholds.SIGNIFICANT_GAIN + search.mode_cost * members.sum()
    price = 2 * _noise(search, fit) * usual_price
    power = float(problem.target @ problem.target)
    trial = Fit(problem, Modes.none())
    while True:
        new = residual_peaks(trial, 1)[0]
        on_axis = np.pi * np.round(new.angles[0] / np.pi)
        if problem.is_real and abs(new.angles[0] - on_axis) < new.rates[0] + 3 / problem.span:
            new = Modes.single(new.rates[0], on_axis, pinned=True)
        if problem.order(trial.modes + new) >= order or not problem.can_fit(trial.modes + new):
            return None
        trial = refine(problem, trial.modes + new, 1e-3)
        if trial.chi_square < fit.chi_square + price + 1e-6 * power:
            return trial.modes if trial.modes.gaussian_rates.any() else None


def gaussian_rivals(search: Search, fit: Fit) -> list[Fit]:
    """Gaussian fits that do as well, where a real signal shows too little of a turn to tell.

    Over less than a period, a faster oscillation and a Gaussian decay bend the curve alike.
    """
    problem, modes = fit.problem, fit.modes
    turned = np.abs(np.sin(modes.angles)) * problem.span
    is_slow = (turned < 2 * np.pi) & ~modes.pinned & fit.is_strong
    if not problem.is_real or not is_slow.any() or problem.damping is not None or is_exact(fit):
        return []
    fixed, rivals, start = replace(problem, envelope="fixed"), [], modes
    most = fit.chi_square + thresholds.COMPATIBLE**2 * _noise(search, fit)
    for e_foldings in (0, 0.5, 1, 1.5, 2, 2.5, 3, 4):
        gaussian_rates = np.where(is_slow, e_foldings / problem.squares.max(), modes.gaussian_rates)
        rival = refine(fixed, replace(start, gaussian_rates=gaussian_rates), 1e-3)
        start = rival.modes
        decays = np.all(start.rates[is_slow] > -thresholds.NO_GROWTH / problem.span)
        if decays and rival.chi_square < most:
            rivals.append(rival)
    return rivals
