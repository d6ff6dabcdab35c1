"""How several runs are linked: which share their weights, and whether they fade alike."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from .._options import FitOptions
from .._signal import Signal
from .._stacked import Stacked
from .._verification import SetUp, Verification
from ..fitting._model import Problem
from ..fitting._projection import Fit
from ..fitting._refinement import refine
from ..fitting._search import BASE_THRESHOLD
from ..fitting._solution import Solution, solve
from ._analysis import check_fittable

Settings = Mapping[str, Any]
PRICE = 2.0  # of a parameter, in χ²

OTHER_WEIGHTS = (
    "The runs disagree: they seem to measure the same thing, but do not fit one set of weights, so "
    "each has its own. Their phases or their states differ. Check that U is the same in all."
)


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


def linked(
    runs: Sequence[Signal | Verification], each: Sequence[Settings], options: FitOptions
) -> tuple[dict[str, Any], list[str]]:
    """Return the simplest links that the data allows, as settings, and any warning."""
    signals, flags = chosen_signals(runs, each, None)
    if any("preparation" not in settings for settings in each):  # as in files of version 1
        each = [{**settings, "preparation": None} for settings in each]
    names = [_probes(*run) for run in zip(signals, each, flags, strict=True)]
    labels = _numbered(names)
    apart = _numbered([[(run, name) for name in row] for run, row in enumerate(names)])
    options = replace(options, method="least_squares")
    check_fittable(stacked := Stacked.of(signals, labels, own_decay=True), options)
    solution, warnings = solve(stacked, options), []
    if apart != labels:
        other = Stacked.of(signals, apart, own_decay=True)
        try:
            check_fittable(other, options)
        except ValueError:
            pass
        else:
            rival = solve(other, options)
            if _is_clearly_better(rival, rival.selection.fit, solution, solution.selection.fit):
                solution, labels, warnings = rival, apart, [OTHER_WEIGHTS]
    fit = solution.selection.fit
    alike = Stacked.of(signals, labels).only(solution.kept)
    problem: Problem = replace(fit.problem, nuisance=alike.nuisance)
    own_decay = _is_clearly_better(solution, fit, solution, refine(problem, fit.modes))
    return {"signal_labels": labels, "own_decay": own_decay}, warnings


def shared_settings(each: Sequence[Settings]) -> dict[str, Any]:
    """What the estimate of the bias needs to know, for the least favourable run."""
    set_ups = [set_up for set_up in map(SetUp.of, each) if set_up is not None]
    if not set_ups:
        return {}
    joint = SetUp(
        has_other_wires=any(set_up.has_other_wires for set_up in set_ups),
        verifies_whole_signal=False
        if all(s.verifies_whole_signal is False for s in set_ups)
        else None,
        reference_is_known=True,
        is_off_diagonal=any(set_up.is_off_diagonal for set_up in set_ups),
        reference_fault=next((s.reference_fault for s in set_ups if s.reference_fault), None),
        is_noise_free=len(set_ups) == len(each) and all(s.is_noise_free for s in set_ups),
    )
    counts = [settings["num_instances"] for settings in each if "num_instances" in settings]
    return {"set_up": asdict(joint), "num_instances": min(counts, default=None)}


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


def _is_clearly_better(rich: Solution, fit: Fit, simple: Solution, other: Fit) -> bool:
    scores, dof = [], min(fit.dof, other.dof)
    excess = min(rich.search.errors.excess(fit), simple.search.errors.excess(other))
    for solution, each in ((rich, fit), (simple, other)):
        left_out = BASE_THRESHOLD * int((~solution.kept).sum())
        parameters = each.problem.num_parameters(each.modes)
        scores.append(
            solution.search.errors.deviance(each, dof) / excess + PRICE * parameters + left_out
        )
    return bool(scores[0] + BASE_THRESHOLD < scores[1])
