"""The paper's first-order perturbation theory, set up for one unitary and one noise."""

import reprlib
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
import scipy.linalg
from pennylane.operation import Channel, Operator

from ..qpe import layered_unitary
from ..simulator import noisy_operations, superoperator
from ._inputs import OperatorLike, as_operations, wires_of, written_operations
from ._limit import TwirlLimit, twirled_layer

MAX_WIRES = 10
DEGENERATE = 1e-8  # eigenvalues of U closer than this count as equal
_NO_WEIGHT = 1e-12


class Subspace(NamedTuple):
    """The operators |a⟩⟨b| that share one ideal phase, as the coordinates of vectors."""

    phase: float
    members: np.ndarray  # a mask over (a, b)
    state: np.ndarray  # the initial state's part in it
    observable: np.ndarray  # the signal is observable @ state


class Perturbation:
    """The matrix V of Eq. S5, for (reference + target)/√2 and O = 2|reference⟩⟨target|."""

    @qml.QueuingManager.stop_recording()
    def __init__(
        self,
        U: OperatorLike,
        noise: qml.NoiseModel | OperatorLike | None,
        target: OperatorLike,
        reference: OperatorLike | None,
        wires: Sequence[Hashable] | None,
        twirled: bool,
    ) -> None:
        if not isinstance(twirled, bool | np.bool_):
            raise TypeError(f"twirled must be True or False, got {twirled!r}.")
        gates = noisy_operations(as_operations("U", U, wires), qml.NoiseModel({}))
        if channels := [op for op in gates if isinstance(op, Channel)]:
            raise ValueError(f"U must be unitary, but holds {channels[0]!r}. Pass that as noise.")
        wires = _wire_order(wires, gates, [target, reference, noise])
        self.num_states = 2 ** len(wires)
        noisy, self.errors = _add_noise(gates, noise, wires, twirled)
        self._noisy_step = superoperator(noisy, wires)

        # Unlike eig, the Schur form keeps degenerate eigenvectors orthonormal.
        matrix = _apply(gates, wires, np.eye(2 ** len(wires), dtype=complex)).T
        triangle, self._basis = scipy.linalg.schur(matrix, output="complex")
        self._eigenvalues = triangle.diagonal()
        self._differences = np.outer(self._eigenvalues, self._eigenvalues.conj())

        vacuum = np.eye(1, len(matrix))[0]
        reference = _state("reference", vacuum if reference is None else reference, wires)
        target = _state("target", target, wires)
        self._reference_eigenvalue = np.vdot(reference, matrix @ reference)
        if np.linalg.norm(matrix @ reference - self._reference_eigenvalue * reference) > DEGENERATE:
            raise ValueError(
                "reference must be an eigenstate of U, but is not. It is |0…0⟩ unless you give one."
            )
        if (overlap := abs(np.vdot(reference, target))) > DEGENERATE:
            raise ValueError(
                f"target must be orthogonal to reference, got the overlap {overlap:g}."
            )
        self._reference, self._target = (self._basis.conj().T @ v for v in (reference, target))

    def subspaces(self) -> list[Subspace]:
        """Return the subspace of each phase that the target holds, ascending in (−π, π]."""
        phases = np.angle(self._eigenvalues / self._reference_eigenvalue)
        phases[np.abs(phases) > np.pi - DEGENERATE] = np.pi
        phases = np.sort(phases[np.abs(self._target) ** 2 > _NO_WEIGHT])
        start = self._reference + self._target
        state = np.outer(start, start.conj()) / 2
        observable = 2 * np.outer(self._target.conj(), self._reference)
        subspaces = []
        for phase in phases[np.diff(phases, prepend=-np.inf) > DEGENERATE]:
            members = np.abs(self._differences - np.exp(1j * phase)) <= 2 * DEGENERATE
            subspaces.append(Subspace(float(phase), members, state[members], observable[members]))
        return subspaces

    def apply(self, subspace: Subspace, vector: np.ndarray) -> np.ndarray:
        """Return V times a vector of the subspace, without building V."""
        operator = np.zeros_like(self._differences)
        operator[subspace.members] = vector
        basis, inverse = self._basis, self._basis.conj().T
        image = inverse @ self._noisy_step(basis @ operator @ inverse) @ basis
        return image[subspace.members] / self._differences[subspace.members] - vector

    def survivals(self) -> tuple[float, float]:
        """Return the fidelity of one noisy repetition on the reference, and on the target."""

        def fidelity(coordinates: np.ndarray) -> float:
            before, after = (
                self._basis @ v for v in (coordinates, self._eigenvalues * coordinates)
            )
            return float(
                np.vdot(after, self._noisy_step(np.outer(before, before.conj())) @ after).real
            )

        return fidelity(self._reference), fidelity(self._target)

    def isolation_distance(self, subspace: Subspace) -> float:
        """Return the distance to the nearest other eigenvalue of the ideal channel (Eq. S7)."""
        others = self._differences[~subspace.members]
        return float(np.abs(others - np.exp(1j * subspace.phase)).min(initial=np.inf))


def _wire_order(
    wires: Sequence[Hashable] | None, gates: list[Operator], others: list[Any]
) -> list[Hashable]:
    used: list[Any] = wires_of(
        gates + [op for other in others for op in written_operations(other) or []]
    )
    if wires is None:
        with suppress(TypeError):  # labels of mixed types stay in the order of first use
            used = sorted(used)
        wires = used
    elif not set(used) <= set(wires):
        raise ValueError(f"wires must hold all of {used}, got {wires!r}.")
    if len(wires) > MAX_WIRES:
        raise ValueError(
            f"U is diagonalised, so it may act on at most {MAX_WIRES} wires, got {len(wires)}. "
            "Study a smaller case, or fit nrpe.noise.twirled_signal."
        )
    return qml.wires.Wires(wires).tolist()


def _add_noise(
    gates: list[Operator], noise: Any, wires: list[Hashable], twirled: bool
) -> tuple[list[Operator], list[Operator]]:
    """Return one noisy repetition of U, and the errors in it."""
    if noise is None:
        return gates, []
    if not isinstance(noise, qml.NoiseModel):
        errors = as_operations("noise", noise, wires)
        errors = twirled_layer([], errors) if twirled else errors
        return gates + errors, errors
    if twirled:
        noisy = TwirlLimit(noise).of_cycles(layered_unitary(gates, wires))
        return noisy, [op for op in noisy if isinstance(op, Channel)]
    steps = [(gate, op) for gate in gates for op in noisy_operations([gate], noise)]
    errors = [op for gate, op in steps if op is not gate]
    if outside := set(wires_of(errors)) - set(wires):
        raise ValueError(f"The noise reaches the wires {outside}. Add them to wires={wires}.")
    return [op for _, op in steps], errors


def _apply(gates: Sequence[Operator], wires: list[Hashable], states: np.ndarray) -> np.ndarray:
    """Apply gates to each row. ``qml.matrix`` would multiply full matrices, far more slowly."""
    positions = {wire: position for position, wire in enumerate(wires)}
    tensor = states.reshape(-1, *[2] * len(wires))
    for gate in gates:
        if gate.wires and not isinstance(gate, qml.Barrier):
            unitary = qml.QubitUnitary(qml.matrix(gate), [positions[w] for w in gate.wires])
            tensor = qml.devices.qubit.apply_operation(unitary, tensor, is_state_batched=True)
    return np.asarray(tensor).reshape(states.shape)


def _state(name: str, value: Any, wires: list[Hashable]) -> np.ndarray:
    if (preparation := written_operations(value)) is not None:
        tape = qml.tape.QuantumScript(preparation, [qml.state()])
        return np.asarray(qml.execute([tape], qml.device("default.qubit", wires=wires))[0])
    vector = np.asarray(value)
    size = 2 ** len(wires)
    is_vector = vector.shape == (size,) and vector.dtype.kind in "iufc"
    if not is_vector or not abs(np.linalg.norm(vector) - 1) <= DEGENERATE:
        raise ValueError(
            f"{name} must be the gates that prepare it from |0…0⟩, such as qml.X(0), or a "
            f"normalised vector of {size} amplitudes, got {reprlib.repr(value)}."
        )
    return vector.astype(complex)
