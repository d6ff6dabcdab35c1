"""The engine without the device, for lists of gates and channels that already hold their noise."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ._evolution import Register
from ._gates import gates_of
from ._memory import require_memory
from ._states import PauliVector, StateVector, to_matrices, to_pauli_vectors


def _on_pauli_vectors(
    operations: Sequence[Operator], wires: Wires
) -> Callable[[np.ndarray], np.ndarray]:
    """Fuse the operators once, into a function of a batch of Pauli vectors."""
    gates = gates_of(operations)
    if outside := {wire for gate in gates for wire in gate.wires} - set(wires):
        raise ValueError(f"wires={wires.tolist()} must include the operators' wires {outside}.")
    register = Register(gates, wires.labels, PauliVector)
    steps, plan = register.compile(np.arange(len(gates)))
    return partial(register.run, steps=list(steps), plan=plan)


def pauli_transfer_matrix(operations: Sequence[Operator], wires: Sequence[Hashable]) -> np.ndarray:
    """Return the matrix tr(P_i E(P_j)) / 2^k of the channel E that the operators make on k wires.

    Pauli words are ordered I, X, Y, Z on each wire, with the first wire the most significant.

    **Example**

    >>> pauli_transfer_matrix([qml.BitFlip(0.1, 0)], [0]).diagonal().round(6)
    array([1. , 1. , 0.8, 0.8])
    """
    num_wires = len(Wires(wires))
    require_memory(8 * 16**num_wires, f"The Pauli transfer matrix of {num_wires} wires")
    return _on_pauli_vectors(operations, Wires(wires))(np.eye(4**num_wires)).T


def superoperator(
    operations: Sequence[Operator], wires: Sequence[Hashable]
) -> Callable[[np.ndarray], np.ndarray]:
    """Return the operators' channel as a function of any complex matrix on these wires.

    **Example**

    >>> superoperator([qml.PhaseFlip(0.1, 0)], [0])(np.array([[0, 1], [0, 0]])).real.round(6)
    array([[0. , 0.8],
           [0. , 0. ]])
    """
    num_wires = len(Wires(wires))
    PauliVector.require_memory(num_wires)
    evolve = _on_pauli_vectors(operations, Wires(wires))

    def channel(matrix: np.ndarray) -> np.ndarray:
        (vector,) = to_pauli_vectors(matrix, num_wires)
        real, imaginary = evolve(np.array([vector.real, vector.imag]))
        return to_matrices((real + 1j * imaginary)[None], num_wires)[0]

    return channel


def probabilities_by_depth(
    prepare: Sequence[Operator],
    block: Sequence[Operator],
    finishes: Sequence[Sequence[Operator]],
    depths: Sequence[int],
    measured_wires: Sequence[Hashable],
) -> np.ndarray:
    """Return the outcome probabilities of ``prepare + depth * block + finish``, in one pass.

    The result has the shape ``(len(finishes), len(depths), 2 ** len(measured_wires))``.

    **Example**

    >>> probabilities_by_depth([], [qml.BitFlip(0.1, 0)], [[]], [2, 1], [0]).round(6)
    array([[[0.82, 0.18],
            [0.9 , 0.1 ]]])
    """
    if any(depth < 0 or depth != int(depth) for depth in depths):
        raise ValueError(f"depths must be whole numbers from 0 up, got {depths}.")
    measured = Wires(measured_wires).labels
    pieces = [gates_of(operations) for operations in (prepare, block, *finishes)]
    gates = [gate for piece in pieces for gate in piece]
    wires = list(dict.fromkeys([wire for gate in gates for wire in gate.wires] + list(measured)))
    kind = StateVector if all(gate.keeps_purity for gate in gates) else PauliVector
    state = kind.zero(len(wires))
    register = Register(gates, wires, kind)
    codes = np.split(np.arange(len(gates)), np.cumsum([len(piece) for piece in pieces])[:-1])
    start, repetition, *endings = [
        (list(steps), plan) for steps, plan in map(register.compile, codes)
    ]

    probabilities = np.empty((len(finishes), len(depths), 2 ** len(measured)))
    state, reached = register.run(state, *start), 0
    for index in np.argsort(depths):
        for _ in range(int(depths[index]) - reached):
            state = register.run(state, *repetition)
        reached = int(depths[index])
        for row, ending in zip(probabilities, endings, strict=True):
            row[index] = kind(register.run(state, *ending), wires).probabilities(measured)
    return probabilities
