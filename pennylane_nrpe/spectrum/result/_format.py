"""An estimate as a table with notes."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._arrays import sizes_of
from .._findings import Kind
from .._verification import SetUp
from .._wording import listed, near_miss
from ._cost import all_qubits
from ._record import Record, settings_of_runs
from ._table import Table, counted, decimals


def table_of(estimate: Record) -> Table:
    """What is printed."""
    return Table(_title(estimate), _rows(estimate), list(_notes(estimate)))


def _title(estimate: Record) -> str:
    signal = estimate.signal
    instances = ""
    if signal.num_instances > 1 and estimate.settings.get("num_instances") != 0:
        instances = f", {'up to ' * (not signal.is_finished)}{signal.num_instances} instances each"
    sources = f"{counted(signal.num_columns, 'signal')} at " * signal.is_table
    if estimate.runs:
        noun = "stage" if estimate.settings.get("are_stages") else "run"
        instances += f", in {counted(len(estimate.runs), noun)}"
    depths = np.unique(signal.depths) if estimate.runs else signal.depths
    return (
        f"PhaseEstimate: {counted(len(estimate.phases), 'phase')} from {sources}"
        f"{counted(len(depths), 'depth')} ({depths.min()} to {depths.max()})"
        f"{instances}"
    )


def _rows(estimate: Record) -> list[tuple[str, ...]]:
    """The header, and a row for each phase."""
    checks = estimate.diagnostics
    if not len(estimate.phases):
        return []
    # One number of decimals a column, so that the points line up; the sharpest row decides.
    phase_digits = decimals(estimate.phase_errors.min(), most=10)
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
    columns = {"phase (rad)": [f"{phase:z.{phase_digits}f} ± {bar}" for phase, bar in totals]}
    if SetUp.of(estimate.settings):
        columns["statistical"] = bars(estimate.phase_errors)
        columns["systematic"] = [f"{bias:.{phase_digits}f}" for bias in estimate.systematic_errors]
    if not np.isnan(estimate.resolutions).all():
        columns["resolution"] = [f"{limit:#.2g}" for limit in estimate.resolutions]
    columns["damping"] = [f"{damping:.{damping_digits}f}" for damping in estimate.dampings]
    columns["|weights|" if is_table else "weight"] = [f"{w:{weight_format}}" for w in weights]
    if is_table:
        columns["most in"] = [f"signal {k}" for k in np.abs(estimate.weights).argmax(axis=1)]
    return [tuple(columns), *zip(*columns.values(), strict=True)]


def unfinished_note(estimates: Sequence[Record]) -> Iterator[str]:
    """Say how much of these sweeps was measured, unless that is all."""
    runs = [run for estimate in estimates for run in settings_of_runs(estimate) if "spent" in run]
    measured = sum(run["spent"]["circuits"] for run in runs)
    planned = sum(run.get("planned_circuits", run["spent"]["circuits"]) for run in runs)
    if measured < planned:
        yield (
            f"Unfinished: {measured:,} of {planned:,} circuits ({100 * measured // planned}%) were "
            "measured, and the error bars allow for that. To measure the others, repeat the call "
            "of nrpe.run."
        )


def qubits_note(estimates: Sequence[Record]) -> Iterator[str]:
    """Name the physical qubits of these sweeps, if they are known."""
    runs = (run for estimate in estimates for run in settings_of_runs(estimate))
    if qubits := all_qubits(run.get("qubits") for run in runs):
        yield f"Measured on the qubits {list(qubits)}."


def _notes(estimate: Record) -> Iterator[str]:
    checks, kinds = estimate.diagnostics, set(estimate.diagnostics.warning_kinds)
    yield from estimate.stages.notes() or unfinished_note([estimate])
    yield from qubits_note([estimate])
    if checks.verification_reason is not None:
        both = estimate.verification
        passed = "" if both is None else f" {both.passed.mean():.0%} of the shots passed."
        state = "Verified" if checks.verified else "Not verified"
        yield f"{state}: {checks.verification_reason}.{passed}"
    if checks.reduced_chi_square is not None:
        yield (
            f"χ²/dof = {checks.reduced_chi_square:.2f} with {checks.degrees_of_freedom} degrees "
            "of freedom."
        )
    elif len(estimate.phases):
        yield "The error bars come from the scatter of the residuals."
    if np.isfinite(checks.gaussian_depths).any():
        widths = [f"{depth:.3g}" for depth in checks.gaussian_depths]
        yield (
            "Gaussian decay, as from slow dephasing or a spread of levels: beside its damping, "
            f"each line has a factor exp(-(L/T)²) with T = "
            f"{widths[0] if len(set(widths)) == 1 else ', '.join(widths)}."
        )
    if checks.detection_limit is not None and kinds.isdisjoint([Kind.NO_PHASE, Kind.WEAK_SIGNAL]):
        yield near_miss(checks)
    if count := len(checks.extra_phases):
        yield f"Also fitted: {counted(count, 'extra mode')}, at {listed(checks.extra_phases)}."
    if estimate.settings.get("num_instances") == 0 and len(estimate.phases):
        yield "Not twirled: coherent errors shift these phases, and no bar includes that."
    if not estimate.stages:  # which end with advice of their own
        yield from _advice(estimate)
    for message in checks.warnings:
        yield f"Warning: {message}"


def _advice(estimate: Record) -> Iterator[str]:
    checks = estimate.diagnostics
    if checks.limited_by == "noise":
        yield _against_bias(estimate)
    elif checks.twirl_share is not None and Kind.TOO_FEW_INSTANCES not in checks.warning_kinds:
        other = "shots" if checks.limited_by == "instances" else "instances"
        yield (
            f"For smaller error bars, add {checks.limited_by} rather than {other}: the twirls "
            f"cause {checks.twirl_share:.0%} of the variance."
        )


def _against_bias(estimate: Record) -> str:
    remedy = "Fewer or better gates in U will"
    set_up = SetUp.of(estimate.settings) or SetUp()
    if estimate.diagnostics.verified is False and set_up.verifies_whole_signal is False:
        remedy += ", as will a set-up that can be verified, with all other wires ending in 0"
    elif estimate.diagnostics.verified is False and estimate.settings.get("verify") is False:
        remedy = "Verification will (leave out verify=False), as will fewer or better gates in U"
    elif estimate.diagnostics.verified is not None:
        remedy += ", as will better readout"
    return f"The bias from noise outweighs the statistics, so more shots will not help. {remedy}."
