"""A constant two-qubit unitary as a circuit with the fewest entanglers.

PennyLane's own synthesis rounds small interactions to zero, which would move eigenphases
silently; this one is exact to rounding everywhere.
"""

import itertools
from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator
from pennylane.wires import Wires

from .._operators import PAULIS
from ._paulis import TOLERANCE

ENTANGLERS: dict[str, Callable[..., Operator]] = {
    "CNOT": qml.CNOT,
    "CZ": qml.CZ,
    "ECR": qml.ECR,
    "ZZ": partial(qml.IsingZZ, np.pi / 2),
    "MS": partial(qml.IsingXX, np.pi / 2),
}

_I, _X, _Y, _Z = PAULIS
_H = (_X + _Z) / np.sqrt(2)
_MAGIC = np.array([[1, 0, 0, 1j], [0, 1j, 1, 0], [0, 1j, -1, 0], [1, 0, 0, -1j]]) / np.sqrt(2)
_AXES = [np.kron(pauli, pauli) for pauli in PAULIS[1:]]
_AXIS_SIGNS = np.array([np.diag(_MAGIC.conj().T @ axis @ _MAGIC).real for axis in _AXES])


def is_entangler(op: Operator, name: str) -> bool:
    """Tell whether a constant gate is the named entangler."""
    entangler = ENTANGLERS[name](op.wires)
    return type(op) is type(entangler) and op.data == entangler.data


def synthesize(matrix: NDArray, wires: Wires, entangler: str) -> list[Operator]:
    """Return one-qubit gates and at most three entanglers whose product is ``matrix``."""
    layers = _cnot_layers(np.asarray(matrix, dtype=complex))
    before, after = _cnot_from(entangler)
    for index in range(len(layers) - 1):
        layers[index] = before @ layers[index]
        layers[index + 1] = layers[index + 1] @ after
    gates: list[Operator] = []
    for index, layer in enumerate(layers):
        if index:
            gates.append(ENTANGLERS[entangler](wires))
        gates += map(qml.QubitUnitary, local_factors(layer), ([wire] for wire in wires))
    return gates


class Interaction(NamedTuple):
    """What a two-qubit gate is, but for one-qubit gates around it.

    Attributes:
        entanglers: How many it takes.
        axes: About how many of XX, YY and ZZ it turns.
    """

    entanglers: int
    axes: int


def interaction_of(matrix: NDArray) -> Interaction:
    """Return the kind of a two-qubit unitary, as :func:`synthesize` sees it."""
    return _interaction_of(np.ascontiguousarray(matrix, dtype=complex).tobytes())


@lru_cache(maxsize=4096)
def _interaction_of(matrix_bytes: bytes) -> Interaction:
    sizes = np.abs(_canonical_form(np.frombuffer(matrix_bytes, complex).reshape(4, 4))[1])
    axes = int(np.sum(sizes > TOLERANCE))
    is_a_cnot = abs(sizes.max() - np.pi / 4) <= TOLERANCE
    return Interaction(2 if axes == 1 and not is_a_cnot else axes, axes)


def as_zz_rotation(matrix: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return a gate of one axis as a local gate, a rotation about ZZ and another local gate."""
    return _as_zz_rotation(np.ascontiguousarray(matrix, dtype=complex).tobytes())


@lru_cache(maxsize=4096)
def _as_zz_rotation(matrix_bytes: bytes) -> tuple[NDArray, NDArray, NDArray]:
    matrix = np.frombuffer(matrix_bytes, complex).reshape(4, 4)
    before, angles, _ = _canonical_form(matrix)
    order = np.argsort(np.abs(angles))
    before, rotation = _axes_relabelled(tuple(order)) @ before, _turn(_AXES[2], angles[order[2]])
    return before, rotation, matrix @ (rotation @ before).conj().T


def _turn(pauli: NDArray, angle: float) -> NDArray:
    return np.cos(angle) * np.eye(len(pauli)) + 1j * np.sin(angle) * pauli


def _canonical_form(matrix: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return ``before, angles, after`` with matrix = after · exp(i Σ angle·PP) · before."""
    in_magic_basis = _MAGIC.conj().T @ matrix @ _MAGIC
    symmetric = in_magic_basis.T @ in_magic_basis

    # Its real and imaginary parts commute; most mixtures of them give their common eigenvectors.
    def off_diagonal(basis: NDArray) -> float:
        return np.abs(np.triu(basis.T @ symmetric @ basis, 1)).max()

    mixtures = ((symmetric * np.exp(1j * angle)).real for angle in np.arange(0.3, 3.1, 0.4))
    basis = min((np.linalg.eigh(mixture)[1] for mixture in mixtures), key=off_diagonal)
    basis[:, 0] *= np.sign(np.linalg.det(basis))
    phases = np.angle(np.diag(basis.T @ symmetric @ basis)) / 2
    if np.linalg.det(in_magic_basis @ basis * np.exp(-1j * phases)).real < 0:
        phases[0] += np.pi
    angles = (_AXIS_SIGNS @ phases / 4 + np.pi / 4) % (np.pi / 2) - np.pi / 4
    before = _MAGIC @ basis.T @ _MAGIC.conj().T
    return before, angles, matrix @ (_interaction(angles) @ before).conj().T


def _interaction(angles: NDArray) -> NDArray:
    return _MAGIC * np.exp(1j * angles @ _AXIS_SIGNS) @ _MAGIC.conj().T


def _cnot_layers(matrix: NDArray) -> list[NDArray]:
    """Return the local layers which, with a CNOT between each two, make ``matrix``."""
    before, angles, _ = _canonical_form(matrix)
    largest, middle, smallest = order = np.argsort(-np.abs(angles))
    relabel = _axes_relabelled((largest, smallest, middle))
    x, z, y = angles[order]
    if abs(x) <= TOLERANCE:
        layers = []
    elif abs(z) <= TOLERANCE and abs(abs(x) - np.pi / 4) <= TOLERANCE:
        layers = [np.kron(_H, _I)]
    elif abs(y) <= TOLERANCE:
        layers = [np.eye(4), np.kron(_turn(_X, x), _turn(_Z, z))]
    else:
        # CNOT turns the interaction into exp(i(x XI + z IZ)) · CZ exp(-i y XI) CZ,
        # and its first CZ joins the first CNOT to make one entangler.
        layers = [
            np.kron(_I, _turn(_Z, np.pi / 4)),
            np.kron(_turn(_X, -y) @ _turn(_Z, -np.pi / 4), _H @ _turn(_Z, -np.pi / 4)),
            np.kron(_turn(_X, x), _turn(_Z, z) @ _H),
        ]
    if layers:
        layers[0] = layers[0] @ relabel @ before
    remainder = matrix
    for layer in layers:
        remainder = remainder @ (qml.CNOT.compute_matrix() @ layer).conj().T
    return [*layers, remainder]


@cache
def _axes_relabelled(axes: tuple[int, ...]) -> NDArray:
    """Return a local gate that takes the given three of XX, YY, ZZ to XX, YY, ZZ."""
    exchanges = [_I, *(_turn(pauli, np.pi / 4) for pauli in PAULIS[1:])]
    gates = (np.kron(a @ b, a @ b) for a, b in itertools.product(exchanges, repeat=2))
    return next(
        gate
        for gate in gates
        if np.allclose([gate @ _AXES[axis] @ gate.conj().T for axis in axes], _AXES)
    )


@cache
def _cnot_from(entangler: str) -> tuple[NDArray, NDArray]:
    """Return local ``before, after`` with CNOT = after · entangler · before."""
    if entangler == "CNOT":
        return np.eye(4), np.eye(4)
    first, last = _cnot_layers(np.asarray(ENTANGLERS[entangler]([0, 1]).matrix(), dtype=complex))
    return first.conj().T, last.conj().T


def local_factors(layer: NDArray) -> tuple[NDArray, NDArray]:
    """Return the two one-qubit gates of which ``layer`` is the tensor product."""
    left, _, right = np.linalg.svd(layer.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4))
    return np.sqrt(2) * left[:, 0].reshape(2, 2), np.sqrt(2) * right[0].reshape(2, 2)
