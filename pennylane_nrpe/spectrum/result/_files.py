"""The versioned JSON file of an estimate; docs/result-format.md describes it."""

import json
import os
import uuid
from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import from_quadratures, to_quadratures
from .._diagnostics import Diagnostics
from .._signal import Signal
from .._verification import Verification
from ._record import Record

FORMAT = "pennylane_nrpe.PhaseEstimate"
VERSION = 2
NOT_FINITE = ("nan", "inf", "-inf")  # JSON has no such numbers, so they are written as strings
MODE_ARRAYS = ("phases", "phase_errors", "dampings", "weights", "systematic_errors")


def write(estimate: Record, path: str | os.PathLike[str]) -> None:
    """Write beside the target and rename, so that a crash leaves the old file or the new."""
    document = {"format": FORMAT, "version": VERSION, **_encode(estimate)}
    document["total_errors"] = _encode(estimate.total_errors)  # for readers without the package
    entries = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    text = "{\n" + ",\n".join(entries) + "\n}\n"
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {path}: there is no folder {target.parent}.")
    scratch = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with scratch.open("x", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The checked fields of the estimate in a file."""
    try:
        document = json.loads(Path(path).expanduser().read_bytes())  # detects UTF-16 and a BOM
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is cut off, damaged or not JSON ({error}). Use an intact copy."
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} was not written by PhaseEstimate.save: it lacks the format mark.")
    version = document.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, newer than version {VERSION}, which this "
            "release reads. Upgrade pennylane-nrpe."
        )
    try:
        if version not in (1, VERSION):
            raise ValueError(f"version is {version!r}")
        return _decode(document) if version == VERSION else _migrated(document)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: the field {error} is missing.") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _encode(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        if np.iscomplexobj(value):
            return {"real": _encode(value.real), "imag": _encode(value.imag)}
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encode(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    # An odd setting is worth less than the data that refusing it would lose.
    return value if isinstance(value, str | int | float | None) else repr(value)


def _migrated(document: dict[str, Any]) -> dict[str, Any]:
    """Version 1 lacks the fields after ``failure`` and ``warnings``; the estimate fills them in."""
    defaults = _encode(Diagnostics())
    added = dict(list(defaults.items())[list(defaults).index("warnings") + 1 :])
    checks = added | _typed(document, "diagnostics", dict)
    # Any arrays of the right lengths will do until then.
    phases, extra = document["phases"], checks["extra_phases"]
    checks |= {"gaussian_depths": phases, "extra_gaussian_depths": extra}
    absent = dict.fromkeys(["systematic_errors", "resolutions"], phases)
    stored = _decode(document | absent | {"verification": None, "diagnostics": checks})
    return {name: value for name, value in stored.items() if name not in absent}


def _decode(document: dict[str, Any]) -> dict[str, Any]:
    arrays = {name: _array(document, name) for name in MODE_ARRAYS}
    resolutions = {"resolutions": _array(document, "resolutions")}
    signal = _signal(_typed(document, "signal", dict))
    checks = _diagnostics(_typed(document, "diagnostics", dict))
    errors = {"damping_errors": checks.damping_errors, "weight_errors": checks.weight_errors}
    columns = signal.values.shape[1:]
    arrays["weights"] = _by_signal("weights", arrays["weights"], columns)
    if columns:
        names = ("weight_errors", "extra_weights", "candidate_weights")
        tables: dict[str, Any] = {n: _by_signal(n, getattr(checks, n), columns) for n in names}
        checks = replace(checks, **tables)
    _require_same_length(
        arrays | errors | resolutions | {"gaussian_depths": checks.gaussian_depths},
        may_be_tables=("weights", "weight_errors") if columns else (),
    )
    settings = _settings(_typed(document, "settings", dict))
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
            "failure": _typed(document, "failure", str | None),
            "verification": _verification(_typed(document, "verification", dict | None)),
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
        _typed(settings, "own_decay", bool)
        _typed(settings, "run_warnings", list)
        counts = [getattr(run, "plain", run).num_columns for run in runs]  # type: ignore[union-attr]
        labels = _typed(settings, "signal_labels", list)
        if len(_typed(settings, "runs", list)) != len(runs) or list(map(len, labels)) != counts:
            raise ValueError("settings must describe each of the runs")
    return runs


def _verification(entry: dict[str, Any] | None) -> Verification | None:
    if entry is None:
        return None
    plain, verified = (_signal(_typed(entry, name, dict)) for name in ("plain", "verified"))
    shares = {name: _array(entry, name) for name in ("passed", "passed_errors")}
    _require_same_length(shares | {"plain": plain.depths, "verified": verified.depths})
    return Verification(plain, verified, **shares)


def _settings(entry: dict[str, Any]) -> dict[str, Any]:
    if "set_up" in entry:
        _typed(entry, "set_up", dict)
    return entry


def _signal(entry: dict[str, Any]) -> Signal:
    arrays = {name: _array(entry, name) for name in ("depths", "values", "errors")}
    _require_same_length(arrays, may_be_tables=("values", "errors"))
    if arrays["values"].dtype != arrays["errors"].dtype:
        raise ValueError("values and errors must both be complex or both be real")
    if arrays["values"].shape != arrays["errors"].shape:
        raise ValueError("values and errors must have one shape")
    if entry["instance_values"] is None:
        depths = Signal.from_arrays(arrays["depths"], np.zeros(len(arrays["depths"]))).depths
        return Signal(depths, arrays["values"], arrays["errors"])
    pooled = Signal.from_circuits(
        arrays["depths"],
        _array(entry, "instance_values"),
        _array(entry, "shot_variances"),
        balanced=_typed(entry, "balanced", bool),
        run_order=None if entry["run_order"] is None else _array(entry, "run_order"),
        shot_correlations=entry.get("shot_correlations") and _array(entry, "shot_correlations"),
    )
    stored, means = to_quadratures(arrays["values"]), to_quadratures(pooled.values)
    if stored.shape != means.shape or not np.allclose(stored, means, equal_nan=True):
        raise ValueError("values are not the means of instance_values")
    return replace(pooled, values=arrays["values"], errors=arrays["errors"])


def _diagnostics(entry: dict[str, Any]) -> Diagnostics:
    values: dict[str, Any] = {}
    for field in fields(Diagnostics):
        if field.type is np.ndarray:
            values[field.name] = _array(entry, field.name)
        elif field.name == "warnings":
            values[field.name] = tuple(map(str, _typed(entry, field.name, list)))
        elif field.name == "bad_points":
            values[field.name] = tuple(_array(entry, field.name).astype(int).tolist())
        elif field.type == float | None and entry[field.name] is not None:
            values[field.name] = float(_array(entry, field.name).item())
        else:
            values[field.name] = _typed(entry, field.name, field.type)
    extra = {name: values[name] for name in values if name.startswith("extra_")}
    _require_same_length(extra, may_be_tables=("extra_weights",))
    return Diagnostics(**values)


def _typed(entry: dict[str, Any], name: str, kind: Any) -> Any:
    value = entry[name]
    if isinstance(value, float) and value.is_integer():  # JSON does not tell 6 from 6.0
        value = int(value)
    if not isinstance(value, kind):
        raise TypeError(f"{name} cannot be {value!r:.60}")
    return value


def _array(entry: dict[str, Any], name: str) -> np.ndarray:
    def real_array(data: Any) -> np.ndarray:
        cells = np.array(data, dtype=object)
        for cell in cells.flat:
            if type(cell) not in (int, float) and cell not in NOT_FINITE:
                raise TypeError(f"{name} must be a regular array of numbers; it holds {cell!r:.60}")
        return cells.astype(float)

    data = entry[name]
    if isinstance(data, dict):
        return from_quadratures(np.stack([real_array(data["real"]), real_array(data["imag"])], -1))
    return real_array(data)


def _require_same_length(arrays: dict[str, np.ndarray], may_be_tables: Sequence[str] = ()) -> None:
    shapes = {
        name: array.shape[:1] if name in may_be_tables and array.ndim == 2 else array.shape
        for name, array in arrays.items()
    }
    if len(set(shapes.values())) > 1 or any(len(shape) != 1 for shape in shapes.values()):
        raise ValueError(f"these must be lists of one length: {shapes}")
