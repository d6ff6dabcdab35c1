"""A digest of an experiment that is the same in every process."""

import hashlib
from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any

import numpy as np
import pennylane as qml
import scipy.sparse
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.ops import MeasurementValue, MidMeasure, PauliMeasure
from pennylane.tape import QuantumScript

from ..plugins import device_transforms, identity_of

# Their hyperparameters say nothing new, and may change with PennyLane's version.
_FULLY_NAMED = frozenset({"Rot", "CNOT", "CZ", "CY", "ECR", "SWAP", "ISWAP"})


def fingerprint(tapes: Sequence[QuantumScript], device: Any) -> str:
    """Return a digest of the circuits, their shots, the device and the noise that it adds."""
    digest = hashlib.sha256(_describe(identity_of(device)).encode())
    # Twirled circuits hold the same few objects millions of times.
    known: dict[int, bytes] = {}
    tapes = [*tapes, *_with_device_noise(tapes, device)]
    for tape in tapes:
        for op in tape.operations:
            if id(op) not in known:
                known[id(op)] = hashlib.sha256(_describe(op).encode()).digest()[:12]
        digest.update(b"".join(map(known.__getitem__, map(id, tape.operations))))
        digest.update(_describe([tape.measurements, list(tape.shots)]).encode())
    return digest.hexdigest()


def _with_device_noise(tapes: Sequence[QuantumScript], device: Any) -> Sequence[QuantumScript]:
    """A noise model is code, so it is known by what it does to the longest circuit."""
    steps = device_transforms(device)
    if isinstance(model := getattr(device, "noise_model", None), qml.NoiseModel):
        steps.append(qml.add_noise(noise_model=model))
    if not steps or not tapes:
        return []
    return qml.CompilePipeline(steps)([max(tapes, key=lambda tape: len(tape.operations))])[0]


def _describe(value: Any) -> str:
    if isinstance(value, (MidMeasure, PauliMeasure)):  # their ids are drawn at random
        settings = [getattr(value, name, None) for name in ("reset", "postselect", "pauli_word")]
        return _describe(["measure", value.wires, *settings])
    if isinstance(value, Operator):
        parts = [value.name, value.wires, value.data, getattr(value, "operands", ())]
        return _describe(parts if value.name in _FULLY_NAMED else [*parts, value.hyperparameters])
    if isinstance(value, MeasurementProcess):
        outcomes = getattr(value, "all_outcomes", False)
        eigenvalues = value.eigvals() if value.obs is None and value.mv is None else None
        parts = [type(value).__name__, value.wires, value.obs, value.mv, outcomes, eigenvalues]
        return _describe(parts)
    if isinstance(value, MeasurementValue):
        return _describe([value.measurements, [outcome for _, outcome in value.items()]])
    if isinstance(value, Mapping):
        return _describe(sorted((str(key), _describe(item)) for key, item in value.items()))
    if isinstance(value, (list, tuple, qml.wires.Wires)):
        return f"[{','.join(map(_describe, value))}]"
    if scipy.sparse.issparse(value):
        return _describe(list(scipy.sparse.find(value)))
    if isinstance(value, Number) or hasattr(value, "shape"):
        # The last digits of an angle may differ between machines; + 0 removes the sign of zero.
        array = np.round(np.asarray(qml.math.to_numpy(value), dtype=complex), 9) + 0
        return f"{array.shape}{array.astype('<c16').tobytes().hex()}"
    return getattr(value, "__qualname__", None) or repr(value)
