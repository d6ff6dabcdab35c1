"""How several runs are linked: which share their weights, and whether they fade alike."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from scipy import special

from .. import thresholds
from .._findings import Finding, Kind
from .._options import FitOptions
from .._signal import Signal
from .._verification import SetUp, Verification
from ..fitting._errors import ErrorModel
from ..fitting._model import Problem
from ..fitting._points import Points
from ..fitting._projection import Fit
from ..fitting._refinement import refine
from ..fitting._solution import KnownLines, solve
from ._analysis import check_fittable

Settings = Mapping[str, Any]
TOLERANCE = 1e-3  # relative, in χ²; enough for a fit that is only compared with another


def chosen_signals(
    runs: Sequence[Signal | Verification], each: Sequence[Settings], verify: bool | None
) -> tuple[list[Signal], list[bool | None]]:
    """Each run's signal, as it was reported unless ``verify`` says; and whether it is verified."""
    signals, flags = [], []
    for run, settings in zip(runs, each, strict=True):
        flags.append(settings.get("verified"))
        if isinstance(run, Verification):
            flags[-1] = bool(flags[-1]) if verify is None else verify
            run = run.verified if flags[-1] else run.plain
        elif verify is not None and flags[-1] not in (None, verify):
            raise ValueError(
                f"refit cannot switch to verify={verify}: run {len(flags)} holds only one signal."
            )
        signals.append(run)
    return signals, flags


@np.errstate(all="ignore")  # as in every fit
def linked(
    runs: Sequence[Signal | Verification],
    each: Sequence[Settings],
    options: FitOptions,
    lines: KnownLines,
    *,
    phases_agree: bool,
) -> tuple[dict[str, Any], list[Finding]]:
    """Return the simplest links that the data allows, as settings, and any finding.

    The links are compared with the ``lines`` that the runs found alone, which needs no search.
    """
    signals, flags = chosen_signals(runs, each, None)
    if any("preparation" not in settings for settings in each):  # then none can be compared
        each = [{**settings, "preparation": None} for settings in each]
    names = [_probes(*run) for run in zip(signals, each, flags, strict=True)]
    labels = _numbered(names)
    apart = _numbered([[(run, name) for name in row] for run, row in enumerate(names)])
    # If runs disagree, a search would go on adding modes to give each its own copy of every line.
    unlinked = {"signal_labels": apart, "own_decay": False, "own_lines": lines}
    if not phases_agree:
        return unlinked, []

    options = replace(options, method="least_squares")
    check_fittable(points := Points.of(signals, labels, own_decay=True), options)
    solution = solve(points, options, lines)
    fit, errors = solution.selection.fit, solution.search.errors
    left_out = set(map(tuple, points.places[~solution.kept]))

    def relinked(labels: list[list[int]], *, own_decay: bool) -> tuple[Fit, ErrorModel]:
        """The same modes on the same points, under other links."""
        other = Points.of(signals, labels, own_decay=own_decay)
        other = other.only(np.array([tuple(place) not in left_out for place in other.places]))
        errors = ErrorModel(other)
        problem = Problem.of(other, errors.initial, options, errors.strengths)
        first = Fit(replace(problem, envelope=fit.problem.envelope), fit.modes)
        weighting = errors.learn(first).weighting if first.dof > 0 else problem.covariance
        return Fit(replace(first.problem, covariance=weighting), fit.modes), errors

    # The modes stay where they are: if they could move too, they would fit each run's noise.
    if apart != labels and _is_clearly_better(*relinked(apart, own_decay=True), fit, errors):
        return unlinked, [Finding(Kind.OTHER_WEIGHTS)]
    alike = refine(relinked(labels, own_decay=False)[0].problem, fit.modes, TOLERANCE)
    own_decay = _is_clearly_better(fit, errors, alike, errors)
    return {"signal_labels": labels, "own_decay": own_decay}, []


def shared_settings(each: Sequence[Settings]) -> dict[str, Any]:
    """What the estimate of the bias needs to know, for the least favourable run."""
    set_ups = [set_up for set_up in map(SetUp.of, each) if set_up is not None]
    if not set_ups:
        return {}
    are_whole = {set_up.verifies_whole_signal for set_up in set_ups}
    joint = SetUp(
        has_other_wires=any(set_up.has_other_wires for set_up in set_ups),
        verifies_whole_signal=are_whole.pop() if len(are_whole) == 1 else None,
        reference_is_known=True,
        is_off_diagonal=any(set_up.is_off_diagonal for set_up in set_ups),
        has_no_reference=all(set_up.has_no_reference for set_up in set_ups),
        twirls_readout=all(set_up.twirls_readout for set_up in set_ups),
        reference_fault=next((s.reference_fault for s in set_ups if s.reference_fault), None),
        is_noise_free=len(set_ups) == len(each) and all(s.is_noise_free for s in set_ups),
    )
    counts = [settings["num_instances"] for settings in each if "num_instances" in settings]
    shared = {"set_up": asdict(joint), "num_instances": min(counts, default=None)}
    first, *others = (settings.get("ideal_levels") for settings in each)
    return shared | ({"ideal_levels": first} if first and all(o == first for o in others) else {})


def _probes(signal: Signal, settings: Settings, is_verified: bool | None) -> list[Any]:
    """What tells each of a run's signals from those of other probes, as far as that is known."""
    observables, count = settings.get("observables"), signal.num_columns
    if not observables:
        return [(count, column) for column in range(count)]
    each = len(observables) // count
    probes = [tuple(observables[each * k : each * k + each]) for k in range(count)]
    # Verification leaves a sound experiment's weights as they are.
    is_whole = (SetUp.of(settings) or SetUp()).verifies_whole_signal
    scoring = None if is_whole else bool(is_verified)
    return [
        (probe, probes[:k].count(probe), settings.get("preparation"), scoring)
        for k, probe in enumerate(probes)
    ]


def _numbered(names: Sequence[Sequence[Any]]) -> list[list[int]]:
    numbers: dict[Any, int] = {}
    return [[numbers.setdefault(name, len(numbers)) for name in row] for row in names]


def _is_clearly_better(
    rich: Fit, rich_errors: ErrorModel, simple: Fit, simple_errors: ErrorModel
) -> bool:
    """An F test of the parameters that ``rich`` adds, which allows for understated errors."""
    added = simple.dof - rich.dof
    if added < 1 or rich.dof < 1:
        return False
    gain = simple_errors.deviance(simple, rich.dof) - rich_errors.deviance(rich, rich.dof)
    noise = max(rich.chi_square / rich.dof, 1.0) * np.mean(rich_errors.strengths**2)
    return bool(
        special.fdtrc(added, rich.dof, max(gain, 0) / added / noise) < thresholds.FALSE_ALARM
    )
