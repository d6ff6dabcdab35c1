"""Small array helpers that the whole subpackage shares."""

from dataclasses import fields
from typing import Any

import numpy as np


class ReadOnlyArrays:
    """Base of frozen dataclasses whose arrays are private, read-only copies."""

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if isinstance(value, np.ndarray):
                copy = np.array(value)
                copy.flags.writeable = False
                object.__setattr__(self, name, copy)

    def __reduce__(self: Any) -> tuple:
        # Through the constructor, because unpickled arrays would be writeable again.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


def wrap(angles: np.ndarray) -> np.ndarray:
    """The same angles in (−π, π]. What lies within rounding of −π counts as +π."""
    wrapped = angles - 2 * np.pi * np.round(angles / (2 * np.pi))
    return np.where(np.abs(wrapped) > np.pi - 1e-11, np.pi, wrapped) + 0.0


def circular_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The distance on the circle from each of ``first`` (leading axes) to each of ``second``."""
    return np.abs(wrap(np.subtract.outer(first, second)))


def to_quadratures(values: np.ndarray) -> np.ndarray:
    """Real numbers with a last axis of (Re, Im) for complex values, or of (Re,) for real ones."""
    if np.iscomplexobj(values):
        return np.stack([values.real, values.imag], axis=-1)
    return values[..., None]


def from_quadratures(parts: np.ndarray) -> np.ndarray:
    """The inverse of :func:`to_quadratures`. A NaN in one part leaves the other intact."""
    if parts.shape[-1] == 1:
        return parts[..., 0]
    return np.ascontiguousarray(parts, dtype=float).view(complex)[..., 0]


def diagonal_matrices(diagonals: np.ndarray) -> np.ndarray:
    """A stack of matrices with the given diagonals."""
    return diagonals[..., None] * np.eye(diagonals.shape[-1])


def sizes_of(weights: np.ndarray) -> np.ndarray:
    """The length of each phase's row of weights."""
    return np.sqrt(np.sum(np.abs(weights) ** 2, axis=tuple(range(1, weights.ndim))))
