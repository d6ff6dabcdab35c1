"""The results of a program set, read with the device's own session of AWS.

The SDK reads them with the default credentials, and not at all if the task was cancelled.
"""

import json
import posixpath
import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

ENDED_EARLY = ("FAILED", "CANCELLED")


class Measured(NamedTuple):
    """The shots of one circuit, named as in the SDK's results."""

    measurements: np.ndarray
    measured_qubits: list[int]


def program_set_results(
    task: Any, session: Any, count: int, shots: int, timeout: float, interval: float
) -> Iterator[Measured | None]:
    """Wait for a task, and yield each circuit's shots; None for one that did not run."""
    deadline = time.monotonic() + timeout
    while (state := (metadata := task.metadata())["status"]) not in ("COMPLETED", *ENDED_EARLY):
        if time.monotonic() > deadline:
            raise RuntimeError(f"The Braket task {task.id} has no result yet: it is {state}.")
        time.sleep(interval)
    files = _Files(session, metadata.get("outputS3Bucket"), may_be_missing=state in ENDED_EARLY)
    folder = metadata.get("outputS3Directory", "")
    top, _ = files.resolved("results.json", folder)
    if top is None:
        yield from [None] * count
        return
    if len(top["programResults"]) != count:
        raise RuntimeError(
            f"The Braket task {task.id} lists {len(top['programResults'])} results for its {count} "
            "circuits, so it is not known which result belongs to which circuit."
        )
    bucket, folder = top.get("s3Location") or (files.bucket, folder)
    files = files._replace(bucket=bucket)
    for entry in top["programResults"]:
        program, own_folder = files.resolved(entry, folder)
        executables = program["executableResults"] if program else []
        yield (
            _measured(files.resolved(executables[0], own_folder)[0], shots) if executables else None
        )


class _Files(NamedTuple):
    session: Any
    bucket: str | None
    may_be_missing: bool

    def resolved(self, entry: str | Mapping[str, Any], folder: str) -> tuple[Any, str]:
        """An entry is its content, or the name of a file. Return the content, and its folder."""
        if not isinstance(entry, str):
            return entry, folder
        if self.bucket is None and self.may_be_missing:
            return None, folder
        key = f"{folder}/{entry}"
        try:
            text = self.session.retrieve_s3_object_body(self.bucket, key)
        except Exception as error:
            code = getattr(error, "response", {}).get("Error", {}).get("Code")
            if self.may_be_missing and (code in ("NoSuchKey", "404") or type(error) is KeyError):
                return None, folder
            raise
        return json.loads(text), posixpath.dirname(key)


def _measured(result: Mapping[str, Any] | None, shots: int) -> Measured | None:
    """A circuit that failed or was cancelled has neither shots nor probabilities."""
    if result and result.get("measurements"):
        return Measured(np.array(result["measurements"]), result["measuredQubits"])
    if result and (shares := result.get("measurementProbabilities")):
        outcomes = np.array([list(map(int, bits)) for bits in shares])
        counts = np.rint(shots * np.array(list(shares.values()))).astype(int)
        return Measured(np.repeat(outcomes, counts, axis=0), result["measuredQubits"])
    return None
