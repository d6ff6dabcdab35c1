"""Batches sent to an executor, each with its own copy of the device."""

import importlib
import io
import itertools
import os
import pickle
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import nullcontext, suppress
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from ..plugins import Adapter, reseeded
from ._parts import Key

# What lightning, Qiskit and Braket keep from their last circuit, and make anew for the next.
_LEFTOVERS = {"_statevector", "_current_job", "_task"}
# PennyLane records operators in one queue for the whole process. While one thread records noise or
# a decomposition, the operators of any other would end up in its circuit.
_ONE_AT_A_TIME = threading.Lock()


class Job(NamedTuple):
    """One batch: its tapes' keys, the tapes, which may be packed, and its shot noise's seed."""

    keys: Sequence[Key]
    tapes: Sequence[QuantumScript]
    seed: np.random.SeedSequence


def execute_on(
    executor: Executor,
    jobs: Iterable[Job],
    adapter: Adapter,
    keep: Callable[[dict[Key, Any]], None],
    *,
    may_record: bool,
) -> None:
    """Run batches on workers. After a failure none is started, and those under way are kept.

    If running or building the circuits ``may_record`` operators, threads take turns.
    """
    turn = _ONE_AT_A_TIME if may_record else nullcontext()
    shipped_device = _ship(adapter, "The device")
    waiting = iter(jobs)
    capacity = capacity_of(executor)
    running: set[Future] = set()
    try:
        while True:
            with turn:  # not while submitting, which may fork a worker
                ready = itertools.islice(waiting, capacity - len(running))
                shipped = [_ship(job, "A circuit") for job in ready]
            for job in shipped:
                task = (shipped_device, job, os.getpid(), may_record)
                running.add(executor.submit(_execute_shipped, *task))
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                with turn:  # a batch stays listed while this waits, so Ctrl-C cannot lose it
                    running.remove(future)
                    keep(future.result())
    except BaseException:
        for future in running:
            if not future.cancelled() and future.exception() is None:
                with suppress(OSError), turn:  # the caller still holds what the disk would not take
                    keep(future.result())
        raise


def capacity_of(executor: Any) -> int:
    """Submit only what can run at once: a queued batch could not always be called back."""
    if type(executor).__module__.startswith("distributed."):
        return max(1, sum(executor._client.nthreads().values()))
    return getattr(executor, "_max_workers", None) or os.cpu_count() or 1


def _execute_shipped(device: bytes, job: bytes, sender: int, may_record: bool) -> dict[Key, Any]:
    if os.getpid() != sender:
        # Older devices sample from NumPy's global stream, which forked workers all inherit.
        np.random.seed()  # noqa: NPY002
    with _ONE_AT_A_TIME if may_record else nullcontext():
        adapter, (keys, tapes, seed) = pickle.loads(device), pickle.loads(job)
        with reseeded(adapter.device, seed):
            return {keys[i]: result for i, result in adapter.collect(adapter.submit(tapes), tapes)}


class _Shipper(cloudpickle.Pickler):
    """Also carries what PennyLane builds on the fly or keeps in C++."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, (qml.devices.Device, qml.devices.LegacyDevice)):
            state = vars(value)
            if "_original_device" in state:
                return _applied, (
                    value.transform,
                    value.original_device,
                    value.targs,
                    value.tkwargs,
                )
            leftovers = _LEFTOVERS & state.keys()
            if leftovers or isinstance(value, qml.devices.LegacyDeviceFacade):
                return _restored, (type(value), state | dict.fromkeys(leftovers))
        if isinstance(value, qml.transforms.core.Transform):
            name = (value.__module__, value.__name__)
            if getattr(importlib.import_module(name[0]), name[1], None) is value:
                return _imported, name
        return super().reducer_override(value)


def _applied(transform: Any, device: Any, args: tuple, kwargs: dict[str, Any]) -> Any:
    return transform(device, *args, **kwargs)


def _restored(kind: type, state: dict[str, Any]) -> Any:
    device: Any = object.__new__(kind)
    vars(device).update(state)
    return device


def _imported(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


def _ship(value: Any, what: str) -> bytes:
    buffer = io.BytesIO()
    try:
        _Shipper(buffer).dump(value)
    except Exception as error:  # each unpicklable object raises an error of its own
        raise TypeError(
            f"{what} cannot be copied to the executor's workers: {error}. Leave out executor=, or "
            "write its noise model with plain functions in place of qml.noise.partial_wires."
        ) from error
    return buffer.getvalue()
