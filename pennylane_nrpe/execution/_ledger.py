"""A run's results so far, and the file that keeps them safe."""

import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..plugins import Provider, identity_of
from ._checkpoint import Checkpoint
from ._fingerprint import fingerprint
from ._workload import Key, Workload

_LOST_JOB = (
    " If the provider no longer knows a job, delete the line with its id from that file, and its "
    "circuits are sent again."
)


class Ledger:
    """Holds results in the order they were measured, and writes them through to a checkpoint."""

    def __init__(self, work: Workload, device: Any, version: int) -> None:
        self.results: dict[Key, Any] = {}
        self.pending: dict[str, list[Key]] = {}  # the jobs that were sent, and not yet collected
        self.on_results: Callable[[int], Any] = int
        self._work, self._device, self._version = work, device, version
        self._numbers: dict[Key, int] = {}
        self._store: Checkpoint | None = None
        self._is_safe = False

    @property
    def total(self) -> int:
        """The number of tapes, or 0 while no checkpoint has needed it."""
        return len(self._numbers)

    def open(self, path: Path, rebuilt: Callable[[], Workload]) -> None:
        """Open or start a checkpoint. ``rebuilt`` must give the same circuits again."""
        digest = self._fingerprint(self._work)
        if digest != self._fingerprint(rebuilt()):
            raise ValueError(
                "This run could not be resumed from a checkpoint: the QNode builds different "
                "circuits at each call. Give the transform an int seed, as in seed=7, and draw any "
                "other random numbers outside the QNode and its noise model."
            )
        self._store = self._checkpoint(path, digest)
        keys = list(self._numbers)
        self.results.update((keys[number], value) for number, value in self._store.stored.items())
        for job_id, numbers in self._store.pending.items():
            self.pending[job_id] = [keys[number] for number in numbers]
        self._is_safe = True

    def add(self, batch: Mapping[Key, Any]) -> None:
        """Keep the results of some tapes."""
        self.results.update(batch)
        self._write(lambda store: store.add(self._by_number(batch)))
        self.on_results(len(batch))

    def submitted(self, job_id: str, keys: Sequence[Key]) -> None:
        """Keep the id of a job that a provider has taken."""
        self.pending[job_id] = list(keys)
        self._write(lambda store: store.submitted(job_id, [self._numbers[key] for key in keys]))

    def failed(self, job_id: str) -> None:
        """Forget a job that the provider has given up, so that a new run sends its circuits."""
        del self.pending[job_id]
        self._write(lambda store: store.failed(job_id))

    def how_to_resume(self, checkpoint: Any, seeds: Sequence[int]) -> str:
        """Return the note for a failed run, once all its results are in some file."""
        path = checkpoint if self._is_safe else self._rescue()
        return (
            f"{len(self.results)} of {self.total} circuits have run, and none was sent twice. "
            + f"The jobs {list(self.pending)} are with the provider. " * bool(self.pending)
            + "".join(f"Give the transform seed={seed}. " for seed in seeds)
            + f"nrpe.run(..., checkpoint={str(path)!r}) runs the rest."
            + _LOST_JOB * bool(self.pending)
        )

    def close(self) -> None:
        if self._store is not None:
            self._store.close()

    def _write(self, write: Callable[[Checkpoint], None]) -> None:
        if self._store is not None:
            was_safe, self._is_safe = self._is_safe, False
            write(self._store)
            self._is_safe = was_safe

    def _rescue(self) -> str:
        """Store results that no checkpoint holds, as a checkpoint in the temporary folder."""
        handle, path = tempfile.mkstemp(prefix="nrpe-rescued-", suffix=".jsonl")
        os.close(handle)
        try:
            digest = self._fingerprint(self._work)
        except Exception:  # the transform that ended the run fails again; the data still counts
            digest = "unknown"
        store = self._checkpoint(Path(path), digest)
        try:
            store.add(self._by_number(self.results))
            for job_id, keys in self.pending.items():
                store.submitted(job_id, [self._numbers[key] for key in keys])
        finally:
            store.close()
        return path

    def _fingerprint(self, work: Workload) -> str:
        adapter = work.adapter
        is_native = isinstance(adapter, Provider) and adapter.is_native
        return fingerprint(work.all_tapes(), self._device, self._version, is_native=is_native)

    def _checkpoint(self, path: Path, digest: str) -> Checkpoint:
        self._numbers = {key: number for number, key in enumerate(self._work.all_keys())}
        name = identity_of(self._device)["name"]
        return Checkpoint(path, digest, self.total, name, self._version)

    def _by_number(self, results: Mapping[Key, Any]) -> dict[int, Any]:
        return {self._numbers[key]: value for key, value in results.items()}
