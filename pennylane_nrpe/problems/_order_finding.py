"""Multiplication modulo N, whose phases reveal the order of the multiplier."""

import math
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike

_MAX_MATRIX_QUBITS = 10


@dataclass(frozen=True)
class OrderFinding:
    """Order finding: U maps ``|y⟩`` to ``|x y mod N⟩``, and the least r with x^r = 1 is sought.

    Wire 0 is the most significant bit. A Hadamard on :attr:`probe_wire` prepares
    ``(|0⟩ + |1⟩)/√2``, and X and Y on that wire give a signal with the phases 2πs/r.

    Args:
        x: The multiplier, coprime to ``N``, with ``1 < x < N``.
        N: The modulus. It may be at most 1024, unless U is a rotation of the bits
            (see :meth:`cycle`).

    **Example**

    >>> problem = nrpe.problems.OrderFinding(4, 255)
    >>> problem.num_qubits, problem.probe_wire
    (8, 7)
    >>> problem.phases / np.pi
    array([-0.5,  0. ,  0.5,  1. ])
    >>> problem.order_from_phases([-1.569, 0.002, 1.573, -3.140])
    4
    """

    x: int
    N: int

    def __post_init__(self) -> None:
        for name in ("x", "N"):
            value = getattr(self, name)
            if not isinstance(value, Integral):
                raise TypeError(f"{name} must be an integer, got {value!r}.")
            object.__setattr__(self, name, int(value))
        if not 1 < self.x < self.N:
            raise ValueError(f"x must satisfy 1 < x < N, got x={self.x} and N={self.N}.")
        if (common := math.gcd(self.x, self.N)) > 1:
            raise ValueError(
                f"x and N must be coprime, but x={self.x} and N={self.N} share the factor {common}."
            )
        if not self._rotates_bits and self.num_qubits > _MAX_MATRIX_QUBITS:
            raise ValueError(
                f"N must be at most {2**_MAX_MATRIX_QUBITS}, got {self.N}: U is built as a dense "
                "matrix, unless N + 1 and x are both powers of two."
            )

    @property
    def num_qubits(self) -> int:
        """The number of wires, which are labelled from 0."""
        return (self.N - 1).bit_length()

    @property
    def probe_wire(self) -> int:
        """The wire to prepare and measure: the least significant bit."""
        return self.num_qubits - 1

    @property
    def order(self) -> int:
        """The exact order, found classically by trying every power."""
        return next(r for r in range(1, self.N) if pow(self.x, r, self.N) == 1)

    @property
    def phases(self) -> np.ndarray:
        """The exact phases 2πs/r, ascending in (−π, π]."""
        order = self.order
        return np.pi * (2 * np.arange(-((order - 1) // 2), order // 2 + 1) / order)

    @property
    def weights(self) -> np.ndarray:
        """The share of each of :attr:`phases` in the signal: 1/r."""
        return np.full(self.order, 1 / self.order)

    def cycle(self) -> None:
        """Queue U.

        Where ``N + 1`` and ``x`` are powers of two, U rotates the bits and is made of SWAPs; for
        ``x=4, N=255`` these are 12 SWAPs in six layers. Otherwise it is one ``QubitUnitary``, which
        leaves the states from ``N`` on alone.
        """
        size = self.num_qubits
        if not self._rotates_bits:
            images = [self.x * y % self.N if y < self.N else y for y in range(2**size)]
            qml.QubitUnitary(np.eye(2**size)[:, images], range(size))
            return
        double_shifts, single_shift = divmod(self.x.bit_length() - 1, 2)
        for _ in range(double_shifts):
            for wire in range(size - 2):
                qml.SWAP([wire, wire + 1])
                qml.SWAP([wire + 2, (wire + 3) % size])
        if single_shift:
            for wire in range(size - 1):
                qml.SWAP([wire, wire + 1])

    def order_from_phases(self, phases: ArrayLike, *, tolerance: float = 0.02) -> int:
        """Recover the order from measured phases, and check it classically.

        The candidate is the least r that puts every phase within ``tolerance`` of a multiple of
        2π/r. It comes from the phases alone.

        Args:
            phases: Some or all of the phases, in radians.
            tolerance: How far off a measured phase may be, in radians.

        Raises:
            ValueError: If the candidate is not the order of ``x`` modulo ``N``.
        """
        angles = np.atleast_1d(np.asarray(phases, dtype=float))
        if angles.ndim != 1 or angles.size == 0 or not np.isfinite(angles).all():
            raise ValueError(f"phases must be one or more finite angles, got {phases!r}.")
        if not 0 < tolerance < np.pi:
            raise ValueError(f"tolerance must be between 0 and π, got {tolerance!r}.")
        shown = np.array2string(angles, precision=4, threshold=12)
        remedy = "Measure the phases more precisely, or change the tolerance."
        # From π/tolerance on, the multiples are so dense that any phase is near one.
        for r in range(1, min(self.N, math.ceil(np.pi / tolerance))):
            if np.abs(np.angle(np.exp(1j * r * angles))).max() <= r * tolerance:
                break
        else:
            raise ValueError(
                f"The phases {shown} are not multiples of 2π/r to within {tolerance}, for any "
                f"order r that could be told apart. {remedy}"
            )
        returns = [d for d in range(1, r + 1) if r % d == 0 and pow(self.x, d, self.N) == 1]
        if returns != [r]:
            raise ValueError(
                f"The phases {shown} suggest the order {r}, which is not the order of {self.x} "
                f"modulo {self.N}. Some may be missing or spurious. {remedy}"
            )
        return r

    @property
    def _rotates_bits(self) -> bool:
        return self.x.bit_count() == 1 and (self.N + 1).bit_count() == 1
