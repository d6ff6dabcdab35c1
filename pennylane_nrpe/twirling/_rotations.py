"""One-qubit gates as Euler angles: reading and merging them."""

import cmath
import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray

from ..templates import Angle, Rotation

Quaternion = tuple[Angle, Angle, Angle, Angle]

# Below this |sin θ|, derivatives of Euler angles lose digits, and at zero they are wrong.
_NEARLY_SINGULAR = 0.02


# These are linear in the gates' parameters, so their gradients are right at every angle.
ROTATION_OF_GATE: dict[type, Callable[..., Rotation]] = {
    qml.Rot: Rotation,
    qml.RX: lambda x: Rotation(math.pi / 2, x, -math.pi / 2),
    qml.RY: lambda x: Rotation(0.0, x, 0.0),
    qml.RZ: lambda x: Rotation(x, 0.0, 0.0),
    qml.PhaseShift: lambda x: Rotation(x, 0.0, 0.0, x / 2),
    qml.U1: lambda x: Rotation(x, 0.0, 0.0, x / 2),
    qml.U2: lambda phi, delta: Rotation(delta, math.pi / 2, phi, (phi + delta) / 2),
    qml.U3: lambda theta, phi, delta: Rotation(delta, theta, phi, (phi + delta) / 2),
}


def rotation_of_matrix(matrix: NDArray) -> Rotation:
    """Return the Euler angles of a constant 2×2 unitary."""
    (m00, m01), (m10, m11) = np.asarray(matrix, dtype=complex).tolist()
    phase = cmath.phase(m00 * m11 - m01 * m10) / 2
    top, bottom = m00 * cmath.exp(-1j * phase), m10 * cmath.exp(-1j * phase)
    return _rotation((top.real, top.imag, bottom.real, bottom.imag), phase, math)


def matrix_of_rotation(rotation: Rotation) -> NDArray:
    """The inverse of :func:`rotation_of_matrix`."""
    a, b, c, d = _quaternion(rotation, math)
    top, bottom = complex(a, b), complex(c, d)
    special = np.array([[top, -bottom.conjugate()], [bottom, top.conjugate()]])
    return cmath.exp(1j * rotation.phase) * special


def rotations_of_variable_matrix(matrix: Any) -> tuple[Rotation, ...]:
    """Return differentiable Euler angles of a 2×2 unitary of any framework."""
    matrix = matrix + 0j
    determinant = matrix[..., 0, 0] * matrix[..., 1, 1] - matrix[..., 0, 1] * matrix[..., 1, 0]
    real, imag = qml.math.real, qml.math.imag
    phase = qml.math.arctan2(imag(determinant), real(determinant)) / 2
    top, bottom = (matrix[..., row, 0] * qml.math.exp(-1j * phase) for row in (0, 1))
    return _differentiable_rotations((real(top), imag(top), real(bottom), imag(bottom)), phase)


def merge(run: Sequence[Rotation]) -> tuple[Rotation, ...]:
    """Return one rotation for a run of gates, or two where one would have no derivative."""
    if len(run) == 1:
        return (run[0],)
    merged: list[Rotation] = []
    for rotation in run:
        while merged and (joined := _join_exactly(merged[-1], rotation)) is not None:
            merged.pop()
            rotation = joined
        merged.append(rotation)
    if len(merged) == 1:
        return (merged[0],)
    product = reduce(_multiply, (_quaternion(rotation, _AnyFramework) for rotation in merged))
    return _differentiable_rotations(product, reduce(add, (r.phase for r in merged)))


def add(first: Angle, second: Angle) -> Angle:
    """Add two angles, of which one may be a NumPy array and the other a tensor."""
    first, second = _of_one_framework(first, second)
    return first + second


def _of_one_framework(*angles: Angle) -> Sequence[Angle]:
    if not any(type(angle) is np.ndarray for angle in angles):
        return angles
    interface = qml.math.get_interface(*angles)
    return [qml.math.asarray(a, like=interface) if type(a) is np.ndarray else a for a in angles]


def _join_exactly(first: Rotation, second: Rotation) -> Rotation | None:
    phase = add(first.phase, second.phase)
    if first.is_diagonal:
        return second._replace(phi=add(second.phi, add(first.phi, first.omega)), phase=phase)
    if second.is_diagonal:
        return first._replace(omega=add(first.omega, add(second.phi, second.omega)), phase=phase)
    if first.is_constant and second.is_constant:
        return _rotation(_product(_quaternion(first, math), _quaternion(second, math)), phase, math)
    return None


class _AnyFramework:
    """The functions of ``math`` that are needed here, for tensors. Floats stay floats."""

    @staticmethod
    def cos(x: Angle) -> Angle:
        return math.cos(x) if type(x) is float else qml.math.cos(x)

    @staticmethod
    def sin(x: Angle) -> Angle:
        return math.sin(x) if type(x) is float else qml.math.sin(x)

    @staticmethod
    def hypot(x: Angle, y: Angle) -> Angle:
        return (x * x + y * y) ** 0.5

    @staticmethod
    def atan2(y: Angle, x: Angle) -> Angle:
        return qml.math.arctan2(y, x)


def _quaternion(rotation: Rotation, xp: Any) -> Quaternion:
    """Return the real and imaginary parts of the first column of Rot(phi, theta, omega)."""
    phi, theta, omega = rotation[:3] if xp is math else _of_one_framework(*rotation[:3])
    cos, sin = xp.cos(theta / 2), xp.sin(theta / 2)
    mean, gap = (phi + omega) / 2, (phi - omega) / 2
    return cos * xp.cos(mean), -cos * xp.sin(mean), sin * xp.cos(gap), -sin * xp.sin(gap)


def _product(first: Sequence[Angle], second: Sequence[Angle]) -> Quaternion:
    a, b, c, d = first
    e, f, g, h = second
    return (
        e * a - f * b - g * c - h * d,
        e * b + f * a - g * d + h * c,
        g * a - h * b + e * c + f * d,
        g * b + h * a + e * d - f * c,
    )


def _multiply(first: Quaternion, second: Quaternion) -> Quaternion:
    parts = _of_one_framework(*first, *second)
    return _product(parts[:4], parts[4:])


def _rotation(quaternion: Quaternion, phase: Angle, xp: Any) -> Rotation:
    a, b, c, d = quaternion
    mean, gap = -xp.atan2(b, a), -xp.atan2(d, c)
    return Rotation(mean + gap, 2 * xp.atan2(xp.hypot(c, d), xp.hypot(a, b)), mean - gap, phase)


def _differentiable_rotations(quaternion: Quaternion, phase: Angle) -> tuple[Rotation, ...]:
    """Split off a fixed RY(π/2) where the Euler angles of the whole are singular."""
    a, b, c, d = quaternion
    singular = 4 * (a * a + b * b) * (c * c + d * d) < _NEARLY_SINGULAR**2
    if qml.math.get_interface(a) == "numpy" or not (
        qml.math.is_abstract(singular) or qml.math.any(singular)
    ):
        return (_rotation(quaternion, phase, _AnyFramework),)
    tilt = qml.math.cast_like(singular, a) * (math.pi / 2)
    rest = _multiply(_quaternion(Rotation(0.0, -tilt, 0.0), _AnyFramework), quaternion)
    return Rotation(0.0, tilt, 0.0), _rotation(rest, phase, _AnyFramework)
