"""Batches sent to an executor, each with its own copy of the device."""

import importlib
import io
import itertools
import os
import pickle
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from ..plugins import Adapter, reseeded
from ._workload import Key

# What lightning, Qiskit and Braket keep from their last circuit, and make anew for the next.
_LEFTOVERS = {"_statevector", "_current_job", "_task"}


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
) -> None:
    """Run batches on workers. After a failure none is started, and those under way are kept."""
    shipped_device = _ship(adapter, "The device")
    waiting = iter(jobs)
    capacity = capacity_of(executor)
    running: set[Future] = set()
    try:
        while True:
            for job in itertools.islice(waiting, capacity - len(running)):
                shipped = (shipped_device, _ship(job, "A circuit"), os.getpid())
                running.add(executor.submit(_execute_shipped, *shipped))
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                running.remove(future)
                keep(future.result())
    except BaseException:
        for future in running:
            if not future.cancelled() and future.exception() is None:
                with suppress(OSError):  # the caller still holds what its disk would not take
                    keep(future.result())
        raise


def capacity_of(executor: Any) -> int:
    """Submit only what can run at once: a queued batch could not always be called back."""
    if type(executor).__module__.startswith("distributed."):
        return max(1, sum(executor._client.nthreads().values()))
    return getattr(executor, "_max_workers", None) or os.cpu_count() or 1


def _execute_shipped(device: bytes, job: bytes, sender: int) -> dict[Key, Any]:
    if os.getpid() != sender:
        # Older devices sample from NumPy's global stream, which forked workers all inherit.
        np.random.seed()  # noqa: NPY002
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
