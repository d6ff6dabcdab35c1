"""Result files and pickled results of earlier releases."""

from collections.abc import Mapping, Sequence
from typing import Any

# A result that lacks these gets them from its stored fit.
_NOT_IN_VERSION_ONE = {"systematic_errors": None, "resolutions": None, "verification": None}
_DIAGNOSTICS_NOT_IN_VERSION_ONE: dict[str, Any] = {
    **dict.fromkeys(["verified", "verification_reason", "detection_limit"]),
    **{name: [] for name in ("too_fast", "bad_points", "candidate_phases", "candidate_weights")},
    "bad_reference": False,
    "gaussian_depths": [],
    "extra_gaussian_depths": [],
}
_DIAGNOSTICS_NOT_IN_VERSION_TWO: dict[str, Any] = {
    "axis_origin": None,
    **{name: [] for name in ("decay_rates", "decay_rate_errors", "extra_decay_rates")},
}
# The kinds by which a result is printed, with the words that their warnings began with.
_OPENING_WORDS = {
    "no_phase": "No phase",
    "weak_signal": "Weak signal",
    "too_few_instances": "Too few instances",
}


def upgraded_result(document: dict[str, Any], version: int) -> dict[str, Any]:
    """Return the content of a result file with all fields of the present format."""
    checks, signal = document["diagnostics"], document["signal"]
    if not isinstance(checks, dict) or not isinstance(signal, dict):
        return document  # the reader names the damage
    if version == 1:
        document = document | _NOT_IN_VERSION_ONE
        checks = _DIAGNOSTICS_NOT_IN_VERSION_ONE | checks
    if version <= 2:
        checks = _DIAGNOSTICS_NOT_IN_VERSION_TWO | checks
    return {"runs": []} | document | {"diagnostics": {"warning_kinds": []} | checks}


def upgraded_energy_plan(plan: Mapping[str, Any]) -> dict[str, Any]:
    """Return the plan of an energy file, with what versions 1 and 2 did not store."""
    unknown = dict.fromkeys(["mean", "given_frequency", "commutator_scale"])
    return {"short_count": 2, "is_step_given": False, "expected": [], **unknown, **plan}


def kinds_of_warnings(texts: Sequence[str]) -> tuple[str, ...]:
    """Return the kinds of warnings that were stored as text alone."""
    return tuple(
        next((kind for kind, words in _OPENING_WORDS.items() if text.startswith(words)), "unknown")
        for text in texts
    )


def stored_set_up(settings: Mapping[str, Any]) -> Mapping[str, Any] | None:
    """Return what a result knows of its experiment's set-up, or None if it had no experiment."""
    is_version_one_experiment = "observables" in settings
    return settings.get("set_up", {} if is_version_one_experiment else None)
