"""A QNode's call taken apart: the circuits that it would run, and what it would return."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
import pennylane as qml

from ..plugins import building_for, inserts_noise
from ..qpe import phase_estimation
from ..twirling import Batch, as_int_seed, randomized_compile, refuse_program_capture


def check_is_qnode(qnode: Any) -> None:
    """Refuse the result of a call, or a plain function, in place of the QNode."""
    if not isinstance(qnode, qml.QNode):
        raise TypeError(
            f"qnode must be a QNode, got a {type(qnode).__name__}. Pass the QNode itself and "
            "then its arguments, as in nrpe.run(experiment, angle)."
        )
    refuse_program_capture("run")


def build_circuits(
    qnode: qml.QNode,
    args: Sequence[Any],
    kwargs: Mapping[str, Any],
    version: int | None = None,
    *,
    noise: bool = True,
) -> Batch:
    """Apply the QNode's transforms, with their checks of its device."""
    tape = qnode.construct(args, kwargs)
    pipeline = copy(qnode.compile_pipeline)
    for index in reversed(range(len(pipeline))):
        if not noise and inserts_noise(pipeline[index]):
            pipeline.pop(index)
    pipeline.set_classical_component(qnode, args, kwargs)
    with building_for(
        qnode, tape, version
    ):  # with its noise, on which the choice of readout depends
        tapes, postprocess = pipeline((tape,))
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
    seeds = []

    def seeded(options: dict[str, Any]) -> dict[str, Any]:
        seed = options.get("seed")
        if seed is not None and not isinstance(seed, np.random.Generator):
            return {}
        seeds.append(as_int_seed(seed))
        return {"seed": seeds[-1]}

    return _with_options(qnode, (randomized_compile, phase_estimation), seeded), seeds


def unverified_by_default(qnode: qml.QNode) -> qml.QNode:
    """Return the QNode with the default under which checkpoints of version 1 were begun."""
    return _with_options(
        qnode, (phase_estimation,), lambda options: {"verify": bool(options.get("verify"))}
    )


def _with_options(
    qnode: qml.QNode, transforms: Sequence[Any], change: Callable[[dict[str, Any]], dict[str, Any]]
) -> qml.QNode:
    changed = copy(qnode)
    for index, step in enumerate(qnode.compile_pipeline):
        for transform in transforms:
            if step.tape_transform is transform.tape_transform:
                bound = inspect.signature(transform).bind(None, *step.args, **step.kwargs)
                options = dict(list(bound.arguments.items())[1:])
                if new := change(options):
                    changed.compile_pipeline.pop(index)
                    changed.compile_pipeline.insert(index, transform(**options | new))
    return changed
