"""The checkpoint: a JSON header, then one JSON line for each job that is sent or finished."""

import json
import zlib
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ._encoding import decode, encode
from ._locked_file import LockedFile

_FORMAT = "pennylane-nrpe checkpoint"
VERSION = 2
_START = json.dumps({"format": _FORMAT})[:-1].encode()


class Checkpoint:
    """Opens or starts the checkpoint of one experiment. Any other file is refused untouched."""

    def __init__(
        self, path: Path, fingerprint: str, num_circuits: int, device: str, format_version: int
    ) -> None:
        self.path = path
        self._header = {
            "format": _FORMAT,
            "version": format_version,
            "fingerprint": fingerprint,
            "circuits": num_circuits,
            "device": device,
            "packages": {name: version(name) for name in ("pennylane-nrpe", "pennylane", "numpy")},
        }
        self.pending: dict[str, list[int]] = {}  # jobs that were sent and not collected
        self._file = LockedFile(path)
        try:
            self.stored = self._read()
        except BaseException:
            self.close()
            raise

    def add(self, results: Mapping[int, Any]) -> None:
        """Store the results of a batch, keyed by the circuits' numbers."""
        self._record(circuits=list(results), results=list(map(encode, results.values())))

    def submitted(self, job_id: str, numbers: list[int]) -> None:
        """Store the id of a job, and its circuits in the order in which it holds them."""
        self._record(submitted=job_id, circuits=numbers)

    def failed(self, job_id: str) -> None:
        """Store that a job will give no more results."""
        self._record(failed=job_id)

    def close(self) -> None:
        self._file.close()

    def _record(self, **fields: Any) -> None:
        record = {"time": datetime.now(UTC).isoformat(timespec="seconds"), **fields}
        self._write(record | {"crc32": _checksum(record)})

    def _write(self, record: Mapping[str, Any]) -> None:
        self._file.append(json.dumps(record).encode() + b"\n")

    def _read(self) -> dict[int, Any]:
        """Return the stored results in the order they were measured, and mend a torn end."""
        content = self._file.read()
        header, *lines = content.splitlines(keepends=True) or [b""]
        if not lines and _parse(header) is None and _START.startswith(header[: len(_START)]):
            self._file.truncate(0)  # empty, or cut short before any batch had run
            self._write(self._header)
            return {}
        self._check_header(_parse(header))
        results: dict[int, Any] = {}
        for number, line in enumerate(lines, start=2):
            record = _parse(line)
            if record is not None and record.pop("crc32", None) == _checksum(record):
                self._take_in(record, results)
            elif record is None and not line.endswith((b"\n", b"\r")):
                content = content[: -len(line)]
                self._file.truncate(len(content))
            elif line.strip():
                raise ValueError(
                    f"Line {number} of the checkpoint {str(self.path)!r} is damaged. Restore the "
                    "file, or delete that line to measure its batch again."
                )
        if not content.endswith(b"\n"):
            self._file.append(b"\n")
        return results

    def _take_in(self, record: Mapping[str, Any], results: dict[int, Any]) -> None:
        if "submitted" in record:
            self.pending[record["submitted"]] = record["circuits"]
        elif "failed" in record:
            self.pending.pop(record["failed"], None)
        else:
            results.update(zip(record["circuits"], map(decode, record["results"]), strict=True))
            for job_id, numbers in list(self.pending.items()):
                if all(number in results for number in numbers):
                    del self.pending[job_id]

    def _check_header(self, header: dict[str, Any] | None) -> None:
        name = repr(str(self.path))
        if header is None or header.get("format") != _FORMAT:
            raise ValueError(
                f"The file {name} is not a checkpoint of nrpe.run, or was saved again as something "
                "other than UTF-8 JSON lines. Choose another path, or restore the file."
            )
        if header.get("version") not in range(1, VERSION + 1):
            raise ValueError(
                f"The checkpoint {name} has format version {header.get('version')!r}, and this "
                f"release reads versions 1 to {VERSION}. Upgrade pennylane-nrpe."
            )
        if header.get("fingerprint") != self._header["fingerprint"]:
            differences = "".join(
                f" It has {key}={header.get(key)}; this run has {self._header[key]}."
                for key in ("circuits", "device", "packages")
                if header.get(key) != self._header[key]
            )
            raise ValueError(
                f"The checkpoint {name} belongs to another experiment: the gates, arguments, seed, "
                f"shots, noise or device differ.{differences} Repeat the original call, or choose "
                "another path."
            )


def stored_version(path: Path) -> Any:
    """Return the version in a checkpoint's header, or None if there is none to read."""
    try:
        with path.open("rb") as file:
            header = _parse(file.readline(2**16))
    except OSError:
        return None
    return header and header.get("version")


def _parse(line: bytes) -> dict[str, Any] | None:
    try:
        record = json.loads(line.decode("utf-8-sig"))
    except ValueError:
        return None
    return record if isinstance(record, dict) else None


def _checksum(record: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps(record, sort_keys=True).encode())
