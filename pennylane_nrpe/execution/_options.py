"""The options that ``run`` and ``run_until`` share, checked."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple

import pennylane as qml

from .._arguments import checked_count, checked_flag
from .._operators import is_traced


class RunOptions(NamedTuple):
    """How circuits are sent. With ``hides_bar=None``, the bar shows in a terminal or a notebook."""

    batch_size: int | None
    executor: Executor | None
    hides_bar: bool | None
    order_seed: int

    @classmethod
    def checked(
        cls, batch_size: Any, executor: Any, progress: Any, order_seed: Any
    ) -> "RunOptions":
        """Return the options, or raise an error that names the bad one."""
        if executor is not None and not isinstance(executor, Executor):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor, got {executor!r}. For Dask, pass "
                "client.get_executor()."
            )
        return cls(
            None if batch_size is None else checked_count("batch_size", batch_size, 1),
            executor,
            None if progress is None else not checked_flag("progress", progress),
            checked_count("order_seed", order_seed, 0),
        )


def checked_path(checkpoint: Any) -> Path | None:
    """Return the path of a checkpoint, if there is one."""
    if checkpoint is None:
        return None
    if not isinstance(checkpoint, (str, os.PathLike)) or Path(checkpoint).is_dir():
        raise ValueError(f"checkpoint must be the path of a file, got {checkpoint!r}.")
    return Path(checkpoint).expanduser()


def refuse_traced_parameters(
    qnode: qml.QNode, args: Sequence[Any], kwargs: Mapping[str, Any]
) -> None:
    """Results that pass through a file or a worker have no derivatives."""
    if any(map(is_traced, qnode.construct(args, kwargs).get_parameters(trainable_only=False))):
        raise ValueError(
            "A run with a checkpoint or an executor cannot be differentiated or compiled, but got "
            "a traced parameter. Pass plain numbers, or leave out checkpoint= and executor=."
        )
