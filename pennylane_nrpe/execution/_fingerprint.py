"""A digest of an experiment that is the same in every process."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Number
from typing import Any

import numpy as np
import pennylane as qml
import scipy.sparse
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Channel, Operator
from pennylane.ops import MeasurementValue
from pennylane.tape import QuantumScript

from .._labels import decomposition_of, has_decomposition
from .._operators import MID_CIRCUIT_MEASUREMENTS
from ..compat import Conventions
from ..plugins import device_transforms, identity_of, inserts_noise
from ..simulator import TIMING
from ..templates import Circuit, circuit_in, unpacked

# Their hyperparameters say nothing new, and may change with PennyLane's version.
_FULLY_NAMED = frozenset({"Rot", "CNOT", "CZ", "CY", "ECR", "SWAP", "ISWAP"})
_DIGEST_BYTES = 12
_MOST_REMEMBERED = 200_000  # operators; added noise is new in every tape


def fingerprint(
    tapes: Iterable[QuantumScript],
    device: Any,
    conventions: Conventions,
    of_adapter: Mapping[str, Any],
    is_stage: bool,
) -> str:
    """Return a digest of the circuits, their shots, the device and the noise that it adds.

    That noise is tried on the longest circuit. A stage's may be very deep, so it takes its first.
    """
    digest = _Digest(identity_of(device) | dict(of_adapter))
    longest, most = None, -1
    for tape in tapes:
        if (length := digest.add(tape)) > most and (longest is None or not is_stage):
            longest, most = tape, length
    if longest is not None:
        for tape in _with_device_noise(unpacked(longest), digest, device, conventions):
            digest.add(tape)
    return digest.hexdigest()


def without_calibration(step: Any) -> Any:
    """Return a step of a pipeline in which a backend's noise only names the backend and qubits."""
    given = [*step.args, *step.kwargs.values()]
    if not any(isinstance(value, qml.NoiseModel) and TIMING in value.metadata for value in given):
        return step
    args, kwargs = map(_naming_the_backend, step.args), step.kwargs.items()
    return qml.transforms.core.BoundTransform(
        qml.transform(step.tape_transform),
        tuple(args),
        {k: _naming_the_backend(v) for k, v in kwargs},
    )


def _naming_the_backend(model: Any) -> Any:
    if not isinstance(model, qml.NoiseModel):
        return model

    def replaced(noise: Any) -> Any:
        identity = getattr(getattr(noise, "__self__", None), "backend_and_qubits", None)
        return noise if identity is None else lambda *_, **__: qml.Snapshot(repr(identity))

    maps = ({k: replaced(v) for k, v in m.items()} for m in (model.model_map, model.meas_map))
    return qml.NoiseModel(*maps, **model.metadata)


def _with_device_noise(
    longest: QuantumScript, seen: "_Digest", device: Any, conventions: Conventions
) -> list[QuantumScript]:
    """A noise model is code, so it is known by what it does to every gate and measurement."""
    steps = device_transforms(device)
    if isinstance(model := getattr(device, "noise_model", None), qml.NoiseModel):
        steps.append(qml.add_noise(noise_model=model))
    if not steps:
        return []
    steps = steps if conventions.hashes_as_sent else list(map(without_calibration, steps))
    noisy = list(qml.CompilePipeline(steps)([longest])[0])
    noise = list(filter(inserts_noise, steps))
    if not conventions.hashes_every_gate or not noise:
        return noisy
    samples = [QuantumScript(seen.operations.values(), longest.measurements)]
    samples += [QuantumScript([], [m]) for m in seen.measurements.values()]
    return noisy + list(qml.CompilePipeline(noise)(samples)[0])


class _Digest:
    """Hashes tapes gate by gate. A packed tape gives what its gates would, from its arrays."""

    def __init__(self, start: Any) -> None:
        self._describe = Describer()
        self._sum = hashlib.sha256(self._describe(start).encode())
        self.hexdigest = self._sum.hexdigest
        # The distinct ones, in the order in which they first appear.
        self.operations: dict[bytes, Operator] = {}
        self.measurements: dict[str, MeasurementProcess] = {}
        self._known: dict[int, bytes] = {}
        self._alive: list[Operator] = []  # an id is unique only while its object lives
        self._tables: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        self._last_ending: tuple[Any, Any, bytes] = ([], None, b"")

    def add(self, tape: QuantumScript) -> int:
        """Take in a tape, and return its number of gates."""
        circuit = circuit_in(tape)
        gates = self._of_operations(tape.operations) if circuit is None else self._of_codes(circuit)
        self._sum.update(gates)
        self._sum.update(self._of_ending(tape))
        return len(gates) // _DIGEST_BYTES

    def _of_operations(self, operations: Sequence[Operator]) -> bytes:
        if len(self._known) > _MOST_REMEMBERED:
            self._known, self._alive = {}, []
        known = self._known
        for key, op in dict(zip(map(id, operations), operations, strict=True)).items():
            if key not in known:
                known[key] = hashlib.sha256(self._describe(op).encode()).digest()[:_DIGEST_BYTES]
                self.operations[known[key]] = op
                self._alive.append(op)
        return b"".join(map(known.__getitem__, map(id, operations)))

    def _of_codes(self, circuit: Circuit) -> bytes:
        gates, token, codes = circuit.templates.gates, circuit.templates.token, circuit.codes()
        if token not in self._tables:
            size = 16 * len(gates.entries)
            self._tables[token] = np.zeros(size, f"V{_DIGEST_BYTES}"), np.zeros(size, bool)
        digests, is_known = self._tables[token]
        if not (are_known := is_known[codes]).all():
            new = np.array(list(dict.fromkeys(codes[~are_known].tolist())))
            digests[new] = np.frombuffer(self._of_operations(gates.operators(new)), digests.dtype)
            is_known[new] = True
        return digests.take(codes).tobytes()

    def _of_ending(self, tape: QuantumScript) -> bytes:
        measurements, shots, text = self._last_ending
        is_same = list(map(id, measurements)) == list(map(id, tape.measurements))
        if not is_same or shots is None or shots != tape.shots:
            text = self._describe([tape.measurements, list(tape.shots)]).encode()
            self.measurements.update((self._describe(m), m) for m in tape.measurements)
            self._last_ending = tape.measurements, tape.shots, text
        return text


class Describer:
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
        if isinstance(value, str):  # NumPy's strings would pass for arrays
            return repr(str(value))
        if isinstance(value, Mapping):
            return self(sorted((str(key), self(item)) for key, item in value.items()))
        if isinstance(value, (list, tuple, qml.wires.Wires)):
            return f"[{','.join(map(self, value))}]"
        if scipy.sparse.issparse(value):
            return self(list(scipy.sparse.find(value)))
        if isinstance(value, Number) or (hasattr(value, "__array__") and not callable(value)):
            return self.of_numbers(np.asarray(qml.math.to_numpy(value), dtype=complex))
        return getattr(value, "__qualname__", None) or repr(value)

    def of_numbers(self, array: np.ndarray) -> str:
        # The last digits may differ between machines; + 0 removes the sign of zero.
        return f"{array.shape}{(np.round(array, 9) + 0).astype('<c16').tobytes().hex()}"


def _attributes(value: Any, *names: str) -> dict[str, Any]:
    return {name: found for name in names if (found := getattr(value, name, None)) is not None}


def _content_of(op: Operator) -> list[Any]:
    """Return what an operator does beyond what its name, wires and parameters say."""
    if op.name in _FULLY_NAMED:
        return []
    # Templates and users' operators can hide anything, in a closure or an attribute.
    if not type(op).__module__.startswith("pennylane.ops"):
        if has_decomposition(op):
            with qml.QueuingManager.stop_recording():
                return list(decomposition_of(op))
        if op.has_matrix:
            return [op.matrix()]
        if isinstance(op, Channel):
            return list(op.kraus_matrices())
    return [getattr(op, "operands", ()), op.hyperparameters]
