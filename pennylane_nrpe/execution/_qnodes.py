"""A QNode's settings: reading them, and making a copy with some changed."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from .._arguments import as_int_seed
from .._operators import refuse_program_capture
from ..plugins import Adapter, checked_skips, plugin_adapter, provider_for
from ..qpe import phase_estimation
from ..twirling import FOR_CALLER, randomized_compile


def check_is_qnode(qnode: Any) -> None:
    """Refuse the result of a call, or a plain function, in place of the QNode."""
    if not isinstance(qnode, qml.QNode):
        raise TypeError(
            f"qnode must be a QNode, got a {type(qnode).__name__}. Pass the QNode itself and "
            "then its arguments, as in nrpe.run(experiment, angle)."
        )
    refuse_program_capture("run")


def arguments_of(step: Any) -> dict[str, Any]:
    """Return by name all arguments of a transform in a pipeline, its defaults too."""
    bound = inspect.signature(step.tape_transform).bind(None, *step.args, **step.kwargs)
    bound.apply_defaults()
    return dict(list(bound.arguments.items())[1:])


def adapter_for(qnode: qml.QNode, tape: QuantumScript, *, is_version_one: bool) -> Adapter:
    """Return a provider's adapter for circuits of our own making, and else the default one."""
    steps = list(qnode.compile_pipeline)
    functions = [step.tape_transform for step in steps]
    ours = (phase_estimation.tape_transform, *FOR_CALLER)
    skips = [
        checked_skips(arguments_of(s)["skip_checks"]) for s in steps if s.tape_transform in ours
    ]
    skipped = frozenset().union(*skips)
    provider = provider_for(qnode.device, tape, {"skipped_checks": skipped}) if skips else None
    # A run of version 1 goes on with the circuits and the qubits that it began with.
    if provider and (not is_version_one or (functions[-1] is ours[0] and not provider.is_native)):
        return provider
    return plugin_adapter(
        qnode.device,
        {
            "diff_method": qnode.diff_method,
            "interface": qnode.interface,
            "gradient_kwargs": qnode.gradient_kwargs,
            **qnode.execute_kwargs,
        },
        skipped,
    )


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
                options = arguments_of(step)
                if new := change(options):
                    changed.compile_pipeline.pop(index)
                    changed.compile_pipeline.insert(index, transform(**options | new))
    return changed
