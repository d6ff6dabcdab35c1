"""The checkpoint: a JSON header, then one JSON line for each job that is sent or finished.

Each later stage of ``run_until`` begins with a header of its own.
"""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..compat import Conventions
from ..spectrum import CHECKPOINT_FORMAT
from ._encoding import decode, encode
from ._locked_file import LockedFile

_VERSION = 4
_START = json.dumps({"format": CHECKPOINT_FORMAT})[:-1].encode()
_NOTES = ("experiment", "result", "stop", "earlier")


@dataclass
class Contents:
    """What a checkpoint holds, or one stage of it.

    Attributes:
        header: Its first line.
        notes: Any of ``experiment``, which describes the run; its final ``result``; and the
            ``stop`` of ``run_until``, and how it has scored the ``earlier`` stages again.
        results: Those of the parts that the device has run, in the order they were measured.
        merged: The result of each circuit of a sweep that is not simply that of its one part.
        pending: The parts of each job that was sent and not collected.
        unconfirmed: The parts of each job that may have been sent, by its tag.
        usage: What the provider has reported of each job.
        start: The bytes before its header.
        size: The bytes of the whole file, up to a last line that was cut short.
    """

    header: dict[str, Any]
    notes: dict[str, Any] = field(default_factory=dict)
    results: dict[int, Any] = field(default_factory=dict)
    merged: dict[int, Any] = field(default_factory=dict)
    pending: dict[str, list[int]] = field(default_factory=dict)
    unconfirmed: dict[str, list[int]] = field(default_factory=dict)
    usage: list[dict[str, Any]] = field(default_factory=list)
    start: int = 0
    size: int = 0

    @classmethod
    def parse(cls, content: bytes, path: Path) -> list["Contents"]:
        """Return each stage; none for a file that is empty, or cut short in its first line."""
        first, *lines = content.splitlines(keepends=True) or [b""]
        header = _parse(first)
        if not lines and header is None and _START.startswith(first[: len(_START)]):
            return []
        stages, size = [cls._begun(header, path, 0)], len(first)
        for number, line in enumerate(lines, start=2):
            record = _parse(line)
            if record is None and not line.endswith((b"\n", b"\r")):
                break
            if record is not None and record.pop("crc32", None) == _checksum(record):
                stages += [cls._begun(record["header"], path, size)] if "header" in record else []
                stages[-1]._take_in(record)
                for stage, entry in zip(stages, record.get("earlier", ()), strict=False):
                    stage._take_in(entry)
            elif line.strip():
                raise ValueError(
                    f"Line {number} of the checkpoint {str(path)!r} is damaged. Restore the "
                    "file, or delete that line to measure its batch again."
                )
            size += len(line)
        stages[-1].size = size
        return stages

    @classmethod
    def _begun(cls, header: dict[str, Any] | None, path: Path, start: int) -> "Contents":
        header = _checked_header(header, path)
        return cls(header, {"experiment": header.get("experiment")}, start=start)

    @property
    def is_a_stage(self) -> bool:
        """Whether ``run_until`` has written it."""
        return is_of_a_stage(self.header)

    @property
    def is_finished(self) -> bool:
        return len(self.results) == self.header["circuits"]

    def by_circuit(self, parts: list[int]) -> dict[int, Any]:
        """Return the results of the circuits whose parts have all run, in their order in time."""
        owners = [circuit for circuit, count in enumerate(parts) for _ in range(count)]
        missing, results = list(parts), {}
        for part, result in self.results.items():
            missing[circuit := owners[part]] -= 1
            if not missing[circuit]:
                results[circuit] = self.merged.get(circuit, result if parts[circuit] == 1 else None)
        return results

    def _take_in(self, record: Mapping[str, Any]) -> None:
        self.notes |= {key: record[key] for key in _NOTES if key in record}
        self.usage += [record["usage"]] if "usage" in record else []
        self.merged |= {number: decode(result) for number, result in record.get("merged", ())}
        if "sending" in record:
            self.unconfirmed[record["sending"]] = record["circuits"]
        elif "submitted" in record:
            self.pending[record["submitted"]] = record["circuits"]
            self.unconfirmed.pop(record.get("tag", ""), None)
        elif "failed" in record:
            self.pending.pop(record["failed"], None)
            self.unconfirmed.pop(record["failed"], None)
        elif "results" in record:
            self.notes.pop("stop", None)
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
        stage: int = 0,
    ) -> None:
        header = {
            "format": CHECKPOINT_FORMAT,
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
            stages = Contents.parse(content, path)
            if len(stages) not in (stage, stage + 1):
                raise ValueError(
                    f"The checkpoint {str(path)!r} was changed by another run. Repeat the call."
                )
            if found := stages[stage:]:
                _check_same_experiment(found[0].header, header, path)
            self._mend_the_end(content, stages[-1].size if stages else 0)
            if not stages:
                self._write(header)
            elif not found:
                self.record(header=header)
        except BaseException:
            self.close()
            raise
        self.contents = found[0] if found else Contents(header, {"experiment": experiment})
        # What a copy of this stage in another file must begin with.
        self.earlier = content[: found[0].start if found else stages[-1].size if stages else 0]

    def add(self, results: Mapping[int, Any], merged: Mapping[int, Any]) -> None:
        """Store the results of a batch, and those of the circuits that it completes."""
        self.record(merged, circuits=list(results), results=list(map(encode, results.values())))

    def record(self, merged: Mapping[int, Any] | None = None, **fields: Any) -> None:
        """Append a line. docs/checkpoint-format.md lists the kinds."""
        if merged:
            fields["merged"] = as_pairs(merged)
        record = {"time": datetime.now(UTC).isoformat(timespec="seconds"), **fields}
        self._write(record | {"crc32": _checksum(record)})

    def close(self) -> None:
        self._file.close()

    def _write(self, record: dict[str, Any]) -> None:
        self._file.append(json.dumps(record).encode() + b"\n")

    def _mend_the_end(self, content: bytes, size: int) -> None:
        if size < len(content):
            self._file.truncate(size)
        if size and not content[:size].endswith(b"\n"):
            self._file.append(b"\n")


def as_pairs(merged: Mapping[int, Any]) -> list[list[Any]]:
    """Return the results of some circuits as the key ``merged`` holds them."""
    return [[number, encode(result)] for number, result in merged.items()]


def read_header(path: Path) -> dict[str, Any] | None:
    """Return a checkpoint's header, or None if there is none yet."""
    try:
        with path.open("rb") as file:
            stages = Contents.parse(file.readline(), path)
    except OSError:  # opening it for the run will name the cause
        return None
    return stages[0].header if stages else None


def read_stages(path: Path) -> list[Contents]:
    """Return all that a checkpoint holds, which is nothing if there is no such file yet."""
    return Contents.parse(path.read_bytes(), path) if path.is_file() else []


def is_of_a_stage(header: Mapping[str, Any]) -> bool:
    """Tell whether ``run_until`` has written a header."""
    return bool(header.get("experiment", {}).get("stage"))


def is_checkpoint(path: Path) -> bool:
    """Tell by its first line whether a file is meant to be a checkpoint."""
    with path.open("rb") as file:
        return CHECKPOINT_FORMAT.encode() in file.readline().replace(b"\0", b"")


def _checked_header(header: dict[str, Any] | None, path: Path) -> dict[str, Any]:
    name = repr(str(path))
    if header is None or header.get("format") != CHECKPOINT_FORMAT:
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
        message = (
            f"The checkpoint {str(path)!r} belongs to another experiment: the gates, arguments, "
            f"seed, shots, noise or device differ.{differences} Repeat the original call, or "
            "choose another path."
        )
        if not stored.get("experiment", {}).get("sweeps"):
            message += (
                f" This file of version {stored['version']} does not hold its circuits, and "
                "another processor may build them differently. If the call is the original one, "
                "repeat it on the computer on which it began."
            )
        raise ValueError(message)


def _parse(line: bytes) -> dict[str, Any] | None:
    try:
        record = json.loads(line.decode("utf-8-sig"))
    except ValueError:
        return None
    return record if isinstance(record, dict) else None


def _checksum(record: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps(record, sort_keys=True).encode())
