"""The versioned JSON file of an estimate; docs/result-format.md describes it."""

import os
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ...compat import upgraded_result
from .._arrays import to_quadratures
from .._diagnostics import Diagnostics
from .._input import as_axis, as_depths
from .._signal import Signal
from .._verification import Verification
from ._cost import Cost
from ._json import (
    array_in,
    check_format,
    encode,
    naming_damage,
    read_document,
    require_same_length,
    typed,
    write_document,
)
from ._record import Record
from ._stages import Stages

FORMAT = "pennylane_nrpe.PhaseEstimate"
VERSION = 3
MODE_ARRAYS = ("phases", "phase_errors", "dampings", "weights")
MAY_BE_NULL = ("systematic_errors", "resolutions")  # the estimate then fills them in


def write(estimate: Record, path: str | os.PathLike[str]) -> None:
    """Write an estimate's file."""
    write_document(as_document(estimate), path)


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The checked fields of the estimate in a file."""
    return from_document(read_document(path), path)


def as_document(estimate: Record) -> dict[str, Any]:
    """An estimate as plain values, with its total errors for readers without the package."""
    totals = {"total_errors": encode(estimate.total_errors)}
    return {"format": FORMAT, "version": VERSION, **encode(estimate), **totals}


def from_document(document: Any, path: str | os.PathLike[str]) -> dict[str, Any]:
    """The checked fields of an estimate, from what the file at ``path`` holds."""
    version = check_format(document, path, FORMAT, VERSION)
    with naming_damage(path):
        return _decode(upgraded_result(document, version))


def _decode(document: dict[str, Any]) -> dict[str, Any]:
    names = (*MODE_ARRAYS, *(name for name in MAY_BE_NULL if document[name] is not None))
    arrays = {name: array_in(document, name) for name in names}
    signal = _signal(typed(document, "signal", dict))
    checks = _diagnostics(typed(document, "diagnostics", dict))
    columns = signal.values.shape[1:]
    tables = {"weights": arrays["weights"], "weight_errors": checks.weight_errors}
    for name, table in tables.items():
        if len(table) and table.shape[1:] != columns:  # JSON keeps no shape of an empty table
            raise ValueError(f"{name} must have rows of the shape {columns}, got {table.shape}")
    lists = {"damping_errors": checks.damping_errors}
    if checks.axis_origin is not None:
        lists |= {name: getattr(checks, name) for name in ("decay_rates", "decay_rate_errors")}
        require_same_length({n: getattr(checks, n) for n in ("extra_phases", "extra_decay_rates")})
    if "systematic_errors" in arrays:
        lists["gaussian_depths"] = checks.gaussian_depths
        extra = ("extra_phases", "extra_gaussian_depths")
        require_same_length({name: getattr(checks, name) for name in extra})
    require_same_length(arrays | tables | lists, may_be_tables=list(tables))
    for name, array in arrays.items():
        is_finite = name == "resolutions" or np.isfinite(array).all()
        if not is_finite or (name != "weights" and np.iscomplexobj(array)):
            raise ValueError(f"{name} must be finite, and only weights can be complex")
    if any(not 0 <= point < signal.values.size for point in checks.bad_points):
        raise ValueError(f"bad_points must be positions in the signal, got {checks.bad_points}")
    settings = _settings(typed(document, "settings", dict))
    return arrays | {
        "weights": arrays["weights"].reshape(-1, *columns),
        "signal": signal,
        "settings": settings,
        "runs": _runs(document["runs"], settings),
        "diagnostics": checks._with_weights_of_shape(*columns),
        "failure": typed(document, "failure", str | None),
        "verification": _verification(typed(document, "verification", dict | None)),
    }


def _runs(entries: Any, settings: dict[str, Any]) -> tuple[Any, ...]:
    runs = tuple(_verification(run) if "plain" in run else _signal(run) for run in entries)
    if runs:
        typed(settings, "own_decay", bool)
        typed(settings, "run_warnings", list)
        counts = [getattr(run, "plain", run).num_columns for run in runs]  # type: ignore[union-attr]
        labels = typed(settings, "signal_labels", list)
        if len(typed(settings, "runs", list)) != len(runs) or list(map(len, labels)) != counts:
            raise ValueError("settings must describe each of the runs")
    return runs


def _verification(entry: dict[str, Any] | None) -> Verification | None:
    if entry is None:
        return None
    plain, verified = (_signal(typed(entry, name, dict)) for name in ("plain", "verified"))
    shares = {name: array_in(entry, name) for name in ("passed", "passed_errors")}
    require_same_length(shares | {"plain": plain.depths, "verified": verified.depths})
    return Verification(plain, verified, **shares)


def _settings(entry: dict[str, Any]) -> dict[str, Any]:
    if "set_up" in entry:
        typed(entry, "set_up", dict)
    Stages.restored(entry.get("stages"))  # which raises for any damage
    if "spent" in entry:
        spent = typed(entry, "spent", dict)
        entry["spent"] = {
            name: typed(spent, name, list if name == "qubits" else int | None) for name in spent
        }
        str(Cost(**entry["spent"]))  # which raises for a count that is missing
    return entry


def _signal(entry: dict[str, Any]) -> Signal:
    arrays = {name: array_in(entry, name) for name in ("depths", "values", "errors")}
    require_same_length(arrays, may_be_tables=("values", "errors"))
    if arrays["values"].dtype != arrays["errors"].dtype:
        raise ValueError("values and errors must both be complex or both be real")
    if arrays["values"].shape != arrays["errors"].shape:
        raise ValueError("values and errors must have one shape")
    if entry["instance_values"] is None:
        are_counts = all(isinstance(depth, int) and depth >= 0 for depth in entry["depths"])
        return Signal(
            (as_depths if are_counts else as_axis)(arrays["depths"]),
            arrays["values"],
            arrays["errors"],
        )
    pooled = Signal.from_circuits(
        arrays["depths"],
        array_in(entry, "instance_values"),
        array_in(entry, "shot_variances"),
        balanced=typed(entry, "balanced", bool),
        run_order=None if entry["run_order"] is None else array_in(entry, "run_order"),
        shot_correlations=entry.get("shot_correlations") and array_in(entry, "shot_correlations"),
    )
    stored, means = to_quadratures(arrays["values"]), to_quadratures(pooled.values)
    if stored.shape != means.shape or not np.allclose(stored, means, equal_nan=True):
        raise ValueError("values are not the means of instance_values")
    return replace(pooled, values=arrays["values"], errors=arrays["errors"])


def _diagnostics(entry: dict[str, Any]) -> Diagnostics:
    values: dict[str, Any] = {}
    for field in fields(Diagnostics):
        if field.type is np.ndarray:
            values[field.name] = array_in(entry, field.name)
        elif field.type == tuple[str, ...]:
            values[field.name] = tuple(map(str, typed(entry, field.name, list)))
        elif field.name == "bad_points":
            values[field.name] = tuple(array_in(entry, field.name).astype(int).tolist())
        elif field.type == float | None and entry[field.name] is not None:
            values[field.name] = float(array_in(entry, field.name).item())
        else:
            values[field.name] = typed(entry, field.name, field.type)
    extra = {name: values[name] for name in ("extra_phases", "extra_dampings", "extra_weights")}
    require_same_length(extra, may_be_tables=("extra_weights",))
    return Diagnostics(**values)
