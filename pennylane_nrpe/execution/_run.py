"""``run``: a QNode's circuits in shuffled batches, resumably."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript
from tqdm.auto import tqdm

from ..plugins import draw_entropy, identity_of
from ..qpe import circuits_ran_in
from ..twirling import checked_count, checked_flag, is_traced
from ._checkpoint import VERSION, Checkpoint, stored_version
from ._circuits import (
    as_returned,
    build_circuits,
    check_is_qnode,
    execution_options,
    unverified_by_default,
    with_int_seeds,
)
from ._fingerprint import fingerprint
from ._workers import Job, execute, execute_on


def run(
    qnode: qml.QNode,
    /,
    *args: Any,
    checkpoint: str | os.PathLike[str] | None = None,
    batch_size: int = 100,
    executor: Executor | None = None,
    progress: bool | None = None,
    order_seed: int = 0,
    **kwargs: Any,
) -> Any:
    """Call a QNode in batches, and return what the call would.

    Circuits run in a random order, so that slow drift does not pass for a phase. A batch that
    fails is not sent again; its exception is raised once all finished batches are stored.

    Args:
        qnode: Any QNode, with its transforms.
        *args: The QNode's arguments.
        checkpoint: A file that keeps each finished batch. The same call then runs only what is
            missing. Twirls need an int seed for this.
        batch_size: How many circuits go to the device at a time.
        executor: A ``concurrent.futures.Executor``, such as a process pool or Dask's
            ``client.get_executor()``. Each batch runs on a copy of the device.
        progress: Whether to show a bar. By default it shows in a terminal or a notebook.
        order_seed: The seed of the order in which circuits run.
        **kwargs: The QNode's keyword arguments.

    Returns:
        The QNode's result.

    **Example**

    >>> @nrpe.phase_estimation(depths=10, seed=7)
    ... @qml.qnode(qml.device("default.qubit"))
    ... def experiment(angle):
    ...     qml.Hadamard(0)
    ...     nrpe.repeat(qml.PhaseShift(angle, 0))
    ...     return qml.expval(qml.X(0)), qml.expval(qml.Y(0))
    >>> nrpe.run(experiment, 0.3, batch_size=64).phases.round(9)
    array([0.3])
    """
    check_is_qnode(qnode)
    batch_size = checked_count("batch_size", batch_size, 1)
    order_seed = checked_count("order_seed", order_seed, 0)
    hide_bar = None if progress is None else not checked_flag("progress", progress)
    _check_destinations(qnode, args, kwargs, checkpoint, executor)
    if qnode.compile_pipeline.is_informative:
        return qnode(*args, **kwargs)
    version = VERSION
    qnode, seeds = with_int_seeds(qnode) if checkpoint is None else (qnode, [])
    if checkpoint is not None and stored_version(Path(checkpoint).expanduser()) == 1:
        qnode, version = unverified_by_default(qnode), 1
    tapes, postprocess = build_circuits(qnode, args, kwargs, version)
    results: dict[int, Any] = {}  # in the order they were measured
    with ExitStack() as stack:
        store = None
        if checkpoint is not None:
            digest = _repeatable_fingerprint(tapes, qnode, args, kwargs, version)
            store = stack.enter_context(
                closing(_open(checkpoint, digest, tapes, qnode.device, version))
            )
            results.update(store.stored)
        bar = stack.enter_context(
            tqdm(total=len(tapes), initial=len(results), unit="circuit", disable=hide_bar)
        )
        num_safe = len(results)

        def keep(batch: dict[int, Any]) -> None:
            nonlocal num_safe
            results.update(batch)
            if store is not None:
                store.add(batch)
                num_safe += len(batch)
            bar.update(len(batch))

        order = np.random.default_rng(order_seed).permutation(len(tapes)).tolist()
        missing = [number for number in order if number not in results]
        jobs = _jobs(tapes, missing, batch_size, draw_entropy(qnode.device))
        try:
            if executor is not None:
                execute_on(executor, jobs, qnode.device, execution_options(qnode), keep)
            else:
                for job in jobs:
                    keep(execute(job, qnode.device, execution_options(qnode)))
            with circuits_ran_in(np.argsort(list(results))):
                result = postprocess(tuple(results[number] for number in range(len(tapes))))
            return as_returned(result, qnode, args, kwargs)
        except BaseException as error:
            if results:
                is_safe = store is not None and num_safe == len(results)
                path = checkpoint if is_safe else _rescue(results, tapes, qnode.device, version)
                error.add_note(
                    f"{len(results)} of {len(tapes)} circuits have run, and none was sent twice. "
                    + "".join(f"Give the transform seed={seed}. " for seed in seeds)
                    + f"nrpe.run(..., checkpoint={str(path)!r}) runs the rest."
                )
            raise


def _check_destinations(
    qnode: qml.QNode, args: Sequence[Any], kwargs: Mapping[str, Any], checkpoint: Any, executor: Any
) -> None:
    if checkpoint is not None and (
        not isinstance(checkpoint, (str, os.PathLike)) or Path(checkpoint).is_dir()
    ):
        raise ValueError(f"checkpoint must be the path of a file, got {checkpoint!r}.")
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, got {executor!r}. For Dask, pass "
            "client.get_executor()."
        )
    if checkpoint is None and executor is None:
        return
    if any(map(is_traced, qnode.construct(args, kwargs).get_parameters(trainable_only=False))):
        raise ValueError(
            "A run with a checkpoint or an executor cannot be differentiated or compiled, but got "
            "a traced parameter. Pass plain numbers, or leave out checkpoint= and executor=."
        )


def _repeatable_fingerprint(
    tapes: Sequence[QuantumScript],
    qnode: qml.QNode,
    args: Sequence[Any],
    kwargs: Mapping[str, Any],
    version: int,
) -> str:
    digest = fingerprint(tapes, qnode.device, version)
    if digest != fingerprint(
        build_circuits(qnode, args, kwargs, version)[0], qnode.device, version
    ):
        raise ValueError(
            "This run could not be resumed from a checkpoint: the QNode builds different circuits "
            "at each call. Give the transform an int seed, as in seed=7, and draw any other "
            "random numbers outside the QNode and its noise model."
        )
    return digest


def _open(
    path: Any, digest: str, tapes: Sequence[QuantumScript], device: Any, version: int
) -> Checkpoint:
    return Checkpoint(
        Path(path).expanduser(), digest, len(tapes), identity_of(device)["name"], version
    )


def _jobs(
    tapes: Sequence[QuantumScript], numbers: Sequence[int], batch_size: int, entropy: int
) -> Iterator[Job]:
    for start in range(0, len(numbers), batch_size):
        batch = numbers[start : start + batch_size]
        # Keyed by a circuit, so that a resumed run does not replay the noise of its first batches.
        seed = np.random.SeedSequence(entropy, spawn_key=(batch[0],))
        yield Job(batch, [tapes[number] for number in batch], seed)


def _rescue(
    results: Mapping[int, Any], tapes: Sequence[QuantumScript], device: Any, version: int
) -> str:
    """Store results that no checkpoint holds, as a checkpoint in the temporary folder."""
    handle, path = tempfile.mkstemp(prefix="nrpe-rescued-", suffix=".jsonl")
    os.close(handle)
    with closing(_open(path, fingerprint(tapes, device, version), tapes, device, version)) as store:
        store.add(results)
    return path
