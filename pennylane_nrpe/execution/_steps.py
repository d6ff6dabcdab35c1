"""The transforms of a QNode as a run applies them, with their caller and with fixed seeds."""

from collections.abc import Iterable
from copy import copy
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml

from .._arguments import as_int_seed
from ..plugins import Caller, inserts_noise
from ..transforms import FOR_CALLER
from ._qnodes import arguments_of


class Seeds:
    """The seeds that a call has left to chance. Those of a checkpoint are used first."""

    def __init__(self, stored: Iterable[int]) -> None:
        self.drawn: list[int] = []
        self._stored = iter(stored)

    def fixed_in(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """Return a transform's arguments with an int for a seed that was left to chance."""
        seed = arguments.get("seed", 0)
        if seed is not None and not isinstance(seed, np.random.Generator):
            return arguments
        stored = next(self._stored, None)
        self.drawn.append(as_int_seed(seed) if stored is None else stored)
        return arguments | {"seed": self.drawn[-1]}


def steps_of(qnode: qml.QNode, caller: Caller, seeds: Seeds, *, with_noise: bool) -> list[Any]:
    """Return the QNode's transforms. Our own get their caller and a seed as arguments."""
    pipeline = copy(qnode.compile_pipeline)
    index = len(pipeline)
    while (index := min(index, len(pipeline)) - 1) >= 0:
        if not with_noise and inserts_noise(pipeline[index]):
            pipeline.pop(index)  # with the step that prepares for it, if there is one
    return [_with_caller(step, caller, seeds) for step in pipeline]


def _with_caller(step: Any, caller: Caller, seeds: Seeds) -> Any:
    function = FOR_CALLER.get(step.tape_transform)
    if function is None:
        return step
    bound = partial(function, caller=caller, **seeds.fixed_in(arguments_of(step)))
    return qml.transforms.core.BoundTransform(qml.transform(bound))
