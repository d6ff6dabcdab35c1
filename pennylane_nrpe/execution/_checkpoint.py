"""The checkpoint: a JSON header, then one JSON line for each job that is sent or finished."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..compat import Conventions
from ._encoding import decode, encode
from ._locked_file import LockedFile

_FORMAT = "pennylane-nrpe checkpoint"
_VERSION = 3
_START = json.dumps({"format": _FORMAT})[:-1].encode()


@dataclass
class Contents:
    """What a checkpoint holds.

    Attributes:
        header: Its first line.
        notes: Any of ``experiment``, which describes the run, and its final ``result``.
        results: Those of the parts that the device has run, in the order they were measured.
        merged: The result of each circuit of a sweep that is not simply that of its one part.
        pending: The parts of each job that was sent and not collected.
        size: The bytes up to a last line that was cut short.
    """

    header: dict[str, Any]
    notes: dict[str, Any] = field(default_factory=dict)
    results: dict[int, Any] = field(default_factory=dict)
    merged: dict[int, Any] = field(default_factory=dict)
    pending: dict[str, list[int]] = field(default_factory=dict)
    size: int = 0

    @classmethod
    def parse(cls, content: bytes, path: Path) -> "Contents | None":
        """Return None for a file that is empty, or was cut short before any circuit had run."""
        first, *lines = content.splitlines(keepends=True) or [b""]
        header = _parse(first)
        if not lines and header is None and _START.startswith(first[: len(_START)]):
            return None
        contents = cls(_checked_header(header, path), size=len(content))
        contents._take_in({"experiment": contents.header.get("experiment")})
        for number, line in enumerate(lines, start=2):
            record = _parse(line)
            if record is not None and record.pop("crc32", None) == _checksum(record):
                contents._take_in(record)
            elif record is None and not line.endswith((b"\n", b"\r")):
                contents.size -= len(line)
            elif line.strip():
                raise ValueError(
                    f"Line {number} of the checkpoint {str(path)!r} is damaged. Restore the "
                    "file, or delete that line to measure its batch again."
                )
        return contents

    def _take_in(self, record: Mapping[str, Any]) -> None:
        self.notes |= {name: record[name] for name in ("experiment", "result") if name in record}
        self.merged |= {number: decode(result) for number, result in record.get("merged", ())}
        if "submitted" in record:
            self.pending[record["submitted"]] = record["circuits"]
        elif "failed" in record:
            self.pending.pop(record["failed"], None)
        elif "results" in record:
            self.results.update(
                zip(record["circuits"], map(decode, record["results"]), strict=True)
            )
            for job_id, numbers in list(self.pending.items()):
                if all(number in self.results for number in numbers):
                    del self.pending[job_id]


class Checkpoint:
    """Opens or starts the checkpoint of one experiment. Any other file is refused untouched."""

    def __init__(
        self,
        path: Path,
        fingerprint: str,
        circuits: int,
        device: str,
        experiment: Any,
        conventions: Conventions,
    ) -> None:
        header = {
            "format": _FORMAT,
            "version": conventions.version or _VERSION,
            "fingerprint": fingerprint,
            "circuits": circuits,
            "device": device,
            "packages": {name: version(name) for name in ("pennylane-nrpe", "pennylane", "numpy")},
            "experiment": experiment,
            "experiment_crc32": _checksum(experiment),
        }
        self._file = LockedFile(path)
        try:
            content = self._file.read()
            found = Contents.parse(content, path)
            if found is None:
                self._file.truncate(0)
                self._write(header)
            else:
                _check_same_experiment(found.header, header, path)
                self._mend_the_end(content, found.size)
        except BaseException:
            self.close()
            raise
        self.contents = found or Contents(header, {"experiment": experiment})

    def add(self, results: Mapping[int, Any], merged: Mapping[int, Any]) -> None:
        """Store the results of a batch, and those of the circuits that it completes."""
        self.record(merged, circuits=list(results), results=list(map(encode, results.values())))

    def record(self, merged: Mapping[int, Any] | None = None, **fields: Any) -> None:
        """Append a line. docs/checkpoint-format.md lists the kinds."""
        if merged:
            fields["merged"] = [[number, encode(result)] for number, result in merged.items()]
        record = {"time": datetime.now(UTC).isoformat(timespec="seconds"), **fields}
        self._write(record | {"crc32": _checksum(record)})

    def close(self) -> None:
        self._file.close()

    def _write(self, record: dict[str, Any]) -> None:
        self._file.append(json.dumps(record).encode() + b"\n")

    def _mend_the_end(self, content: bytes, size: int) -> None:
        if size < len(content):
            self._file.truncate(size)
        if not content[:size].endswith(b"\n"):
            self._file.append(b"\n")


def read_header(path: Path) -> dict[str, Any] | None:
    """Return a checkpoint's header, or None if there is none yet."""
    try:
        with path.open("rb") as file:
            contents = Contents.parse(file.readline(), path)
    except OSError:  # opening it for the run will name the cause
        return None
    return None if contents is None else contents.header


def is_checkpoint(path: Path) -> bool:
    """Tell by its first line whether a file is meant to be a checkpoint."""
    with path.open("rb") as file:
        return _FORMAT.encode() in file.readline().replace(b"\0", b"")


def _checked_header(header: dict[str, Any] | None, path: Path) -> dict[str, Any]:
    name = repr(str(path))
    if header is None or header.get("format") != _FORMAT:
        raise ValueError(
            f"The file {name} is not a checkpoint of nrpe.run, or was saved again as something "
            "other than UTF-8 JSON lines. Choose another path, or restore the file."
        )
    if header.get("version") not in range(1, _VERSION + 1):
        raise ValueError(
            f"The checkpoint {name} has format version {header.get('version')!r}, and this "
            f"release reads versions 1 to {_VERSION}. Upgrade pennylane-nrpe."
        )
    if "experiment" in header and header.get("experiment_crc32") != _checksum(header["experiment"]):
        raise ValueError(f"The first line of the checkpoint {name} is damaged. Restore the file.")
    return header


def _check_same_experiment(stored: Mapping[str, Any], own: Mapping[str, Any], path: Path) -> None:
    if any(stored.get(key) != own[key] for key in ("fingerprint", "circuits")):
        differences = "".join(
            f" It has {key}={stored.get(key)}; this run has {own[key]}."
            for key in ("circuits", "device", "packages")
            if stored.get(key) != own[key]
        )
        raise ValueError(
            f"The checkpoint {str(path)!r} belongs to another experiment: the gates, arguments, "
            f"seed, shots, noise or device differ.{differences} Repeat the original call, or "
            "choose another path."
        )


def _parse(line: bytes) -> dict[str, Any] | None:
    try:
        record = json.loads(line.decode("utf-8-sig"))
    except ValueError:
        return None
    return record if isinstance(record, dict) else None


def _checksum(record: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps(record, sort_keys=True).encode())
