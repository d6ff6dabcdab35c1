"""Jobs sent from this process. Each id and each result is stored before anything else is done."""

import time
import warnings
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any, NamedTuple

from ..plugins import Adapter, DeviceWarning, is_recent, new_tag, reseeded
from ._batches import job_of
from ._ledger import Ledger
from ._workers import Job, capacity_of, execute_on
from ._workload import Workload

# In seconds: how long a provider may take to list a new job, and to report the time of an old one.
WAIT_FOR_A_LISTING = 60.0
WAITS_FOR_THE_USAGE = (0.0, 1.0, 2.0, 5.0, 10.0, 20.0, 60.0, 200.0)


class _Sent(NamedTuple):
    job: Job
    handle: Any
    id: str | None


def execute(work: Workload, jobs: Iterable[Job], ledger: Ledger, executor: Executor | None) -> None:
    """Run jobs on an executor's workers. Those of a provider are always sent from this process."""
    jobs = work.checked_before_sending(jobs)
    if executor is None or work.adapter.can_fetch:
        at_once = work.adapter.jobs_at_once if executor is None else capacity_of(executor)
        _execute_here(work, jobs, ledger, at_once)
    else:
        execute_on(executor, jobs, work.adapter, ledger.add, may_record=work.may_record)


def _execute_here(work: Workload, jobs: Iterable[Job], ledger: Ledger, at_once: int) -> None:
    """Collect what an earlier run left with the provider, and then send the other jobs."""
    adapter = work.adapter
    _collect_pending(work, ledger)
    under_way: deque[_Sent] = deque()
    try:
        for job in jobs:
            under_way.append(_submit(job, adapter, ledger))
            if len(under_way) >= at_once:
                _collect(under_way.popleft(), adapter, ledger)
        while under_way:
            _collect(under_way.popleft(), adapter, ledger)
    except Exception:
        for sent in under_way:
            with suppress(Exception):  # its id is kept, so the next run will try again
                _collect(sent, adapter, ledger)
        raise


def _collect_pending(work: Workload, ledger: Ledger) -> None:
    """One job that cannot be had must not keep the others back: a provider's results expire."""
    errors = []
    for tag in list(ledger.unconfirmed):
        try:
            _confirm(tag, work.adapter, ledger)
        except Exception as error:
            errors.append(error)
    for job_id in list(ledger.pending):
        try:
            _collect(_fetched(job_id, work, ledger), work.adapter, ledger)
        except Exception as error:
            errors.append(error)
    if errors:
        raise errors[0]


def _confirm(tag: str, adapter: Adapter, ledger: Ledger) -> None:
    """Find out whether the provider has created a job whose id was never seen."""
    if not adapter.can_find:
        raise ValueError(
            f"The checkpoint holds the tag {tag!r} of a job that this device cannot look for. "
            "Repeat the original call, or delete the tag's line to send its circuits again."
        )
    handle = adapter.find(tag)
    if handle is None and is_recent(tag):
        time.sleep(WAIT_FOR_A_LISTING)
        handle = adapter.find(tag)
    if handle is None:
        ledger.failed(tag)
    else:
        ledger.submitted(adapter.id_of(handle), ledger.unconfirmed[tag], tag)


def _submit(job: Job, adapter: Adapter, ledger: Ledger) -> _Sent:
    if tag := new_tag() if adapter.can_find else None:
        ledger.sending(tag, job.keys)
    with reseeded(adapter.device, job.seed):
        handle = adapter.submit(job.tapes, tag)
    if not adapter.can_fetch:
        return _Sent(job, handle, None)
    job_id = adapter.id_of(handle)
    ledger.submitted(job_id, job.keys, tag)
    return _Sent(job, handle, job_id)


def _fetched(job_id: str, work: Workload, ledger: Ledger) -> _Sent:
    if not work.adapter.can_fetch:
        raise ValueError(
            f"The checkpoint holds the job {job_id!r}, which this device cannot fetch. Repeat the "
            "original call, or delete the job's line to send its circuits again."
        )
    job = job_of({key: work.tapes(key[0])[key[1]] for key in ledger.pending[job_id]}, 0)
    return _Sent(job, work.adapter.fetch(job_id), job_id)


def _collect(sent: _Sent, adapter: Adapter, ledger: Ledger) -> None:
    results, failure = {}, None
    try:
        for index, result in adapter.collect(sent.handle, sent.job.tapes):
            results[sent.job.keys[index]] = result
    except Exception as error:
        failure = error
    finally:  # in the order in which they were sent
        if new := [key for key in sent.job.keys if key in results and key not in ledger.results]:
            ledger.add({key: results[key] for key in new})
    if failure is not None:
        with suppress(Exception):  # if even that cannot be asked, the job may be alive
            if sent.id is not None and adapter.has_failed(sent.handle):
                ledger.failed(sent.id)
                _count_time(sent, adapter, ledger)
        raise failure
    if sent.id is not None:
        del ledger.pending[sent.id]
        _count_time(sent, adapter, ledger)


def _count_time(sent: _Sent, adapter: Adapter, ledger: Ledger) -> None:
    """A limit on the time is worth waiting for the provider's figure."""
    if ledger.goal is None or not adapter.reports_time:
        return
    has_limit = ledger.goal.max_seconds is not None
    for wait in WAITS_FOR_THE_USAGE if has_limit else (0.0,):
        time.sleep(wait)
        seconds = None
        with suppress(Exception):  # it is asked again
            seconds = adapter.seconds_used(sent.handle)
        if seconds is not None:
            ledger.used(sent.job.keys, float(seconds))
            return
    if has_limit:
        warnings.warn(
            f"The provider has not reported how long the job {sent.id} took, so only an estimate "
            "counts towards max_seconds. If the machine is slower than its calibration says, the "
            "run may exceed that budget. Check the usage in your account.",
            DeviceWarning,
            stacklevel=2,
        )
