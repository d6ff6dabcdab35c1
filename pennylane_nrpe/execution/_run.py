"""``run``: a QNode's circuits in shuffled batches, resumably."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import pennylane as qml
from tqdm.auto import tqdm

from .._arguments import checked_count, checked_flag
from .._operators import is_traced
from ..compat import conventions_of
from ..plugins import draw_entropy
from ._batches import batches
from ._checkpoint import read_header
from ._experiment import StoredExperiment
from ._ledger import Ledger
from ._qnodes import as_returned, check_is_qnode
from ._sending import execute_here
from ._workers import capacity_of, execute_on
from ._workload import Workload


def run(
    qnode: qml.QNode,
    /,
    *args: Any,
    checkpoint: str | os.PathLike[str] | None = None,
    batch_size: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    order_seed: int = 0,
    **kwargs: Any,
) -> Any:
    """Call a QNode in batches, and return what the call would.

    Circuits run in a random order, so that slow drift does not pass for a phase. A job that
    fails is not sent again; its exception is raised once all finished jobs are stored.

    Args:
        qnode: Any QNode, with its transforms.
        *args: The QNode's arguments.
        checkpoint: A file that keeps the circuits, each finished job, and the id of each job that
            a provider has been sent. The same call then fetches those, and runs only what is
            missing. :func:`load` reads the file at any time.
        batch_size: The most circuits in one job. By default 100, and on a provider 100 for each
            probe that has circuits of its own. A provider's limits may lower it.
        executor: A ``concurrent.futures.Executor``, such as a process pool or Dask's
            ``client.get_executor()``. Each batch runs on a copy of the device. On a provider's
            service, its number of workers is how many jobs are under way at once.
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
    batch_size = None if batch_size is None else checked_count("batch_size", batch_size, 1)
    order_seed = checked_count("order_seed", order_seed, 0)
    hide_bar = None if progress is None else not checked_flag("progress", progress)
    _check_destinations(qnode, args, kwargs, checkpoint, executor)
    if qnode.compile_pipeline.is_informative:
        return qnode(*args, **kwargs)
    path = None if checkpoint is None else Path(checkpoint).expanduser()
    header = (path and read_header(path)) or {}
    build = partial(Workload, qnode, args, kwargs, conventions=conventions_of(header))
    stored = StoredExperiment(**header["experiment"]) if "experiment" in header else None
    work = build(stored=stored)
    with closing(Ledger(work)) as ledger:
        if path is not None:
            ledger.open(path, None if header else lambda own: build(stored=own))
        total, done = ledger.total or len(work), len(ledger.results)
        with tqdm(total=total, initial=done, unit="circuit", disable=hide_bar) as bar:
            ledger.on_results = bar.update
            entropy = draw_entropy(qnode.device)
            try:
                jobs = batches(work, ledger.results, batch_size, order_seed, entropy)
                if executor is None or work.adapter.can_fetch:
                    at_once = (
                        work.adapter.jobs_at_once if executor is None else capacity_of(executor)
                    )
                    execute_here(work, jobs, ledger, at_once)
                else:
                    execute_on(executor, jobs, work.adapter, ledger.add, may_record=work.may_record)
                result = work.finish(ledger.results, ledger.run_id)
                ledger.finished(result := as_returned(result, qnode, args, kwargs))
                return result
            except BaseException as error:
                if ledger.results or ledger.pending:
                    error.add_note(ledger.how_to_resume(checkpoint))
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
