"""``combine``: one fit of several runs."""

import itertools
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any, TypeVar, overload

import numpy as np

from ._agreement import disagreements, lines_of_all
from ._axis import Axis
from ._diagnostics import warn_user
from ._estimate import PhaseEstimate
from ._findings import Finding, Kind
from ._options import FitOptions
from ._signal import Signal
from ._verification import SetUp, Verification
from ._wording import text_of
from .result._record import counted_in, settings_of_runs
from .uncertainty._runs import linked, shared_settings
from .uncertainty._units import finding_in_units_of

Other = TypeVar("Other")
_Run = tuple[Signal | Verification, dict[str, Any]]


@overload
def combine(*estimates: PhaseEstimate) -> PhaseEstimate: ...
@overload
def combine(*estimates: Other) -> Other: ...
def combine(*estimates: Any) -> Any:
    """Fit several runs of the same U together.

    The runs may have different depths, shots and probes, and may come from different days. Runs of
    the same probe share its weights, but each may have its own contrast and decay, so the readout
    and the noise may have changed between them. A :class:`~.FitWarning` tells you if the runs
    disagree, or if they used the same twirls.

    Args:
        *estimates: Results of :func:`~.phase_estimation`, :func:`~.fit_phases` or ``combine``. A
            result can be used even if it had too few depths for a fit of its own. The options of
            the fit that all of them share are used again, and you can set others with ``refit``.
            Results of :func:`~.energy_estimation` can be combined too, if they have the same
            Hamiltonian and state.

    Returns:
        The combined estimate. Its ``runs`` hold what each run measured. Its ``signal`` lists the
        depths of one run after another, scaled to the contrast of the first run, and has a column
        for each probe if there are several.

    Raises:
        ValueError: If a run is given twice, or if real and complex signals are mixed.

    **Example**

    >>> rng, depths = np.random.default_rng(1), np.arange(1, 21)
    >>> def run(depths, contrast):
    ...     noise = rng.normal(0, 0.01, (2, len(depths)))
    ...     values = contrast * np.exp(0.3j * depths) + noise[0] + 1j * noise[1]
    ...     return nrpe.fit_phases(depths, values, errors=0.01)
    >>> shallow, deep = run(depths, 1.0), run(depths + 20, 0.9)
    >>> shallow.phase_errors.round(5), nrpe.combine(shallow, deep).phase_errors.round(5)
    (array([0.00039]), array([0.00014]))
    """
    if estimates and hasattr(estimates[0], "_combined_with"):  # a result that is built on phases
        return estimates[0]._combined_with(*estimates[1:])
    _check_estimates(estimates)
    runs = [run for estimate in estimates for run in _runs_of(estimate)]
    _check_runs(runs)
    if len(estimates) == 1:
        return estimates[0]
    measured, each = zip(*runs, strict=True)
    options = _common_options(estimates)
    axis = Axis.of(measured)
    records = [counted_in(estimate, axis.step if axis else 1.0) for estimate in estimates]
    lines, other_phases = lines_of_all(records), list(disagreements(records))
    agree = not other_phases and not any("own_lines" in e.settings for e in estimates)
    counted, chosen = list(measured), options
    if axis is not None:
        counted, chosen = axis.in_steps(measured), axis.options_in_steps(options)
        other_phases = [finding_in_units_of(axis, finding) for finding in other_phases]
    links, other_weights = linked(counted, each, chosen, lines, phases_agree=agree)
    earlier = (w for e in estimates for w in e.settings.get("run_warnings", ()))
    found = [*other_phases, *other_weights, *_shared_twirls(runs)]
    if {bool(s["num_instances"]) for s in each if "num_instances" in s} == {True, False}:
        found.insert(0, Finding(Kind.BARE_AND_TWIRLED))
    settings = shared_settings(each) | links
    settings |= {
        "runs": list(each),
        "run_warnings": list(dict.fromkeys([*earlier, *map(text_of, found)])),
    }
    if any("start_lines" in e.settings for e in estimates):  # their depths may be sparse
        settings["start_lines"] = lines
    estimate = PhaseEstimate._from_fit(measured, options, settings)
    for message in estimate.diagnostics.warnings:
        warn_user(message)
    return estimate


def _check_estimates(estimates: Sequence[Any]) -> None:
    if not estimates or not all(isinstance(estimate, PhaseEstimate) for estimate in estimates):
        kinds = [type(estimate).__name__ for estimate in estimates]
        raise TypeError(
            f"combine takes one or more PhaseEstimates, got {reprlib.repr(kinds)}. Write "
            "combine(first, second), or combine(*estimates) for a list."
        )


def _runs_of(estimate: PhaseEstimate) -> list[_Run]:
    runs = estimate.runs or [estimate.verification or estimate.signal]
    as_reported = {"verified": estimate.diagnostics.verified}
    each = (as_reported | settings for settings in settings_of_runs(estimate))
    return list(zip(runs, each, strict=True))


def _signals(measured: Signal | Verification) -> list[Signal]:
    return [measured] if isinstance(measured, Signal) else [measured.plain, measured.verified]


def _check_runs(runs: Sequence[_Run]) -> None:
    if len({_signals(measured)[0].is_real for measured, _ in runs}) > 1:
        raise ValueError(
            "combine got real and complex signals. Real signals hold differences of phases, so "
            "combine the two kinds separately."
        )
    has_real_axis = [_signals(measured)[0].depths.dtype.kind == "f" for measured, _ in runs]
    if any(has_real_axis) and any(SetUp.of(settings) for _, settings in runs):
        raise ValueError(
            "combine got an experiment, whose depths count repetitions, and a signal on a real "
            "axis. Combine the two kinds separately."
        )
    for (i, first), (j, second) in itertools.combinations(enumerate(runs, start=1), 2):
        pairs = itertools.product(_signals(first[0]), _signals(second[0]))
        # An unfinished run has other values than it will have, but its checkpoint is the same.
        is_one_run = first[1].get("run_id", i) == second[1].get("run_id", j)
        if is_one_run or any(_holds(a, b) or _holds(b, a) for a, b in pairs):
            raise ValueError(
                f"Runs {i} and {j} hold the same measurements, which would count twice and shrink "
                "the error bars. Leave one out; to measure again, give a simulator a new seed."
            )


def _holds(whole: Signal, part: Signal) -> bool:
    """Whether one signal has every point of some column of another."""

    def columns(signal: Signal) -> Iterator[set[tuple[int, complex]]]:
        for index in range(signal.num_columns):
            column = signal.as_table().column(index)
            depths, values, _ = column.only(column.is_measured)
            # A few shots can agree by chance, and a probe may see nothing.
            if len(set(values.tolist())) > (2 if len(depths) > 2 else len(depths) - 1):
                yield set(zip(depths.tolist(), values.tolist(), strict=True))

    is_copy = np.array_equal(whole.depths, part.depths) and np.array_equal(
        whole.values, part.values
    )
    return is_copy or any(few <= many for few in columns(part) for many in columns(whole))


def _common_options(estimates: Sequence[PhaseEstimate]) -> FitOptions:
    options = {}
    for name in (field.name for field in fields(FitOptions) if field.name != "verify"):
        first, *others = (estimate.settings.get(name) for estimate in estimates)
        if first is not None and all(other == first for other in others):
            options[name] = first
    if "num_phases" not in options:
        options.pop("extra_modes", None)
    return FitOptions(**options)


def _shared_twirls(runs: Sequence[_Run]) -> Iterator[Finding]:
    def twirls(settings: Mapping[str, Any]) -> list[Any]:
        return [settings.get(name) for name in ("seed", "num_instances", "sampling")]

    for (first, one), (second, other) in itertools.combinations(runs, 2):
        depths = np.intersect1d(_signals(first)[0].depths, _signals(second)[0].depths)
        if one.get("num_instances") and twirls(one) == twirls(other) and depths.size:
            yield Finding(Kind.SHARED_TWIRLS, {"seed": one["seed"]})
