"""``from_backend``: a machine's calibration as a noise model."""

import math
import reprlib
import warnings
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess, SampleMeasurement
from pennylane.operation import Operator

from .._arguments import checked_flag, is_whole_number
from .._labels import decomposition_of
from .._operators import is_traced, parameters_of
from ..machines import WIRING, Operation, Qubit, Wiring
from ..plugins import QUARTER_TURNS, machine_of_backend, needs_several_bases
from ..simulator import TIMING
from ..twirling import Pieces, TwirlOptions
from ._calibration import composed, gate_noise, misreading, relaxation
from ._models import is_gate

_PICOSECONDS = 1e12
_SX = np.asarray(qml.SX.compute_matrix())
_ONE_PULSE = ("PauliX", "PauliY", "SX", "Hadamard")


def from_backend(
    backend: Any, qubits: Sequence[int] | None = None, *, crosstalk: bool = False
) -> qml.NoiseModel:
    """Turn the calibration of a Qiskit backend into a noise model.

    Use it to try an experiment before you pay for it. During each gate, the qubits relax by T₁ and
    T₂, and depolarising noise makes up the rest of the gate's reported error. A ``Rot`` counts as
    the two SX pulses that the machine would play. Each qubit misreads 0 and 1 with its own
    probabilities. If this is the ``noise_model`` of ``nrpe.mixed``, qubits also relax while they
    wait for others. ``qml.add_noise`` sees only one gate at a time, so it leaves out waiting and
    crosstalk.

    The model also knows the couplers of the backend. The transforms of this package therefore route
    circuits, and choose ``layout="best"``, as they would for the machine.

    Args:
        backend: A Qiskit backend, real or fake. Its calibration is read once.
        qubits: The physical qubit of each wire: wire i is ``qubits[i]``. By default wire i is qubit
            i.
        crosstalk: Whether to add the ZZ couplings that the calibration lists. They are coherent
            errors, so they show what twirling gains. They act between coupled qubits at all times,
            except during a two-qubit gate on that pair.

    Returns:
        The noise model. It raises an error for a gate on qubits that the backend does not couple.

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
    named: dict[Hashable, int] = dict(enumerate(_checked_qubits(backend, qubits)))
    wiring = Wiring(machine_of_backend(backend), named, is_chosen=qubits is not None)
    if checked_flag("crosstalk", crosstalk) and not wiring.machine.zz:
        warnings.warn(
            f"crosstalk=True adds nothing, since the calibration of {backend.name} lists no ZZ "
            "couplings. To try coherent errors, add a model such as nrpe.noise.coherent_z(0.01).",
            stacklevel=2,
        )
    machine = _Machine(wiring, bool(crosstalk))
    return qml.NoiseModel(
        {qml.BooleanFn(is_gate): machine.after_gate},
        {qml.BooleanFn(_is_read_out): machine.before_readout},
        **{TIMING: machine, WIRING: wiring},
    )


def _checked_qubits(backend: Any, qubits: Any) -> list[int]:
    target: Any = getattr(backend, "target", None)
    if not hasattr(target, "qubit_properties"):
        raise TypeError(
            "backend must be a Qiskit backend, such as FakeManilaV2() with its parentheses, got "
            f"{reprlib.repr(backend)}."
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

    def __init__(self, wiring: Wiring, has_crosstalk: bool) -> None:
        self._wiring, self._zz = wiring, wiring.machine.zz if has_crosstalk else {}
        # A checkpoint knows the model by these.
        identity = (wiring.machine.name, list(wiring.named.values()))
        self.backend_and_qubits = (*identity, "crosstalk") if has_crosstalk else identity

    def after_gate(self, op: Operator, **_: Any) -> None:
        with qml.QueuingManager.stop_recording():
            errors = [(self._error(gate), gate.wires) for gate in _played(op)]
        for kraus, wires in errors:
            if kraus is not None:
                _channel(kraus, wires)

    def before_readout(self, measurement: MeasurementProcess, **_: Any) -> None:
        if not measurement.wires and measurement.obs is None:
            raise ValueError(f"Readout errors need the wires of {measurement}. Name them.")
        with qml.QueuingManager.stop_recording():
            turns = _basis_change(measurement)
            back = [qml.adjoint(gate) for gate in reversed(turns)]
            flips = [_channel(misreading(self._qubit(w)), [w]) for w in measurement.wires]
        for gate in [*turns, *flips, *back]:
            qml.apply(gate)

    @qml.QueuingManager.stop_recording()
    def duration(self, op: Operator) -> int:
        seconds = [0.0]
        for gate in _played(op) if is_gate(op) else ():
            if len(gate.wires) == 1:
                seconds.append(_pulses(gate) * self._qubit(gate.wires[0]).pulse.duration)
            else:
                seconds.append(_entanglers(gate) * self._coupler(gate.wires).duration)
        return round(max(seconds) * _PICOSECONDS)

    @qml.QueuingManager.stop_recording()
    def waiting(self, wire: Hashable, duration: int) -> list[Operator]:
        return [_channel(relaxation(self._qubit(wire), duration / _PICOSECONDS), [wire])]

    def pairs_with_crosstalk(self, wires: Sequence[Hashable]) -> list[tuple[Hashable, Hashable]]:
        """A neighbour that is not in use stays in |0⟩, and so has no effect."""
        wire_of = {self._number(wire): wire for wire in wires}
        return [(wire_of[a], wire_of[b]) for a, b in self._zz if a in wire_of and b in wire_of]

    @qml.QueuingManager.stop_recording()
    def crosstalk(self, pair: tuple[Hashable, Hashable], duration: int) -> list[Operator]:
        hertz = self._zz[self._number(pair[0]), self._number(pair[1])]
        return [qml.ControlledPhaseShift(-math.tau * hertz * duration / _PICOSECONDS, pair)]

    def _number(self, wire: Hashable) -> int:
        number = self._wiring.qubit(wire)
        if number is None or number not in self._wiring.machine.qubits:
            raise ValueError(
                f"This noise model knows the wires 0 to {len(self._wiring.named) - 1}, got "
                f"{[wire]}. Number the wires from 0, and list a qubit for each in qubits=[...]."
            )
        return number

    def _qubit(self, wire: Hashable) -> Qubit:
        return self._wiring.machine.qubits[self._number(wire)]

    def _coupler(self, wires: Sequence[Hashable]) -> Operation:
        machine, pair = self._wiring.machine, list(map(self._number, wires))
        found = machine.couplers.get((pair[0], pair[1])) or machine.couplers.get((pair[1], pair[0]))
        if found is None or found.is_dead:
            fault = "does not couple" if found is None else "has a dead coupler between"
            raise ValueError(
                f"{machine.name} {fault} the qubits {pair}. Choose coupled qubits with "
                "qubits=[...], or let one of this package's transforms route the circuit. A "
                "resumed run keeps its qubits, so other ones need a new checkpoint."
            )
        return found

    def _error(self, gate: Operator) -> np.ndarray | None:
        """Return the channel that turns the exact gate into the one that is played."""
        qubits = tuple(map(self._qubit, gate.wires))
        if len(qubits) == 2:
            noise = gate_noise(qubits, self._coupler(gate.wires))
            return composed(*[noise] * _entanglers(gate)) if _entanglers(gate) else None
        noise = gate_noise(qubits, qubits[0].pulse)
        if _pulses(gate) < 2:
            return noise if _pulses(gate) else None
        _, theta, omega = _euler_angles(gate)
        middle, last = (np.asarray(qml.RZ.compute_matrix(a + np.pi)) for a in (theta, omega))
        second = _SX @ middle
        undone = (last @ second).conj().T
        return composed(undone[None], noise, second[None], noise, last[None])


def _channel(kraus: np.ndarray, wires: Sequence[Hashable]) -> Operator:
    return qml.QubitChannel(list(kraus), wires)


def _basis_change(measurement: MeasurementProcess) -> list[Operator]:
    """A machine reads a sum of Paulis wire by wire, and not in the sum's eigenbasis."""
    obs = base = measurement.obs
    if needs_several_bases(obs):
        raise ValueError(
            f"Readout errors depend on each wire's basis, but the sum {reprlib.repr(obs)} needs "
            "several. For qml.expval, apply qml.transforms.split_non_commuting to the QNode. For "
            "another measurement, apply nrpe.randomized_compile with twirl_readout=True."
        )
    while isinstance(base, qml.ops.SProd):
        base = base.base
    if getattr(obs, "pauli_rep", None) is None or isinstance(base, qml.Hadamard):
        return measurement.diagonalizing_gates()
    letters = dict.fromkeys(pair for word in obs.pauli_rep for pair in word.items())
    return [gate for wire, p in letters for gate in getattr(qml, p)([wire]).diagonalizing_gates()]


def _played(op: Operator) -> list[Operator]:
    op = op.base if isinstance(op, qml.ops.Conditional) else op
    if op.batch_size is not None or any(map(is_traced, parameters_of(op))):
        raise ValueError(
            f"A backend's noise depends on each gate's angles, but those of {op.name} are traced "
            "or come as an array. Pass plain numbers; for an array, apply "
            "qml.transforms.broadcast_expand to the QNode."
        )
    if isinstance(op, qml.BasisState):
        return decomposition_of(op)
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
