"""``from_backend``: a machine's calibration as a noise model."""

import reprlib
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess, SampleMeasurement
from pennylane.operation import Operator

from .._arguments import is_whole_number
from .._operators import is_traced, parameters_of
from ..simulator import TIMING
from ..twirling import Pieces, TwirlOptions
from ._calibration import QUARTER_TURNS, Calibration, composed
from ._models import is_gate

_PICOSECONDS = 1e12
_SX = np.asarray(qml.SX.compute_matrix())
_ONE_PULSE = ("PauliX", "PauliY", "SX", "Hadamard")
_SPLIT = (
    "Readout errors depend on each wire's basis, but {} needs several. Apply "
    "qml.transforms.split_non_commuting to the QNode."
)


def from_backend(backend: Any, qubits: Sequence[int] | None = None) -> qml.NoiseModel:
    """A Qiskit backend's calibration as a noise model, to try an experiment before paying for it.

    Each pulse and entangler relaxes by T₁ and T₂ while it lasts, and is depolarised up to its
    reported error. A ``Rot`` is the two SX pulses that are played. Each bit is misread at its own
    two rates. As the ``noise_model`` of ``nrpe.mixed``, wires also relax while they wait for
    others; ``qml.add_noise`` sees one gate at a time, and leaves that out.

    A calibration holds no coherent errors, so this shows the decay and the precision to expect,
    and not what twirling gains.

    Args:
        backend: A backend of Qiskit, real or fake. Its calibration is read once.
        qubits: Wire i is the qubit ``qubits[i]``. By default it is qubit i.

    Returns:
        The model. It refuses a gate on qubits that the backend does not couple.

    **Example**

    >>> from qiskit_ibm_runtime.fake_provider import FakeManilaV2
    >>> model = nrpe.noise.from_backend(FakeManilaV2(), qubits=[3, 4])
    >>> @qml.qnode(qml.device("nrpe.mixed", noise_model=model))
    ... def circuit():
    ...     qml.X(0)
    ...     qml.CNOT([0, 1])
    ...     return qml.probs(wires=[0, 1])
    >>> print(f"{circuit()[0b11]:.2f}")
    0.95
    """
    machine = _Machine(backend, _checked_qubits(backend, qubits))
    return qml.NoiseModel(
        {qml.BooleanFn(is_gate): machine.after_gate},
        {qml.BooleanFn(_is_read_out): machine.before_readout},
        **{TIMING: machine},
    )


def _checked_qubits(backend: Any, qubits: Any) -> list[int]:
    target: Any = getattr(backend, "target", None)
    if not hasattr(target, "qubit_properties"):
        raise TypeError(
            f"backend must be a Qiskit backend, real or fake, got {reprlib.repr(backend)}."
        )
    if not target.qubit_properties:
        raise ValueError(
            f"backend must have a calibration, but {backend.name} lists none for its qubits. Pass "
            "a real machine, or a fake one from qiskit_ibm_runtime.fake_provider."
        )
    if not any(name in target for name in QUARTER_TURNS):
        raise ValueError(
            f"backend must have a calibration of the gate 'sx' or 'u2', but {backend.name} has the "
            f"gates {sorted(target.operation_names)}. Write its noise as a qml.NoiseModel instead."
        )
    chosen = range(target.num_qubits) if qubits is None else qubits
    listed = list(chosen) if isinstance(chosen, Iterable) else []
    valid = {int(q) for q in listed if is_whole_number(q) and 0 <= q < target.num_qubits}
    if not listed or len(valid) < len(listed):
        raise ValueError(
            f"qubits must list different qubits from 0 to {target.num_qubits - 1}, one for each "
            f"wire, got {qubits!r}."
        )
    return list(map(int, listed))


def _is_read_out(measurement: Any) -> bool:
    return isinstance(measurement, SampleMeasurement) and measurement.mv is None


class _Machine:
    """The noise functions and the timing, in an object that can be copied to workers."""

    def __init__(self, backend: Any, qubits: list[int]) -> None:
        self.backend_and_qubits = backend.name, qubits  # a checkpoint knows it by these
        self._qubits = dict(enumerate(qubits))
        self._calibration = Calibration(backend, qubits)

    def after_gate(self, op: Operator, **_: Any) -> None:
        with qml.QueuingManager.stop_recording():
            errors = [(self._error(gate), gate.wires) for gate in _played(op)]
        for kraus, wires in errors:
            if kraus is not None:
                qml.QubitChannel(list(kraus), wires)

    def before_readout(self, measurement: MeasurementProcess, **_: Any) -> None:
        if not measurement.wires and measurement.obs is None:
            raise ValueError(f"Readout errors need the wires of {measurement}. Name them.")
        with qml.QueuingManager.stop_recording():
            turns = _basis_change(measurement)
            back = [qml.adjoint(gate) for gate in reversed(turns)]
            flips = [qml.QubitChannel(self._misreading(w), w) for w in measurement.wires]
        for gate in [*turns, *flips, *back]:
            qml.apply(gate)

    @qml.QueuingManager.stop_recording()
    def duration(self, op: Operator) -> int:
        seconds = [0.0]
        for gate in _played(op) if is_gate(op) else ():
            qubits = self._qubits_of(gate.wires)
            if len(qubits) == 1:
                seconds.append(_pulses(gate) * self._calibration.pulses[qubits[0]].duration)
            else:
                seconds.append(_entanglers(gate) * self._calibration.coupler(qubits).duration)
        return round(max(seconds) * _PICOSECONDS)

    @qml.QueuingManager.stop_recording()
    def waiting(self, wire: Hashable, duration: int) -> list[Operator]:
        [qubit] = self._qubits_of([wire])
        kraus = self._calibration.relaxation(qubit, duration / _PICOSECONDS)
        return [qml.QubitChannel(list(kraus), wire)]

    def _qubits_of(self, wires: Sequence[Hashable]) -> tuple[int, ...]:
        if unknown := [wire for wire in wires if wire not in self._qubits]:
            raise ValueError(
                f"This noise model knows the wires 0 to {len(self._qubits) - 1}, got {unknown}. "
                "Number the wires from 0, and list a qubit for each in qubits=[...]."
            )
        return tuple(self._qubits[wire] for wire in wires)  # type: ignore[index]

    def _error(self, gate: Operator) -> np.ndarray | None:
        """Return the channel that turns the exact gate into the one that is played."""
        qubits, calibration = self._qubits_of(gate.wires), self._calibration
        if len(qubits) == 2:
            noise = calibration.gate_noise(qubits, calibration.coupler(qubits))
            return composed(*[noise] * _entanglers(gate)) if _entanglers(gate) else None
        noise = calibration.gate_noise(qubits, calibration.pulses[qubits[0]])
        if _pulses(gate) < 2:
            return noise if _pulses(gate) else None
        _, theta, omega = _euler_angles(gate)
        middle, last = (np.asarray(qml.RZ.compute_matrix(a + np.pi)) for a in (theta, omega))
        second = _SX @ middle
        undone = (last @ second).conj().T
        return composed(undone[None], noise, second[None], noise, last[None])

    def _misreading(self, wire: Hashable) -> list[np.ndarray]:
        up, down = self._calibration.misreadings[self._qubits_of([wire])[0]]
        chances = [np.diag([1 - up, 1 - down]), [[0, down], [0, 0]], [[0, 0], [up, 0]]]
        return list(np.sqrt(np.array(chances, dtype=complex)))


def _basis_change(measurement: MeasurementProcess) -> list[Operator]:
    """A machine reads a sum of Paulis wire by wire, and not in the sum's eigenbasis."""
    obs = base = measurement.obs
    while isinstance(base, qml.ops.SProd):
        base = base.base
    if getattr(obs, "pauli_rep", None) is None or isinstance(base, qml.Hadamard):
        if isinstance(base, qml.ops.Sum):
            raise ValueError(_SPLIT.format(obs))
        return measurement.diagonalizing_gates()
    letters = dict.fromkeys(pair for word in obs.pauli_rep for pair in word.items())
    if len(dict(letters.keys())) < len(letters):
        raise ValueError(_SPLIT.format(obs))
    return [gate for wire, p in letters for gate in getattr(qml, p)(wire).diagonalizing_gates()]


def _played(op: Operator) -> list[Operator]:
    op = op.base if isinstance(op, qml.ops.Conditional) else op
    if op.batch_size is not None or any(map(is_traced, parameters_of(op))):
        raise ValueError(
            f"A backend's noise depends on each gate's angles, but those of {op.name} are traced "
            "or come as an array. Pass plain numbers; for an array, apply "
            "qml.transforms.broadcast_expand to the QNode."
        )
    if isinstance(op, qml.BasisState):
        return op.decomposition()
    if (len(op.wires) > 2 and not isinstance(op, qml.Identity)) or not op.has_matrix:
        raise ValueError(
            f"A backend's noise is known for gates on one or two wires, got {op.name} on "
            f"{op.wires.tolist()}. Decompose the circuit first, as nrpe.to_cycles does."
        )
    return [] if isinstance(op, qml.Identity) else [op]


def _pulses(gate: Operator) -> int:
    if isinstance(gate, qml.Rot):  # whatever its angles
        return 2
    return 1 if gate.name in _ONE_PULSE else 2 * bool(abs(gate.matrix()[0, 1]) > 1e-12)


def _entanglers(gate: Operator) -> int:
    if gate.name in ("CNOT", "CZ", "ECR"):
        return 1
    cut = Pieces.cut([], [], [[gate]], (), TwirlOptions.checked(entangler="CZ"))
    return sum(len(cycle.hard) for cycle in cut.endings[0])


def _euler_angles(gate: Operator) -> list[float]:
    if isinstance(gate, qml.Rot):
        return list(map(float, gate.data))
    return [
        float(turn.data[0]) for turn in qml.ops.one_qubit_decomposition(gate.matrix(), 0, "ZYZ")
    ]
