"""What the user asked for, by which a checkpoint is recognised whatever the circuits became."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from pennylane.operation import Operator

from .._memo import tags_of
from .._operators import MID_CIRCUIT_MEASUREMENTS
from ..qpe import FIT_OPTIONS, Asked
from ._encoding import compressed, decompressed
from ._fingerprint import Describer

_TOLERANCE = 1e-9  # another processor may round a computed angle or coefficient differently


def stored_request(asked: Asked) -> dict[str, Any]:
    """Return a digest of all but the numbers in the gates, and those numbers."""
    options = {
        name: value
        for name, value in asked.options.items()
        if name not in (*FIT_OPTIONS, "skip_checks")
        and value is not None
        and not isinstance(value, np.random.Generator)
    }
    describe = _WithoutNumbers()
    text = json.dumps(options, sort_keys=True, default=_plain) + describe(asked.problem)
    digest = hashlib.sha256(text.encode()).hexdigest()
    return {"digest": digest, "numbers": compressed(np.concatenate(describe.numbers))}


def is_same_request(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Tell whether two stored requests differ in no more than rounding."""
    if first["digest"] != second["digest"]:
        return False
    own, other = (decompressed(request["numbers"]) for request in (first, second))
    # A small number may be a time that multiplies a large one, and then every digit counts.
    largest = np.abs(own).max(initial=1)
    return np.allclose(own, other, rtol=_TOLERANCE / 1000, atol=_TOLERANCE / largest)


class _WithoutNumbers(Describer):
    def __init__(self) -> None:
        super().__init__()
        self.numbers = [np.zeros(0, complex)]

    def __call__(self, value: Any) -> str:
        is_gate = isinstance(value, Operator) and not isinstance(value, MID_CIRCUIT_MEASUREMENTS)
        return super().__call__(value) + (repr(tags_of(value)) if is_gate else "")

    def of_numbers(self, array: np.ndarray) -> str:
        if array.size > 1:  # a matrix may be in any unit
            self.numbers.append(array.ravel() / (np.abs(array).max() or 1))
            self.numbers.append(np.abs(array).max(keepdims=True).ravel())
        else:
            self.numbers.append(array.ravel())
        return str(array.shape)


def _plain(option: Any) -> Any:
    if isinstance(option, (np.ndarray, np.generic, range)):
        return np.array(option).tolist()
    return sorted(map(repr, option)) if isinstance(option, (set, frozenset)) else repr(option)
