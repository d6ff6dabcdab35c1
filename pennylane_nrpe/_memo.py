"""Work done once for each distinct operator, however often circuits repeat it."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

T = TypeVar("T")

# Operators from these modules are fixed by their type, wires, parameters and hyperparameters.
_PLAIN_MODULES = (
    "pennylane.ops.qubit.",
    "pennylane.ops.channel",
    "pennylane.ops.identity",
    "pennylane.ops.op_math.controlled_ops",
)


class _OpaqueValueError(Exception):
    """The value cannot be compared exactly: a traced tensor, say, or a user's own class."""


def tags_of(op: Operator) -> tuple[str, ...]:
    """Return the text attributes, by which a noise model may tell equal gates apart."""
    return tuple(text for text in vars(op).values() if type(text) is str)


def _freeze(value: Any) -> Hashable:
    kind = type(value)
    if value is None or kind in (float, int, str, bool, complex) or isinstance(value, np.generic):
        return value
    if kind is np.ndarray and value.dtype != object:
        return value.dtype.str, value.shape, value.tobytes()
    if kind is Wires:
        return value.labels
    if kind in (tuple, list):
        return tuple(map(_freeze, value))
    if isinstance(value, Operator) and kind.__module__.startswith(_PLAIN_MODULES):
        tags = tags_of(value)
        settings = tuple(value.hyperparameters.items())
        parts: tuple = (kind, tags, value.wires.labels, _freeze(value.data), _freeze(settings))
        return parts
    raise _OpaqueValueError


def value_key(op: Operator) -> Hashable:
    """Return a key that two live operators share only if they are exactly equal.

    PennyLane's own hash is slow, rounds angles and abbreviates large matrices.
    """
    try:
        return _freeze(op)
    except _OpaqueValueError:
        return id(op)


class OperatorMemo(Generic[T]):
    """A function of an operator, remembered by identity first and by value second."""

    def __init__(self, function: Callable[[Operator], T]) -> None:
        self._function = function
        self._by_identity: dict[int, T] = {}
        self._by_value: dict[Hashable, T] = {}
        self._seen: list[Operator] = []  # an id is unique only while its object lives

    def __len__(self) -> int:
        return len(self._seen)

    def __call__(self, operations: Sequence[Operator]) -> list[T]:
        """Return the function's value for each operator."""
        known = self._by_identity
        try:  # no Python frame runs for an operator that was seen before
            return list(map(known.__getitem__, map(id, operations)))
        except KeyError:
            for identity, op in dict(zip(map(id, operations), operations, strict=True)).items():
                if identity not in known:
                    self._learn(op)
        return self(operations)

    def _learn(self, op: Operator) -> None:
        self._seen.append(op)
        key = value_key(op)
        if key not in self._by_value:
            self._by_value[key] = self._function(op)
        self._by_identity[id(op)] = self._by_value[key]
