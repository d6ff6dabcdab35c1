"""``run``: a QNode's circuits in shuffled batches, resumably."""

import os
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from typing import Any

import pennylane as qml
from tqdm.auto import tqdm

from ..compat import conventions_of
from ..plugins import draw_entropy
from ._batches import batches
from ._checkpoint import is_of_a_stage, read_header
from ._cost import cost
from ._experiment import StoredExperiment
from ._ledger import Ledger
from ._options import RunOptions, checked_path, refuse_traced_parameters
from ._qnodes import as_returned, check_is_qnode
from ._sending import execute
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
    """Run a QNode in batches, and return the same result as a direct call would.

    The circuits run in a random order, so that a slow drift of the machine does not look like a
    phase. A job that fails is not sent again. Its exception is raised after all finished jobs have
    been stored.

    Args:
        qnode: Any QNode, with its transforms.
        *args: The QNode's arguments.
        checkpoint: A file that keeps the circuits, the results of each finished job, and the id of
            each job that was sent to a provider. If you repeat the call, it fetches those jobs and
            runs only what is missing. :func:`load` reads the file at any time.
        batch_size: The largest number of circuits in one job. The default is 100. For a provider,
            it is 100 for each probe that has its own circuits. The provider's limits may lower it.
        executor: A ``concurrent.futures.Executor``, such as a process pool or Dask's
            ``client.get_executor()``. Its workers simulate the batches, each on a copy of the
            device. For a provider, the number of workers is the number of jobs that may be waiting
            or running at the same time.
        progress: Whether to show a progress bar. By default it is shown in a terminal or a
            notebook.
        order_seed: The seed of the random order in which the circuits run.
        **kwargs: The QNode's keyword arguments.

    Returns:
        The QNode's result. On an IonQ device with ``dry_run=True``, IonQ only checks the jobs, and
        their :class:`Cost` is returned.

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
    options = RunOptions.checked(batch_size, executor, progress, order_seed)
    path = checked_path(checkpoint)
    if path is not None or executor is not None:
        refuse_traced_parameters(qnode, args, kwargs)
    if qnode.compile_pipeline.is_informative:
        return qnode(*args, **kwargs)
    header = (path and read_header(path)) or {}
    if is_of_a_stage(header):
        raise ValueError(
            f"The checkpoint {str(path)!r} was written by nrpe.run_until. Continue it with that "
            "function, read it with nrpe.load, or choose another path."
        )
    build = partial(Workload, qnode, args, kwargs, conventions=conventions_of(header))
    stored = StoredExperiment(**header["experiment"]) if "experiment" in header else None
    work = build(stored=stored, is_resumed=bool(header))
    if work.adapter.is_dry_run:
        for job in batches(work, (), options.batch_size, options.order_seed, entropy=0):
            work.adapter.check_with_provider(job.tapes)
        return cost(qnode, *args, **kwargs)
    with closing(Ledger(work)) as ledger:
        if path is not None:
            ledger.open(path, None if header else lambda own: build(stored=own))
        total, done = ledger.total or len(work), len(ledger.results)
        with tqdm(total=total, initial=done, unit="circuit", disable=options.hides_bar) as bar:
            ledger.on_results = lambda keys: bar.update(len(keys))
            entropy = draw_entropy(qnode.device)
            try:
                jobs = batches(
                    work, ledger.results, options.batch_size, options.order_seed, entropy
                )
                execute(work, jobs, ledger, executor)
                result = work.finish(ledger.results, ledger.run_id)
                ledger.finished(result := as_returned(result, qnode, args, kwargs))
                return result
            except BaseException as error:
                if ledger.has_data:
                    error.add_note(ledger.how_to_resume(checkpoint))
                raise
