"""Strict JSON files of arrays: written whole or not at all, and read with every field checked."""

import json
import os
import uuid
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import from_quadratures

NOT_FINITE = ("nan", "inf", "-inf")  # JSON has no such numbers, so they are written as strings
CHECKPOINT_FORMAT = "pennylane-nrpe checkpoint"


def write_document(document: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Write beside the target and rename, so that a crash leaves the old file or the new."""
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
        _spare_a_checkpoint(target)
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def _spare_a_checkpoint(target: Path) -> None:
    """A checkpoint holds counts and job ids that no result has, so it is moved out of the way."""
    if not target.is_file():
        return
    with target.open("rb") as file:
        is_checkpoint = CHECKPOINT_FORMAT.encode() in file.read(100)
    if is_checkpoint:
        kept = target.rename(target.with_stem(f"{target.stem}-checkpoint-{uuid.uuid4().hex[:6]}"))
        warnings.warn(
            f"{target} was the checkpoint of a run. It is now kept as {kept}. Give results and "
            "checkpoints different paths.",
            stacklevel=2,
        )


def read_document(path: str | os.PathLike[str]) -> Any:
    """What a file holds, unchecked."""
    try:
        return json.loads(Path(path).expanduser().read_bytes())  # detects UTF-16 and a BOM
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is cut off, damaged or not JSON ({error}). Use an intact copy."
        ) from None


def check_format(document: Any, path: str | os.PathLike[str], mark: str, newest: int) -> int:
    """The version of a document of this kind."""
    found = document.get("format") if isinstance(document, dict) else None
    if found != mark:
        package, _, name = mark.partition(".")
        reason = "it has no field that names its format"
        if (
            isinstance(found, str)
            and found.startswith(f"{package}.")
            and found.endswith("Estimate")
        ):
            reason = f"read it with {found}.load"
        raise ValueError(f"{path} was not written by {name}.save: {reason}.")
    version = document.get("version")
    if isinstance(version, int | float) and version > newest:
        raise ValueError(
            f"{path} has format version {version}, newer than version {newest}, which this "
            "release reads. Upgrade pennylane-nrpe."
        )
    if version not in range(1, newest + 1):
        raise ValueError(f"{path} is damaged: version is {version!r}")
    return int(version)


@contextmanager
def naming_damage(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn whatever a bad field raises into an error that names the file."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{path} is damaged: the field {error} is missing.") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def encode(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        if np.iscomplexobj(value):
            return {"real": encode(value.real), "imag": encode(value.imag)}
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    # An odd setting is worth less than the data that refusing it would lose.
    return value if isinstance(value, str | int | float | None) else repr(value)


def typed(entry: dict[str, Any], name: str, kind: Any) -> Any:
    value = entry[name]
    if isinstance(value, float) and value.is_integer():  # JSON does not tell 6 from 6.0
        value = int(value)
    if not isinstance(value, kind):
        raise TypeError(f"{name} cannot be {value!r:.60}")
    return value


def array_in(entry: dict[str, Any], name: str) -> np.ndarray:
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


def require_same_length(arrays: dict[str, np.ndarray], may_be_tables: Sequence[str] = ()) -> None:
    shapes = {
        name: array.shape[:1] if name in may_be_tables and array.ndim == 2 else array.shape
        for name, array in arrays.items()
    }
    if len(set(shapes.values())) > 1 or any(len(shape) != 1 for shape in shapes.values()):
        raise ValueError(f"these must be lists of one length: {shapes}")
