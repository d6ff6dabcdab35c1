"""A QNode's call taken apart: the circuits that it would run, and what it would return."""

import inspect
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
import pennylane as qml

from ..plugins import building_for
from ..qpe import phase_estimation
from ..twirling import Batch, as_int_seed, randomized_compile


def check_is_qnode(qnode: Any) -> None:
    """Refuse the result of a call, or a plain function, in place of the QNode."""
    if not isinstance(qnode, qml.QNode):
        raise TypeError(
            f"qnode must be a QNode, got a {type(qnode).__name__}. Pass the QNode itself and "
            "then its arguments, as in nrpe.run(experiment, angle)."
        )


def build_circuits(qnode: qml.QNode, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Batch:
    """Apply the QNode's transforms, with their checks of its device."""
    tape = qnode.construct(args, kwargs)
    qnode.compile_pipeline.set_classical_component(qnode, args, kwargs)
    with building_for(qnode):
        tapes, postprocess = qnode.compile_pipeline((tape,))
    return tapes, lambda results: postprocess(results)[0]


def execution_options(qnode: qml.QNode) -> dict[str, Any]:
    """Return the arguments with which the QNode would call ``qml.execute``."""
    return {
        "diff_method": qnode.diff_method,
        "interface": qnode.interface,
        "gradient_kwargs": qnode.gradient_kwargs,
        **qnode.execute_kwargs,
    }


def as_returned(
    result: Any, qnode: qml.QNode, args: Sequence[Any], kwargs: Mapping[str, Any]
) -> Any:
    """Let a QNode that runs no circuit arrange ``result`` as its function arranges measurements."""
    plain = qml.QNode(qnode.func, qnode.device, qnode.interface, None, shots=qnode.shots)
    return qml.transform(lambda tape: ([], lambda _: result))(plain)(*args, **kwargs)


def with_int_seeds(qnode: qml.QNode) -> tuple[qml.QNode, list[int]]:
    """Draw the seeds that were left to chance, so that a broken run can be told how to resume."""
    seeded, seeds = copy(qnode), []
    for index, step in enumerate(qnode.compile_pipeline):
        for transform in (randomized_compile, phase_estimation):
            if step.tape_transform is transform.tape_transform:
                bound = inspect.signature(transform).bind(None, *step.args, **step.kwargs)
                seed = bound.arguments.get("seed")
                if seed is None or isinstance(seed, np.random.Generator):
                    seeds.append(as_int_seed(seed))
                    _, *options = (bound.arguments | {"seed": seeds[-1]}).items()
                    seeded.compile_pipeline.pop(index)
                    seeded.compile_pipeline.insert(index, transform(**dict(options)))
    return seeded, seeds
