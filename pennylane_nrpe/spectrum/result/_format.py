"""An estimate as a table with notes."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._arrays import sizes_of
from .._findings import Kind
from .._verification import SetUp
from .._wording import listed, near_miss
from ._advice import with_one_advice
from ._cost import all_qubits
from ._record import Record, phase_label, settings_of_runs, step_of
from ._stages import Stages
from ._table import Table, counted, decimals


def table_of(estimate: Record) -> Table:
    """What is printed."""
    status = estimate.stages.notes() or list(unfinished_note([estimate]))
    notes = closing_notes(estimate.stages, status, estimate.diagnostics.warnings, _advice(estimate))
    title = f"PhaseEstimate: {counted(len(estimate.phases), 'phase')}"
    return Table(title, _rows(estimate), [*_notes(estimate), *notes])


def closing_notes(
    stages: Stages, status: list[str], warnings: Sequence[str], advice: str
) -> list[str]:
    """Return how the run ended, the warnings, and one piece of advice.

    ``advice`` is given if nothing else calls for any. A run in stages has chosen its own design,
    so it never gets that one.
    """
    urgent = [*status, *warnings]
    urgent += [f"Advice: {advice}"] if advice and not stages else []
    return with_one_advice([*status, *(f"Warning: {text}" for text in warnings)], urgent)


def depths_in_words(depths: np.ndarray) -> str:
    """Such as "20 depths (1 to 20)"."""
    if depths.dtype.kind == "f":
        return f"{counted(len(depths), 'point')} ({depths.min():.12g} to {depths.max():.12g})"
    return f"{counted(len(depths), 'depth')} ({depths.min()} to {depths.max()})"


def qubits_note(estimates: Sequence[Record]) -> Iterator[str]:
    """Name the physical qubits of these sweeps, if they are known."""
    runs = (run for estimate in estimates for run in settings_of_runs(estimate))
    if qubits := all_qubits(run.get("qubits") for run in runs):
        yield f"The circuits ran on the qubits {list(qubits)}."


def _measured(estimate: Record) -> str:
    signal = estimate.signal
    subject = (
        f"The {signal.num_columns} signals were" if signal.num_columns > 1 else "The signal was"
    )
    depths = np.unique(signal.depths) if estimate.runs else signal.depths
    text = f"{subject} measured at {depths_in_words(depths)}"
    if signal.num_instances > 1 and estimate.settings.get("num_instances") != 0:
        text += f", with {'up to ' * (not signal.is_finished)}{signal.num_instances} instances each"
    if estimate.runs:
        noun = "stage" if estimate.settings.get("are_stages") else "run"
        text += f", in {counted(len(estimate.runs), noun)}"
    return f"{text}."


def _rows(estimate: Record) -> list[tuple[str, ...]]:
    """The header, and a row for each phase."""
    checks = estimate.diagnostics
    if not len(estimate.phases):
        return []
    # One number of decimals a column, so that the points line up; the sharpest row decides.
    scale = round(np.log10(step_of(estimate)))
    phase_digits = decimals(estimate.phase_errors.min(), most=max(10 + scale, 1))
    damping_digits = decimals(checks.damping_errors.min(), most=6)
    weight_digits = decimals(checks.weight_errors.min(), most=4)
    weights, is_table = estimate.weights, estimate.signal.is_table
    if is_table:
        weights = sizes_of(weights)
    elif np.all(np.abs(weights.imag) < np.maximum(3 * checks.weight_errors, 10.0**-weight_digits)):
        weights = weights.real
    weight_format = f"z.{weight_digits}f" if np.abs(weights).max() > 1e-3 else ".3g"

    def bars(errors: np.ndarray) -> list[str]:
        return [f"{max(error, 10.0**-phase_digits):.{phase_digits}f}" for error in errors]

    totals = zip(estimate.phases, bars(estimate.total_errors), strict=True)
    columns = {phase_label(estimate): [f"{p:z.{phase_digits}f} ± {bar}" for p, bar in totals]}
    if SetUp.of(estimate.settings):
        columns["statistical"] = bars(estimate.phase_errors)
        columns["systematic"] = [f"{bias:.{phase_digits}f}" for bias in estimate.systematic_errors]
    if not np.isnan(estimate.resolutions).all():
        columns["resolution"] = [f"{limit:#.2g}" for limit in estimate.resolutions]
    if checks.axis_origin is None:
        columns["damping"] = [f"{damping:.{damping_digits}f}" for damping in estimate.dampings]
    else:
        rates = zip(checks.decay_rates, checks.decay_rate_errors, strict=True)
        columns["decay rate"] = [f"{rate:z.4g} ± {error:.2g}" for rate, error in rates]
    columns["|weights|" if is_table else "weight"] = [f"{w:{weight_format}}" for w in weights]
    if is_table:
        columns["largest in"] = [f"signal {k}" for k in np.abs(estimate.weights).argmax(axis=1)]
    return [tuple(columns), *zip(*columns.values(), strict=True)]


def unfinished_note(estimates: Sequence[Record]) -> Iterator[str]:
    """Say how much of these sweeps was measured, unless that is all."""
    runs = [run for estimate in estimates for run in settings_of_runs(estimate) if "spent" in run]
    measured = sum(run["spent"]["circuits"] for run in runs)
    planned = sum(run.get("planned_circuits", run["spent"]["circuits"]) for run in runs)
    if measured < planned:
        yield (
            f"Unfinished: {measured:,} of {planned:,} circuits ({100 * measured // planned}%) were "
            "measured, and the error bars allow for that. Advice: To measure the others, repeat "
            "the call of nrpe.run."
        )


def _notes(estimate: Record) -> Iterator[str]:
    checks, kinds = estimate.diagnostics, set(estimate.diagnostics.warning_kinds)
    yield _measured(estimate)
    if checks.axis_origin is not None:
        yield (
            f"Phases are free of aliases within ±{np.pi / step_of(estimate):.4g} rad per unit of "
            f"the axis. The weights are those at the point {checks.axis_origin:.12g}."
        )
    yield from qubits_note([estimate])
    if checks.verification_reason is not None:
        yield from _of_verification(estimate)
    if checks.reduced_chi_square is not None:
        yield (
            f"The fit has χ²/dof = {checks.reduced_chi_square:.2f}, with "
            f"{checks.degrees_of_freedom} degrees of freedom."
        )
    elif len(estimate.phases):
        yield "The error bars were estimated from the residuals of the fit."
    if np.isfinite(checks.gaussian_depths).any():
        widths = [f"{depth:.3g}" for depth in checks.gaussian_depths]
        yield (
            "Gaussian decay: besides its damping, each phase decays by exp(-(L/T)²) with T = "
            f"{widths[0] if len(set(widths)) == 1 else ', '.join(widths)}."
        )
    if checks.detection_limit is not None and kinds.isdisjoint([Kind.NO_PHASE, Kind.WEAK_SIGNAL]):
        yield near_miss(checks)
    if count := len(checks.extra_phases):
        yield (
            f"The fit also includes {counted(count, 'extra mode')}, probably caused by noise, at "
            f"{listed(checks.extra_phases)}, with weights up to "
            f"{sizes_of(checks.extra_weights).max():.2g}."
        )
    if estimate.settings.get("num_instances") == 0 and len(estimate.phases):
        yield "Not twirled: coherent errors shift these phases. The error bars leave that out."


def _of_verification(estimate: Record) -> Iterator[str]:
    checks, both = estimate.diagnostics, estimate.verification
    if not checks.verified:
        yield f"Not verified: {checks.verification_reason}."
    elif both is None:
        yield f"Verified: {checks.verification_reason}."
    else:
        yield f"Verified: {both.passed.mean():.0%} of the shots passed."


def _advice(estimate: Record) -> str:
    checks = estimate.diagnostics
    if checks.limited_by == "noise":
        return _against_bias(estimate)
    if checks.twirl_share is None:
        return ""
    other = "shots" if checks.limited_by == "instances" else "instances"
    return (
        f"For smaller error bars, add {checks.limited_by} rather than {other}. The twirls cause "
        f"{checks.twirl_share:.0%} of the variance."
    )


def _against_bias(estimate: Record) -> str:
    remedy = "Use fewer or better gates in U"
    set_up = SetUp.of(estimate.settings) or SetUp()
    if estimate.diagnostics.verified is False and set_up.verifies_whole_signal is False:
        remedy += ", or a set-up that can be verified, in which all other wires end in 0"
    elif estimate.diagnostics.verified is False and estimate.settings.get("verify") is False:
        remedy = "Leave out verify=False, or use fewer or better gates in U"
    elif estimate.diagnostics.verified is not None:
        remedy += ", or qubits with better readout"
    return (
        f"{remedy}. The bias from noise is larger than the statistical error, so more shots will "
        "not help."
    )
