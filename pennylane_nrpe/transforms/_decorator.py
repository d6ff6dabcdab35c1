"""Transforms that catch bad options, and the wrong place in a stack of decorators, at once."""

import inspect
import warnings
from collections.abc import Callable
from types import FunctionType
from typing import Any

import pennylane as qml

from .._operators import refuse_program_capture
from ..plugins import inserts_noise
from ..routing import checked_coupling_map
from ..templates import Batch
from ..twirling import TwirlWarning


def checked_transform(
    check: Callable[..., Any], noise_advice: str
) -> Callable[[Callable[..., Batch]], Any]:
    """Return a decorator that makes a transform whose options are checked when they are given."""

    def decorate(function: Callable[..., Batch]) -> Any:
        name, signature = function.__name__, inspect.signature(function)

        def arguments(*args: Any, **kwargs: Any) -> dict[str, Any]:
            try:
                bound = signature.bind(None, *args, **kwargs)
            except TypeError as error:
                hint = " Set shots on the QNode, or with qml.set_shots." * ("shots" in kwargs)
                raise TypeError(f"{name}: {error}.{hint}") from None
            bound.apply_defaults()
            return {key: value for key, value in bound.arguments.items() if key != "tape"}

        def setup_inputs(*args: Any, **kwargs: Any) -> tuple[tuple, dict[str, Any]]:
            refuse_program_capture(name)
            if "coupling_map" in kwargs:  # an iterator could be read only once
                kwargs = kwargs | {"coupling_map": checked_coupling_map(kwargs["coupling_map"])}
            check(**arguments(*args, **kwargs))
            return args, kwargs

        transform = qml.transform(function, setup_inputs=setup_inputs)

        @transform.register(FunctionType)
        def on_function(qfunc: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
            options = arguments(*args, **kwargs)
            if "depths" in options or options.get("num_instances", 1) != 1:
                raise TypeError(
                    f"{name} makes several circuits, so it needs a QNode, got the function "
                    f"{qfunc.__name__}. Put @nrpe.{name}(...) above @qml.qnode(...)."
                )
            return transform.generic_apply_transform(qfunc, *args, **kwargs)

        def on_qnode(self: Any, qnode: qml.QNode, args: tuple, kwargs: dict) -> qml.QNode:
            if any(
                getattr(step.tape_transform, "__name__", "") == "phase_estimation"
                for step in qnode.compile_pipeline
            ):
                raise ValueError(
                    f"{name} was applied on top of phase_estimation, which does its own twirling. "
                    "Set num_instances and the other options there."
                )
            if any(map(inserts_noise, qnode.compile_pipeline)):
                warnings.warn(
                    f"Noise was added before {name}, {noise_advice}. Add it afterwards: "
                    f"qml.add_noise(nrpe.{name}(qnode, ...), model).",
                    TwirlWarning,
                    stacklevel=2,
                )
            return self.default_qnode_transform(qnode, args, kwargs)

        transform.custom_qnode_transform(on_qnode)
        return transform

    return decorate
