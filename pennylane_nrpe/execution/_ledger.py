"""A run's results so far, and the file that keeps them safe."""

import json
import os
import tempfile
from collections.abc import Callable, Collection, Container, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..planning import Goal
from ..plugins import identity_of
from ._checkpoint import Checkpoint
from ._encoding import differ, encode
from ._experiment import StoredExperiment
from ._parts import Key
from ._workload import Workload

_LOST_JOB = (
    " If the provider no longer knows a job, delete the lines with its id and its tag from that "
    "file, and its circuits are sent again."
)

_UNCONFIRMED = (
    "The provider did not confirm the last job. The next call looks for it before it sends any "
    "other. "
)


class Ledger:
    """Holds results in the order they were measured, and writes them through to a checkpoint.

    ``goal`` is that of the present call of ``run_until``. A resumed stage may have had another.
    """

    def __init__(self, work: Workload, goal: Goal | None = None) -> None:
        self.goal = goal
        self.results: dict[Key, Any] = {}
        self.pending: dict[str, list[Key]] = {}  # the jobs that were sent, and not yet collected
        self.unconfirmed: dict[str, list[Key]] = {}  # by tag: those that may have been sent
        self.on_results: Callable[[Collection[Key]], Any] = len
        self.usage: list[dict[str, Any]] = []
        self.run_id: str | None = None
        self._work = work
        self._numbers: dict[Key, int] = {}
        self._store: Checkpoint | None = None
        self._is_safe = False

    @property
    def has_data(self) -> bool:
        """Whether anything was measured, or may have been sent."""
        return bool(self.results or self.pending or self.unconfirmed)

    @property
    def total(self) -> int:
        """The number of parts, or 0 while no checkpoint has needed it."""
        return len(self._numbers)

    def open(
        self, path: Path, rebuilt: Callable[[StoredExperiment], Workload] | None, **rescored: Any
    ) -> None:
        """Open a checkpoint. For a new one, ``rebuilt`` does what a call that resumes it would.

        ``rescored`` shares the line of the experiment, so that all stages change or none does.
        """
        digest = self._work.fingerprint
        self._work.split_all()
        experiment = self._work.as_stored()
        if rebuilt is not None and digest != rebuilt(experiment).fingerprint:
            raise ValueError(
                "This run could not be resumed from a checkpoint: the QNode builds different "
                "circuits at each call. Draw any random numbers outside the QNode, its noise model "
                "and transforms of your own, or give those an int seed."
            )
        self._store = store = self._checkpoint(path, digest, experiment)
        keys, contents = list(self._numbers), store.contents
        self.results = {keys[number]: result for number, result in contents.results.items()}
        self.pending = {job: [keys[n] for n in parts] for job, parts in contents.pending.items()}
        self.unconfirmed = {
            t: [keys[n] for n in parts] for t, parts in contents.unconfirmed.items()
        }
        self.usage = list(contents.usage)
        self._update_for_load(store, experiment, rescored)
        self._is_safe = True

    def add(self, batch: Mapping[Key, Any]) -> None:
        """Keep the results of some parts."""
        self.results.update(batch)
        self._write(lambda store: store.add(self._by_number(batch), self._merged(batch)))
        self.on_results(batch)

    def sending(self, tag: str, keys: Sequence[Key]) -> None:
        """Keep the tag of a job before it is sent, in case its id never comes back."""
        self.unconfirmed[tag] = list(keys)
        self._write(lambda store: store.record(sending=tag, circuits=self._numbered(keys)))

    def submitted(self, job_id: str, keys: Sequence[Key], tag: str | None) -> None:
        """Keep the id of a job that a provider has taken."""
        self.pending[job_id] = list(keys)
        self.unconfirmed.pop(tag or "", None)
        record = {"submitted": job_id, "circuits": self._numbered(keys)}
        self.note(**record, **({"tag": tag} if tag else {}))

    def failed(self, id_or_tag: str) -> None:
        """Forget a job that was given up or never created, so that its circuits are sent again."""
        self.pending.pop(id_or_tag, None)
        self.unconfirmed.pop(id_or_tag, None)
        self.note(failed=id_or_tag)

    def used(self, keys: Sequence[Key], seconds: float) -> None:
        """Keep the time that the provider reports for a job that has ended."""
        returned = [key for key in keys if key in self.results]
        usage = {"shots": self._work.parts.shots_of(returned), "seconds": seconds}
        self.usage.append(usage | {"is_whole": len(returned) == len(keys)})
        self.note(usage=self.usage[-1])

    def note(self, **fields: Any) -> None:
        """Add a record to the checkpoint."""
        self._write(lambda store: store.record(**fields))

    def finished(self, result: Any) -> None:
        """Keep the result of a QNode that has no sweep, from which it could be found again."""
        if self._store is not None and not self._work.sweeps:
            with suppress(TypeError, OSError):  # all that was measured is stored already
                if differ(encoded := encode(result), self._store.contents.notes.get("result")):
                    self._store.record(result=encoded)

    def how_to_resume(self, checkpoint: Any) -> str:
        """Return the note for a failed run, once all its results are in some file."""
        path = repr(str(checkpoint if self._is_safe else self._rescue()))
        stage = self._work.stage
        of_stage = f" of stage {stage.design.number + 1}" if stage else ""
        function = "run_until" if stage else "run"
        return (
            f"{len(self.results)} of {self.total} circuits{of_stage} have run, and none was sent "
            + "twice. "
            + f"The jobs {list(self.pending)} are with the provider. " * bool(self.pending)
            + _UNCONFIRMED * bool(self.unconfirmed)
            + "".join(
                f"The twirls were drawn from seed={seed}. " for seed in self._work.seeds.drawn
            )
            + f"nrpe.load({path}) fits what was measured. " * bool(self._work.sweeps)
            + f"nrpe.{function}(..., checkpoint={path}) runs the rest."
            + _LOST_JOB * bool(self.pending)
        )

    def close(self) -> None:
        if self._store is not None:
            self._store.close()

    def _update_for_load(
        self, store: Checkpoint, experiment: StoredExperiment, rescored: Mapping[str, Any]
    ) -> None:
        """The same circuits may be scored anew, and ``load`` must give what this call gives."""
        stored, old = store.contents.notes["experiment"], store.contents.merged
        self.run_id = stored["run_id"] if stored else experiment.run_id
        own = replace(experiment.for_reading(), run_id=self.run_id)
        merged = self._merged(self.results, always=old)
        changed = {n: new for n, new in merged.items() if differ(encode(new), encode(old.get(n)))}
        was = stored and vars(StoredExperiment(**stored).for_reading())
        if rescored or differ(vars(own), was):
            store.record(changed, experiment=vars(own), **rescored)
            store.contents.notes |= rescored
        elif changed:
            store.record(changed)

    def _write(self, write: Callable[[Checkpoint], None]) -> None:
        if self._store is not None:
            was_safe, self._is_safe = self._is_safe, False
            write(self._store)
            self._is_safe = was_safe

    def _merged(self, batch: Iterable[Key], always: Container[int] = ()) -> dict[int, Any]:
        return self._work.parts.completed(batch, self.results, always) if self._work.sweeps else {}

    def _rescue(self) -> str:
        """Store results that no checkpoint holds, as a checkpoint in the temporary folder."""
        handle, path = tempfile.mkstemp(prefix="nrpe-rescued-", suffix=".jsonl")
        os.close(handle)
        Path(path).write_bytes(self._store.earlier if self._store else b"")
        digest, experiment = "unknown", self._work.as_stored(with_sweeps=False)
        with suppress(Exception):  # what ended the run may fail again, and the data still counts
            digest = self._work.fingerprint
            self._work.split_all()
        with suppress(Exception):
            json.dumps(vars(whole := self._work.as_stored()))
            experiment = whole
        store = self._checkpoint(Path(path), digest, experiment)
        try:
            if self._store and (earlier := self._store.contents.notes.get("earlier")):
                store.record(earlier=earlier)
            store.add(self._by_number(self.results), self._merged(self.results))
            for job_id, keys in self.pending.items():
                store.record(submitted=job_id, circuits=self._numbered(keys))
            for tag, keys in self.unconfirmed.items():
                store.record(sending=tag, circuits=self._numbered(keys))
            for usage in self.usage:
                store.record(usage=usage)
        finally:
            store.close()
        return path

    def _checkpoint(self, path: Path, digest: str, experiment: StoredExperiment) -> Checkpoint:
        work = self._work
        self._numbers = {key: number for number, key in enumerate(work.parts.all_keys())}
        device = identity_of(work.adapter.device)["name"]
        stage = work.stage.design.number if work.stage else 0
        return Checkpoint(
            path, digest, self.total, device, vars(experiment), work.conventions, stage
        )

    def _numbered(self, keys: Sequence[Key]) -> list[int]:
        """With no checkpoint there are no numbers yet, and nothing is written."""
        return [self._numbers[key] for key in keys] if self._numbers else []

    def _by_number(self, results: Mapping[Key, Any]) -> dict[int, Any]:
        return {self._numbers[key]: value for key, value in results.items()}
