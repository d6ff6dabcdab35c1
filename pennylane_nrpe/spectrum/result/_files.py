"""The versioned JSON file of an estimate; docs/result-format.md describes it."""

import os
from dataclasses import fields, replace
from typing import Any

import numpy as np

from .._arrays import to_quadratures
from .._diagnostics import Diagnostics
from .._signal import Signal
from .._verification import Verification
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

FORMAT = "pennylane_nrpe.PhaseEstimate"
VERSION = 2
MODE_ARRAYS = ("phases", "phase_errors", "dampings", "weights", "systematic_errors")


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
        return _decode(document) if version == VERSION else _migrated(document)


def _migrated(document: dict[str, Any]) -> dict[str, Any]:
    """Version 1 lacks the fields after ``failure`` and ``warnings``; the estimate fills them in."""
    defaults = encode(Diagnostics())
    added = dict(list(defaults.items())[list(defaults).index("warnings") + 1 :])
    checks = added | typed(document, "diagnostics", dict)
    # Any arrays of the right lengths will do until then.
    phases, extra = document["phases"], checks["extra_phases"]
    checks |= {"gaussian_depths": phases, "extra_gaussian_depths": extra}
    absent = dict.fromkeys(["systematic_errors", "resolutions"], phases)
    stored = _decode(document | absent | {"verification": None, "diagnostics": checks})
    return {name: value for name, value in stored.items() if name not in absent}


def _decode(document: dict[str, Any]) -> dict[str, Any]:
    arrays = {name: array_in(document, name) for name in MODE_ARRAYS}
    resolutions = {"resolutions": array_in(document, "resolutions")}
    signal = _signal(typed(document, "signal", dict))
    checks = _diagnostics(typed(document, "diagnostics", dict))
    errors = {"damping_errors": checks.damping_errors, "weight_errors": checks.weight_errors}
    columns = signal.values.shape[1:]
    arrays["weights"] = _by_signal("weights", arrays["weights"], columns)
    if columns:
        names = ("weight_errors", "extra_weights", "candidate_weights")
        tables: dict[str, Any] = {n: _by_signal(n, getattr(checks, n), columns) for n in names}
        checks = replace(checks, **tables)
    require_same_length(
        arrays | errors | resolutions | {"gaussian_depths": checks.gaussian_depths},
        may_be_tables=("weights", "weight_errors") if columns else (),
    )
    settings = _settings(typed(document, "settings", dict))
    for name, array in arrays.items():
        if not np.isfinite(array).all() or (name != "weights" and np.iscomplexobj(array)):
            raise ValueError(f"{name} must be finite, and only weights can be complex")
    if any(not 0 <= point < signal.values.size for point in checks.bad_points):
        raise ValueError(f"bad_points must be positions in the signal, got {checks.bad_points}")
    return (
        arrays
        | resolutions
        | {
            "signal": signal,
            "settings": settings,
            "runs": _runs(document.get("runs", []), settings),
            "diagnostics": checks,
            "failure": typed(document, "failure", str | None),
            "verification": _verification(typed(document, "verification", dict | None)),
        }
    )


def _by_signal(name: str, array: np.ndarray, columns: tuple[int, ...]) -> np.ndarray:
    """JSON keeps no shape of an empty table."""
    if len(array) and array.shape[1:] != columns:
        raise ValueError(f"{name} must have the shape {(len(array), *columns)}, got {array.shape}")
    return array.reshape(len(array), *columns)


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
    return entry


def _signal(entry: dict[str, Any]) -> Signal:
    arrays = {name: array_in(entry, name) for name in ("depths", "values", "errors")}
    require_same_length(arrays, may_be_tables=("values", "errors"))
    if arrays["values"].dtype != arrays["errors"].dtype:
        raise ValueError("values and errors must both be complex or both be real")
    if arrays["values"].shape != arrays["errors"].shape:
        raise ValueError("values and errors must have one shape")
    if entry["instance_values"] is None:
        depths = Signal.from_arrays(arrays["depths"], np.zeros(len(arrays["depths"]))).depths
        return Signal(depths, arrays["values"], arrays["errors"])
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
        elif field.name == "warnings":
            values[field.name] = tuple(map(str, typed(entry, field.name, list)))
        elif field.name == "bad_points":
            values[field.name] = tuple(array_in(entry, field.name).astype(int).tolist())
        elif field.type == float | None and entry[field.name] is not None:
            values[field.name] = float(array_in(entry, field.name).item())
        else:
            values[field.name] = typed(entry, field.name, field.type)
    extra = {name: values[name] for name in values if name.startswith("extra_")}
    require_same_length(extra, may_be_tables=("extra_weights",))
    return Diagnostics(**values)
