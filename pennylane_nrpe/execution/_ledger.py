"""A run's results so far, and the file that keeps them safe."""

import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..plugins import identity_of
from ._checkpoint import Checkpoint
from ._fingerprint import fingerprint
from ._workload import Key, Workload


class Ledger:
    """Holds results in the order they were measured, and writes them through to a checkpoint."""

    def __init__(self, work: Workload, device: Any, version: int) -> None:
        self.results: dict[Key, Any] = {}
        self._work, self._device, self._version = work, device, version
        self._numbers: dict[Key, int] = {}
        self._store: Checkpoint | None = None
        self._num_safe = 0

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
        self._num_safe = len(self.results)

    def add(self, batch: Mapping[Key, Any]) -> None:
        """Keep the results of some tapes."""
        self.results.update(batch)
        if self._store is not None:
            self._store.add(self._by_number(batch))
            self._num_safe += len(batch)

    def how_to_resume(self, checkpoint: Any, seeds: Sequence[int]) -> str:
        """Return the note for a failed run, once all its results are in some file."""
        is_safe = self._store is not None and self._num_safe == len(self.results)
        path = checkpoint if is_safe else self._rescue()
        return (
            f"{len(self.results)} of {self.total} circuits have run, and none was sent twice. "
            + "".join(f"Give the transform seed={seed}. " for seed in seeds)
            + f"nrpe.run(..., checkpoint={str(path)!r}) runs the rest."
        )

    def close(self) -> None:
        if self._store is not None:
            self._store.close()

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
        finally:
            store.close()
        return path

    def _fingerprint(self, work: Workload) -> str:
        return fingerprint(work.all_tapes(), self._device, self._version)

    def _checkpoint(self, path: Path, digest: str) -> Checkpoint:
        self._numbers = {key: number for number, key in enumerate(self._work.all_keys())}
        name = identity_of(self._device)["name"]
        return Checkpoint(path, digest, self.total, name, self._version)

    def _by_number(self, results: Mapping[Key, Any]) -> dict[int, Any]:
        return {self._numbers[key]: value for key, value in results.items()}
