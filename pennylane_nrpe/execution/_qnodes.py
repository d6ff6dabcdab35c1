"""A QNode's settings: reading them, and making a copy with some changed."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

from .._operators import refuse_program_capture
from ..compat import Conventions
from ..plugins import Adapter, checked_skips, layers_of, package_of, plugin_adapter, provider_for
from ..qpe import phase_estimation
from ..transforms import FOR_CALLER


def check_is_qnode(qnode: Any, function: str = "run") -> None:
    """Refuse the result of a call, or a plain function, in place of the QNode."""
    if not isinstance(qnode, qml.QNode):
        raise TypeError(
            f"qnode must be a QNode, got a {type(qnode).__name__}. Pass the QNode itself and "
            f"then its arguments, as in nrpe.{function}(experiment, angle)."
        )
    refuse_program_capture(function)


def tape_of(qnode: qml.QNode, args: Sequence[Any], kwargs: Mapping[str, Any]) -> QuantumScript:
    """Return the QNode's circuit. A keyword that it does not take may have been meant for us."""
    try:
        return qnode.construct(args, kwargs)
    except TypeError as error:
        if "unexpected keyword" in str(error):
            error.add_note(
                f"The keywords {list(kwargs)} were passed on to the QNode. Check their spelling. "
                "precision, max_shots, max_seconds and max_depth belong to nrpe.run_until alone."
            )
        raise


def arguments_of(step: Any, *, with_defaults: bool = True) -> dict[str, Any]:
    """Return by name the arguments of a transform in a pipeline."""
    bound = inspect.signature(step.tape_transform).bind(None, *step.args, **step.kwargs)
    if with_defaults:
        bound.apply_defaults()
    return dict(list(bound.arguments.items())[1:])


def adapter_for(qnode: qml.QNode, tape: QuantumScript, conventions: Conventions) -> Adapter:
    """Return a provider's adapter for circuits of our own making, and else the default one."""
    steps = list(qnode.compile_pipeline)
    functions = [step.tape_transform for step in steps]
    ours = (phase_estimation.tape_transform, *FOR_CALLER)
    skips = [
        checked_skips(arguments_of(s)["skip_checks"]) for s in steps if s.tape_transform in ours
    ]
    skipped = frozenset().union(*skips)
    options = {
        "skipped_checks": skipped,
        "splits_by_ibms_limits": conventions.splits_by_ibms_limits,
    }
    is_known = package_of(layers_of(qnode.device)[-1]) not in conventions.unknown_plugins
    provider = provider_for(qnode.device, tape, options) if skips and is_known else None
    # Only a sweep's own circuits read plain bits, and so need no splitting.
    is_whole = conventions.splits_circuits or functions[-1:] == [ours[0]]
    if provider and is_whole and (conventions.native_gates or not provider.is_native):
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
