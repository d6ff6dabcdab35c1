"""A digest of an experiment that is the same in every process."""

import hashlib
from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any

import numpy as np
import pennylane as qml
import scipy.sparse
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Channel, Operator
from pennylane.ops import MeasurementValue
from pennylane.tape import QuantumScript

from ..plugins import device_transforms, identity_of, inserts_noise
from ..twirling import MID_CIRCUIT_MEASUREMENTS

# Their hyperparameters say nothing new, and may change with PennyLane's version.
_FULLY_NAMED = frozenset({"Rot", "CNOT", "CZ", "CY", "ECR", "SWAP", "ISWAP"})


def fingerprint(tapes: Sequence[QuantumScript], device: Any, version: int) -> str:
    """Return a digest of the circuits, their shots, the device and the noise that it adds."""
    describe = _Describer()
    digest = hashlib.sha256(describe(identity_of(device)).encode())
    # Twirled circuits hold the same few objects millions of times.
    known: dict[int, bytes] = {}
    tapes = [*tapes, *_with_device_noise(tapes, device, version)]
    for tape in tapes:
        for op in tape.operations:
            if id(op) not in known:
                known[id(op)] = hashlib.sha256(describe(op).encode()).digest()[:12]
        digest.update(b"".join(map(known.__getitem__, map(id, tape.operations))))
        digest.update(describe([tape.measurements, list(tape.shots)]).encode())
    return digest.hexdigest()


def _with_device_noise(
    tapes: Sequence[QuantumScript], device: Any, version: int
) -> list[QuantumScript]:
    """A noise model is code, so it is known by what it does to every gate and measurement."""
    steps = device_transforms(device)
    if isinstance(model := getattr(device, "noise_model", None), qml.NoiseModel):
        steps.append(qml.add_noise(noise_model=model))
    if not steps or not tapes:
        return []
    longest = max(tapes, key=lambda tape: len(tape.operations))
    noisy = list(qml.CompilePipeline(steps)([longest])[0])
    noise = list(filter(inserts_noise, steps))
    if version == 1 or not noise:  # version 1 looked at the longest circuit alone
        return noisy
    describe = _Describer()
    operations = {id(op): op for tape in tapes for op in tape.operations}.values()
    measurements = {id(m): m for tape in tapes for m in tape.measurements}.values()
    samples = [
        QuantumScript({describe(op): op for op in operations}.values(), longest.measurements)
    ]
    samples += [QuantumScript([], [m]) for m in {describe(m): m for m in measurements}.values()]
    return noisy + list(qml.CompilePipeline(noise)(samples)[0])


class _Describer:
    """Writes anything in a tape as text that is the same in every process."""

    def __init__(self) -> None:
        self._measurements: dict[Operator, int] = {}

    def __call__(self, value: Any) -> str:
        if isinstance(value, MID_CIRCUIT_MEASUREMENTS):  # numbered, as their own ids are random
            number = self._measurements.setdefault(value, len(self._measurements))
            settings = _attributes(value, "reset", "postselect", "pauli_word")
            return self(["measure", number, value.wires, settings])
        if isinstance(value, Operator):
            return self([value.name, value.wires, value.data, *_content_of(value)])
        if isinstance(value, MeasurementProcess):
            eigenvalues = value.eigvals() if value.obs is None and value.mv is None else None
            settings = _attributes(
                value, "all_outcomes", "raw_wires", "log_base", "H", "k", "_dtype"
            )
            return self(
                [type(value).__name__, value.wires, value.obs, value.mv, eigenvalues, settings]
            )
        if isinstance(value, MeasurementValue):
            return self([value.measurements, [outcome for _, outcome in value.items()]])
        if isinstance(value, Mapping):
            return self(sorted((str(key), self(item)) for key, item in value.items()))
        if isinstance(value, (list, tuple, qml.wires.Wires)):
            return f"[{','.join(map(self, value))}]"
        if scipy.sparse.issparse(value):
            return self(list(scipy.sparse.find(value)))
        if isinstance(value, Number) or (hasattr(value, "__array__") and not callable(value)):
            # The last digits may differ between machines; + 0 removes the sign of zero.
            array = np.round(np.asarray(qml.math.to_numpy(value), dtype=complex), 9) + 0
            return f"{array.shape}{array.astype('<c16').tobytes().hex()}"
        return getattr(value, "__qualname__", None) or repr(value)


def _attributes(value: Any, *names: str) -> dict[str, Any]:
    return {name: found for name in names if (found := getattr(value, name, None)) is not None}


def _content_of(op: Operator) -> list[Any]:
    """Return what an operator does beyond what its name, wires and parameters say."""
    if op.name in _FULLY_NAMED:
        return []
    # Templates and users' operators can hide anything, in a closure or an attribute.
    if not type(op).__module__.startswith("pennylane.ops"):
        if op.has_decomposition:
            with qml.QueuingManager.stop_recording():
                return list(op.decomposition())
        if op.has_matrix:
            return [op.matrix()]
        if isinstance(op, Channel):
            return list(op.kraus_matrices())
    return [getattr(op, "operands", ()), op.hyperparameters]
