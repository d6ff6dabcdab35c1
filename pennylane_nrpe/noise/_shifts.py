"""How far noise moves each phase, to first order."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pennylane as qml

from ._inputs import OperatorLike
from ._perturbation import Perturbation, Subspace

_VISIBLE_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class PhaseShifts:
    """What :func:`phase_shifts` returns: one entry for each mode of the noisy signal.

    Attributes:
        phases: The ideal phase of each mode. One that the noise splits occurs several times.
        shifts: The noisy phase minus the ideal one, in radians.
        dampings: The factor by which the mode shrinks in one repetition.
        weights: The mode's complex weight in the signal.

    **Example**

    >>> result = nrpe.noise.phase_shifts(qml.S(0), qml.PhaseFlip(0.01, 0), qml.X(0), twirled=False)
    >>> result.phases.round(4), abs(result.shifts.round(12)), result.dampings.round(4)
    (array([1.5708]), array([0.]), array([0.98]))
    """

    phases: np.ndarray
    shifts: np.ndarray
    dampings: np.ndarray
    weights: np.ndarray


def phase_shifts(
    U: OperatorLike,
    noise: qml.NoiseModel | OperatorLike | None,
    target: OperatorLike,
    *,
    twirled: bool,
    reference: OperatorLike | None = None,
    wires: Sequence[Hashable] | None = None,
) -> PhaseShifts:
    """Compute the first-order shift and damping of each phase (the paper's Eqs. S4 and S5).

    A phase is degenerate if other pairs of eigenstates of U have the same phase difference. Noise
    may then split it into branches, which are the eigenvalues of Eq. S5. Every branch with at least
    a millionth of the phase's weight is reported. If there are more than 128 branches, or more than
    32 above six wires, they are replaced by that many modes which give the same signal. Phases that
    are only nearly degenerate are treated as different. :func:`plan` tells you whether the noise is
    weak enough for that.

    Args:
        U: The unitary, on up to ten wires. It may be an operator, a list of operators, a quantum
            function without arguments, or a matrix.
        noise: A ``qml.NoiseModel`` for the gates of U, or one channel that follows U, or ``None``
            for no noise. A channel may be an operator, a list of operators, a quantum function
            without arguments, a unitary matrix or a list of Kraus matrices.
        target: The state whose phases you want. Give the gates that prepare it from ``|0…0⟩``, or a
            vector.
        twirled: Whether to average over infinitely many twirled instances. With ``False``, the
            gates of U run as written.
        reference: The eigenstate of U against which the phases are measured, as gates or as a
            vector. The default is ``|0…0⟩``.
        wires: The order of the wires in vectors and matrices. By default they are sorted.

    Returns:
        A :class:`PhaseShifts`, with one entry for each mode.

    **Example**

    >>> ring, noise = nrpe.problems.FloquetRing(2), nrpe.noise.coherent_z(0.001)
    >>> bare = nrpe.noise.phase_shifts(ring.cycle, noise, qml.X(0), twirled=False)
    >>> twirled = nrpe.noise.phase_shifts(ring.cycle, noise, qml.X(0), twirled=True)
    >>> print(f"{abs(bare.shifts).max():.0e}", abs(twirled.shifts).max() < 1e-10)
    3e-03 True
    """
    perturbation = Perturbation(U, noise, target, reference, wires, twirled)
    rows = []
    for subspace in perturbation.subspaces():
        corrections, weights = _branches(perturbation, subspace)
        visible = np.abs(weights) >= _VISIBLE_SHARE * abs(weights.sum())
        rows += sorted(
            (subspace.phase, np.angle(1 + correction), abs(1 + correction), weight)
            for correction, weight in zip(corrections[visible], weights[visible], strict=True)
        )
    return PhaseShifts(*map(np.array, zip(*rows, strict=True)))


def _branches(perturbation: Perturbation, subspace: Subspace) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues of V that the signal shows, and their weights.

    V can have tens of thousands of rows. Arnoldi's method finds the small part of it that the
    initial state reaches.
    """
    most = 128 if len(subspace.members) <= 2**6 else 32  # each costs a noisy repetition of U
    norm = np.linalg.norm(subspace.state)
    basis = (subspace.state / norm)[None]
    reduced = np.zeros((most + 1, most), dtype=complex)
    for size in range(1, most + 1):
        image = perturbation.apply(subspace, basis[-1])
        for _ in range(2):  # the second pass removes what rounding left
            overlaps = basis.conj() @ image
            reduced[:size, size - 1] += overlaps
            image = image - overlaps @ basis
        reduced[size, size - 1] = residual = np.linalg.norm(image)
        if residual <= 1e-13 + 1e-9 * np.abs(reduced).max():
            break
        basis = np.vstack([basis, image / residual])
    corrections, vectors = np.linalg.eig(reduced[:size, :size])
    amplitudes = np.linalg.solve(vectors, norm * np.eye(size)[0])
    return corrections, basis[:size] @ subspace.observable @ vectors * amplitudes
