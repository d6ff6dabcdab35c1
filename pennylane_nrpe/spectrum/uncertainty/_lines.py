"""What the pair scans say of the reported lines: which hide levels, and how they would split."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .. import thresholds
from .._arrays import circular_distances, wrap
from ..fitting._covariance import ModeErrors, parameter_responses
from ..fitting._phases import PhaseTable, phase_table
from ..fitting._projection import Fit
from ._hidden_levels import PairScan

NOT_EXCLUDED = thresholds.COMPATIBLE**2  # the same limit, in χ²
_SURELY = thresholds.SURELY_INCOMPATIBLE

Scans = Mapping[int, PairScan]


def crowded(fit: Fit, errors: ModeErrors, reported: np.ndarray) -> np.ndarray:
    """Which modes have a neighbour that matters to them, and that the fit cannot tell apart."""
    table = phase_table(fit, errors)
    gaps, strengths = circular_distances(table.phases, table.phases), fit.strengths[table.modes]
    np.fill_diagonal(gaps, np.inf)
    is_close = gaps < 2 * np.pi / (fit.problem.span * fit.problem.stride)
    matters = reported[table.modes] | (strengths > 2 * thresholds.WEAK * strengths[:, None])
    both_errors = np.hypot.outer(table.phase_errors, table.phase_errors)
    is_blurred = gaps < _SURELY * both_errors
    is_blurred |= errors.amplitudes[table.modes, None] > thresholds.BLURRED_AMPLITUDE
    rows = np.any(is_close & matters & is_blurred, axis=1)
    return np.isin(np.arange(len(fit.modes)), table.modes[rows])


def likely_pairs(fit: Fit, scans: Scans) -> np.ndarray:
    """Which modes two levels would explain better or as well, or that only neighbours explain."""
    found = np.zeros(len(fit.modes), bool)
    # That several lines have one Gaussian is no accident of their levels.
    is_common = fit.problem.envelope == "shared" and np.sum(fit.modes.gaussian_rates > 0) > 1
    for index, scan in scans.items():
        found[index] = scan.gain > thresholds.SIGNIFICANT_GAIN + 2 * np.log(len(scans))
        if scan.gaussian_spread and not is_common:
            found[index] |= scan.gain > -NOT_EXCLUDED
        # No level grows, but a line can seem to where it makes up for a merged neighbour.
        growth = -fit.modes.rates[index]
        found[index] |= len(scans) > 1 and growth > _SURELY * scan.rate_error > 0
    return found & ~fit.modes.pinned


def excess_decay(
    fit: Fit,
    scans: Scans,
    strong: np.ndarray,
    noise: float,
    *,
    is_experiment: bool,
    is_noise_free: bool,
) -> np.ndarray:
    """By how much each strong mode clearly fades faster than the others, or than is known."""
    found = np.zeros(len(fit.modes))
    indices = np.flatnonzero(strong)
    known = 0.0 if is_noise_free else None
    if isinstance(fit.problem.damping, float):
        known = -np.log(fit.problem.damping) * fit.problem.stride
    if len(indices) < (1 if known is not None else 2):
        return found
    rates, errors = _apparent_rates(fit, scans, indices, noise)
    is_alike = is_experiment or fit.problem.damping is not None or any(rates < -_SURELY * errors)
    for place, index in enumerate(indices.tolist()):
        # A constant offset, as from readout, does not decay and says nothing of the usual rate.
        others = fit.oscillates[indices] & (indices != index)
        if known is not None:
            excess = rates[place] - known
            found[index] = excess * (excess > thresholds.FASTER_DECAY * errors[place] + 1e-9)
        elif others.any():
            usual = max(float(np.median(rates[others])), 0.0)
            doubt = np.median(errors[others]) / np.sqrt(others.sum())
            excess = rates[place] - usual
            by_chance = thresholds.FASTER_DECAY * np.hypot(errors[place], doubt)
            if excess > by_chance and rates[place] > thresholds.UNLIKE_DECAY * usual:
                # An arbitrary signal may well have dampings of its own. Unless the other lines
                # agree on one, the shape of this line must speak for a pair.
                pulls = (rates[others] - usual) / errors[others]
                agree = np.sum(np.abs(pulls) < thresholds.SAME_DECAY) >= max(2, len(pulls) / 2)
                misfit = _misfit_of_a_pair(scans[index], usual, doubt)
                found[index] = excess * (
                    is_alike or misfit < (NOT_EXCLUDED if agree else -thresholds.PAIR_GAIN)
                )
    return found


def _apparent_rates(
    fit: Fit, scans: Scans, indices: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """The rate at which each mode fades where it is seen, had each been fitted its own."""
    if fit.problem.damping is None:
        rates, errors = fit.modes.rates[indices], np.array([scans[i].rate_error for i in indices])
    else:
        loose = Fit(replace(fit.problem, damping=None, envelope="fixed"), fit.modes)
        responses = parameter_responses(loose)[0][indices]
        rates = fit.modes.rates[indices] + np.tensordot(responses, fit.residual, 2)
        variances = np.einsum("kdq,dqr,kdr->k", responses, fit.problem.covariance, responses)
        errors = np.sqrt(noise * variances)
    middle = np.mean([scans[index].middle for index in indices])
    return rates + 2 * fit.modes.gaussian_rates[indices] * middle, errors


def _misfit_of_a_pair(scan: PairScan, rate: float, doubt: float) -> float:
    """How much worse two levels that decay at this rate would fit the line."""
    # The scan's spreads lie 14% apart, and so the decay that they cause 30%.
    coarseness = np.abs(np.gradient(scan.rates, axis=0)) / 2
    errors = np.hypot(np.hypot(scan.rate_error, doubt), coarseness)
    return float(np.min(scan.misfits + ((scan.rates - rate) / errors) ** 2))


def split(table: PhaseTable, fit: Fit, scans: Scans, count: int) -> tuple[PhaseTable, np.ndarray]:
    """Report the ``count`` likeliest lines as two each. Return the table, and its changed rows.

    With no sign of a pair, the line stays, and its partner is a guess with a bar of π.
    """
    lines = [index for index in scans if not fit.modes.pinned[index]]
    lines = sorted(lines, key=lambda index: -scans[index].gain - scans[index].gaussian_spread * 1e9)
    rows = np.flatnonzero(np.isin(table.modes, lines[:count]))
    size, stride = len(table.phases), fit.problem.stride
    table = table[np.concatenate([np.arange(size), rows])]
    for first, second in zip(rows, size + np.arange(len(rows)), strict=True):
        both, mode = [first, second], table.modes[first]
        scan, phase, error = scans[mode], table.phases[first], table.phase_errors[first]
        pair = scan.best_pair()
        angle = fit.modes.angles[mode]
        is_mirror = np.cos(phase * stride + angle) > np.cos(phase * stride - angle) + 1e-9
        phases = wrap(phase + (-1 if is_mirror else 1) * pair.offsets / stride)
        if scan.gain > (-NOT_EXCLUDED if scan.gaussian_spread else thresholds.LIKELY_GAIN):
            table.phases[both] = phases
            table.phase_errors[both] = np.hypot(pair.errors / stride, error)
            table.weight_errors[both] = np.hypot(
                table.weight_errors[both], np.abs(table.weights[first]) / 4
            )
            table.weights[both] *= pair.shares[:, None]
            best = np.unravel_index(scan.misfits.argmin(), scan.misfits.shape)
            table.dampings[both], table.gaussian_rates[both] = np.exp(-scan.rates[best] / stride), 0
        else:
            table.phases[second], table.weights[second] = phases[pair.shares.argmin()], 0
            table.phase_errors[both] = np.hypot(error, table.resolutions[first] / 1.96), np.pi
    order = np.argsort(table.phases, kind="stable")
    return table[order], np.isin(order, [*rows, *range(size, len(order))])
