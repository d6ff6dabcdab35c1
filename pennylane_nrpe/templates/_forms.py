"""The 16 forms of a rotation: P·Rot·Q for Paulis P and Q, numbered ``4 * P + Q``.

Angles change only by sign and by π, which keeps gradients right at singular angles.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import NDArray

from .._operators import FLIPS_BIT, PAULIS

Angle = Any  # a float, a batch of them, or a tensor of any framework


class Rotation(NamedTuple):
    """The gate e^{i·phase} Rot(phi, theta, omega). Constant angles are Python floats."""

    phi: Angle
    theta: Angle
    omega: Angle
    phase: Angle = 0.0

    @property
    def is_constant(self) -> bool:
        phi, theta, omega, phase = self
        return type(phi) is type(theta) is type(omega) is type(phase) is float

    @property
    def is_diagonal(self) -> bool:
        return type(self.theta) is float and self.theta == 0.0


IDENTITY = Rotation(0.0, 0.0, 0.0)


def dress(rotation: Rotation, form: int) -> tuple[Angle, ...]:
    """Return the angles of one form of a rotation, which may be tensors."""
    phi_sign, theta_sign, theta_shift, omega_sign, omega_shift = _DRESSINGS[form]
    angles = (
        phi_sign * rotation.phi,
        theta_sign * rotation.theta + theta_shift,
        omega_sign * rotation.omega + omega_shift,
    )
    if rotation.is_constant or qml.math.get_interface(*angles) != "torch":
        return angles
    # A Rot cannot make its matrix from a mixture of numbers and torch tensors.
    tensor = next(angle for angle in angles if qml.math.get_interface(angle) == "torch")
    return tuple(a if type(a) is type(tensor) else tensor.new_tensor(a) for a in angles)


def dress_all(angles: NDArray[np.float64], forms: NDArray[np.integer]) -> NDArray[np.float64]:
    """Return what :func:`dress` gives for constant angles of the shape ``(*forms.shape, 3)``."""
    return _SIGNS[forms] * angles + _SHIFTS[forms]


def _dressing(after: int, before: int) -> tuple[float, ...]:
    # Up to a phase Y is RY(π), Z is RZ(π) and X is both; each negates the other's angle in passing.
    # An earlier Z is carried through to omega, not added to phi: with theta negated half the time,
    # an offset in theta, such as a phase error between two SX pulses, is twirled too.
    y_after, y_before = int(FLIPS_BIT[after]), int(FLIPS_BIT[before])
    z_after, z_before = after % 2, before % 2
    return (
        1.0 - 2 * y_before,
        1.0 - 2 * z_before,
        math.pi * (y_before ^ y_after),
        1.0 - 2 * y_after,
        math.pi * (z_before ^ z_after),
    )


def _dressing_phase(form: int) -> float:
    wanted = PAULIS[form // 4] @ PAULIS[form % 4]
    return cmath.phase(np.vdot(qml.Rot.compute_matrix(*dress(IDENTITY, form)), wanted))


_DRESSINGS = [_dressing(form // 4, form % 4) for form in range(16)]
_SIGNS = np.array(_DRESSINGS)[:, [0, 1, 3]]
_SHIFTS = np.array([(-0.0, row[2], row[4]) for row in _DRESSINGS])  # -0.0 changes no sign of zero

# P·Rot·Q is e^{i·this} times the Rot that `dress` gives, whatever the angles.
DRESSING_PHASES = np.array([_dressing_phase(form) for form in range(16)])
