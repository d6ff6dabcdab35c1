"""The text of each finding.

A text says what was found, and then what to do, after the word "Advice:". A printed result leaves
that second part out of all but one.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ._arrays import sizes_of
from ._diagnostics import Diagnostics
from ._findings import Finding, Kind

_BAD_REFERENCE = (
    "The phases are then differences among all the eigenstates involved, and they are not relative "
    "to the reference. Advice: Prepare an eigenstate as the reference, or use a control qubit: "
    "nrpe.repeat(qml.ctrl(U, control)). If you want the differences, pass "
    'skip_checks=["reference"].'
)
_CHECK_SET_UP = (
    "Check that the circuit prepares a superposition on the measured wire. With verify=True, also "
    "check that all other wires end in 0. "
)
_TEXTS = {
    Kind.FIT_FAILED: "The fit failed, but the signal is kept in the result. {reason}",
    Kind.TOO_DEEP_TO_SEARCH: (
        "Too deep to search: most depths are more than {limit:,} steps away from the first depth, "
        "so phases may be missed. Advice: Add smaller depths."
    ),
    Kind.NO_PHASE: (
        "No phase stands out from the noise. {near_miss} Advice: {check_set_up}{measure_more}"
    ),
    Kind.TOO_FEW_PHASES: "Only {count} of {asked_for} phases were found.",
    Kind.ONLY_BACKGROUND: (
        "Only the background: num_phases={asked_for} reports the strongest part of the signal, "
        "which does not oscillate. The signal also holds an oscillation. Advice: Leave out "
        "num_phases, or raise it. The background counts as one phase, and a cosine as two."
    ),
    Kind.OFFSET: (
        "Offset or level: the signal holds a constant of the size {size:.2g}. The fit treats it as "
        "an offset from readout errors, and does not report it. It could also be a level near 0. "
        "Advice: Use greater depths. If you know that there is such a level, give num_phases."
    ),
    Kind.WEAK_SIGNAL: "Weak signal: {near_miss} Advice: {measure_more}",
    Kind.NOT_SIGNIFICANT: (
        "Not significant: noise alone could give the phases at {phases}, so their error bars are "
        "π. Advice: {measure_more}"
    ),
    Kind.GUESSED: (
        "Not significant: the data shows no further peak, so the phases at {phases} are guesses, "
        "with error bars of π. Any reported phase may consist of several levels that lie within "
        "its resolution. Advice: {sharpen}"
    ),
    Kind.BAD_POINTS: (
        "Bad point{s}: the fit leaves out the value{s} at depth{s} {depths}, which the rest of the "
        "signal cannot explain. Advice: Check or repeat the measurement{s}."
    ),
    Kind.POOR_FIT: (
        "Poor fit: χ²/dof is {reduced_chi_square:.3g}, and the error bars were widened to match. "
        "The signal has more modes than were fitted, or it drifted, or its stated errors are too "
        "small. The phases may be biased."
    ),
    Kind.UNRESOLVED: (
        "Unresolved: the phases at {phases} may have a neighbour that is too close to separate, so "
        "their error bars may be too small. Advice: {sharpen}"
    ),
    Kind.MERGED: (
        "Merged: without noise, each of the phases at {phases} consists of several levels that lie "
        "too close together to separate. Its error bar is that of their mean, and the true levels "
        "may lie outside it. Advice: {sharpen}"
    ),
    Kind.FAST_DECAY: (
        "Fast decay: the phases at {phases} decay faster than the others, or faster than the noise "
        "explains. Close levels that were not separated look like this, so trust the resolutions "
        "of these phases, and not their error bars. Advice: {sharpen} If all levels decay equally "
        'fast, refit with damping="shared", or with the known damping.'
    ),
    Kind.AMBIGUOUS: (
        "Ambiguous: values far from the phases at {phases} may fit the data equally well. The "
        "error bars were widened to include the values that the fit found. Advice: Add depths in "
        "the gaps, or take more shots."
    ),
    Kind.NOT_POSITIVE: (
        "Weights not positive at {phases}: some phases may be differences of the true ones, or "
        "have the wrong sign. Advice: Check that the observables are X and then Y on the prepared "
        "wire, and that the reference is an eigenstate of U. If gates undo the preparation, the "
        "shots must also be verified."
    ),
    Kind.ALIASING: (
        "Aliasing: the depths lie {stride} apart, so each phase is known only modulo 2π/{stride} = "
        "{period:.4g}. Advice: Add depths in between."
    ),
    Kind.PAST_USEFUL_DEPTH: (
        "Past the useful depth: the signal has decayed by depth {useful}, but the depths go to "
        "{deepest}. Advice: Spend those shots at smaller depths."
    ),
    Kind.TOO_FEW_INSTANCES: (
        "Too few instances: the differences between the twirled instances cause {share:.0%} of the "
        "variance. Advice: Use more instances with the same total of shots. More shots would not "
        "help."
    ),
    Kind.DRIFT: (
        "Drift: early and late circuits disagree (p = {p_value:.1g}). The phases are averages over "
        "the run."
    ),
    Kind.REFERENCE_MOVES: "The reference is not an eigenstate of U: {fault}. " + _BAD_REFERENCE,
    Kind.PASS_RATE_SWINGS: (
        "The reference is not an eigenstate of U, to judge by the data: the share of shots whose "
        "other wires read 0 swings by {swing:.0%} more than decay explains. " + _BAD_REFERENCE
    ),
    Kind.BARE_AND_TWIRLED: (
        "Bare and twirled runs: coherent errors shift the phases of the runs with no twirls, and "
        "therefore also the combined phases. Advice: Combine only the twirled runs."
    ),
    Kind.SHARED_TWIRLS: (
        "Shared twirls: two runs drew their twirls from seed={seed} at the same depths. Their "
        "scatter does not average out, so the error bars may be too small. Advice: Give each run a "
        "seed of its own."
    ),
    Kind.NO_COMMON_PHASE: (
        "The runs disagree: two of them have no phase in common. Either their states and probes "
        "see different levels, or U is not the same. Each run has weights of its own in the result."
    ),
    Kind.OTHER_PHASES: (
        "The runs disagree: when each is fitted alone, their phases near {phases} lie up to "
        "{distance:.0f} standard errors apart. Either U or the machine has changed, and then the "
        "combined error bars are too small, or each run merged close levels in a different way. "
        "Each run has weights of its own in the result."
    ),
    Kind.OTHER_WEIGHTS: (
        "The runs disagree: they seem to measure the same thing, but they do not fit one set of "
        "weights, so each has its own. Their phases or their states differ. Advice: Check that U "
        "is the same in all runs."
    ),
    Kind.OF_THE_RUNS: "{text}",
}


def text_of(finding: Finding, **phrases: str) -> str:
    """Return the warning. ``phrases`` are the parts of it that depend on the whole fit."""
    values = {k: listed(v) if isinstance(v, np.ndarray) else v for k, v in finding.values.items()}
    return _TEXTS[finding.kind].format(**values, **phrases)


def with_warnings(
    checks: Diagnostics,
    findings: Sequence[Finding],
    *,
    has_decayed: bool = False,
    is_experiment: bool = False,
) -> Diagnostics:
    """Return the diagnostics with these findings in words. All advice agrees on the depth."""
    phrases = {
        "near_miss": near_miss(checks),
        "check_set_up": _CHECK_SET_UP * is_experiment,
        "measure_more": "Take more shots or more depths.",
        "sharpen": (
            "Use greater depths, or take more shots. The result's depth_to_resolve(splitting) "
            "gives the depth that is needed."
        ),
    }
    if has_decayed:
        phrases["measure_more"] = "Take more shots."
        phrases["sharpen"] = (
            "Take more shots. Greater depths will not help, because the signal has decayed."
        )
    texts = tuple(text_of(finding, **phrases) for finding in findings)
    return replace(checks, warnings=texts, warning_kinds=tuple(f.kind.value for f in findings))


def near_miss(checks: Diagnostics) -> str:
    """How strong a phase could have been missed, and the one that was nearly reported."""
    text = f"A phase with a weight below {checks.detection_limit or 0:.2g} could have been missed."
    if not checks.candidate_phases.size:
        return text
    return (
        f"{text} A candidate at {listed(checks.candidate_phases)}, with the weight "
        f"{sizes_of(checks.candidate_weights)[0]:.2g}, was just too weak to be reported."
    )


def _in_words(number: float) -> str:
    """Four decimals suit radians. The phases and the points of a real axis may have any size."""
    return f"{number:z.4f}" if not number or 1e-4 <= abs(number) < 1e4 else f"{number:.5g}"


def listed(numbers: Any) -> str:
    """The first few phases or depths of an array."""
    items = [_in_words(number) if isinstance(number, float) else str(number) for number in numbers]
    return ", ".join(items[:6]) + (f" and {len(items) - 6} more" if len(items) > 6 else "")
