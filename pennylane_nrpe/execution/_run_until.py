"""``run_until``: a run that designs itself, for a precision or a budget."""

import os
import tempfile
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import pennylane as qml

from ..compat import conventions_of
from ..planning import Goal
from ._checkpoint import read_header
from ._options import RunOptions, checked_path
from ._qnodes import check_is_qnode
from ._staged_run import StagedRun
from ._workload import Workload


def run_until(
    qnode: qml.QNode,
    /,
    *args: Any,
    precision: float | None = None,
    max_shots: int | None = None,
    max_seconds: float | None = None,
    max_depth: int = 1000,
    checkpoint: str | os.PathLike[str] | None = None,
    batch_size: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    order_seed: int = 0,
    **kwargs: Any,
) -> Any:
    """Measure until a precision is reached or a budget is spent, and choose the design on the way.

    A small first stage, the pilot, finds the levels and how fast the signal decays. Each later
    stage spends its shots where they lower the error most, and all stages are fitted together.
    A call runs at most five. The depths, shots and number of instances of the QNode itself are not
    used, except that ``num_instances=0`` still means a run with no twirls.

    Args:
        qnode: A QNode from :func:`phase_estimation` or :func:`energy_estimation`.
        *args: The QNode's arguments.
        precision: The total error that every strong level should reach, in radians or in the unit
            of the Hamiltonian. A level is strong if it has at least a tenth of the largest weight.
            With ``None``, the error is made as small as the budget allows.
        max_shots: The largest number of shots, of all circuits together.
        max_seconds: The longest time on the QPU, including the overhead of each job. The device
            must report how long its gates take. Give ``max_shots``, ``max_seconds`` or both.
        max_depth: The greatest number of repetitions of U in one circuit. It must be at least 6.
        checkpoint: A file that keeps all stages. The same call resumes an interrupted run, and a
            larger budget or a finer precision continues a finished one. The budget counts all that
            the file holds. :func:`load` reads it at any time.
        batch_size: The largest number of circuits in one job. By default a provider gets each stage
            in few jobs, and a simulator gets a few hundred circuits at a time.
        executor: A ``concurrent.futures.Executor`` whose workers simulate the batches. On a
            provider's service, its number of workers is how many jobs are under way at once.
        progress: Whether to show a bar with the spending and the present error. By default it
            shows in a terminal or a notebook.
        order_seed: The seed of the order in which the circuits of a stage run.
        **kwargs: The QNode's keyword arguments.

    Returns:
        A :class:`PhaseEstimate` or an :class:`EnergyEstimate`. Its ``stages`` list what was
        measured and say why the run stopped, and ``spent`` is what all of them took.

    **Example**

    >>> @nrpe.phase_estimation(depths=10, seed=7)
    ... @qml.qnode(qml.device("nrpe.mixed", seed=1))
    ... def experiment(angle):
    ...     qml.Hadamard(0)
    ...     nrpe.repeat(qml.PhaseShift(angle, 0))
    ...     return qml.expval(qml.X(0)), qml.expval(qml.Y(0))
    >>> estimate = nrpe.run_until(experiment, 0.3, precision=2e-4, max_shots=100_000)
    >>> estimate.phases.round(3), estimate.stages.stopped_by
    (array([0.3]), 'precision')
    """
    check_is_qnode(qnode, "run_until")
    goal = Goal.checked(precision, max_shots, max_seconds, max_depth)
    options = RunOptions.checked(batch_size, executor, progress, order_seed)
    build = partial(Workload, qnode, args, kwargs)
    if (path := checked_path(checkpoint)) is not None:
        build = partial(build, conventions=conventions_of(read_header(path) or {}))
        return StagedRun(build, goal, options, path).result()

    # The stages pass through a file in any case. It stays if the run fails with data in it.
    handle, name = tempfile.mkstemp(prefix="nrpe-rescued-", suffix=".jsonl")
    os.close(handle)
    run = StagedRun(build, goal, options, Path(name))
    try:
        result = run.result()
    except BaseException:
        if not run.has_data:
            os.remove(name)
        raise
    os.remove(name)
    return result
