"""A rough picture of a state's levels from a few Lanczos steps. It only plans and warns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import NDArray

from ._scales import MOST_WORK, WEIGHT_OUTSIDE
from ._terms import Term, by_flips

STRONG = 0.1  # of the largest weight: a level that the design should serve
_MOST_STEPS, _FEWEST_STEPS = 40, 10
_WIDEST = 62  # wires; a basis state is held in one integer
_LEAST_WEIGHT, _ROUNDING = 1e-5, 1e-18
_MARGIN = 1.25  # of the window, so that no level lies near its edge


@dataclass(frozen=True)
class Sketch:
    """Ritz values, less the constant term.

    Attributes:
        energies: Ascending.
        weights: Their shares of the state.
        residuals: Each lies at most so far from a true level. A large one stands for several.
        span: The lowest and the highest energy that the state has any part of, however small.
    """

    energies: NDArray[np.float64]
    weights: NDArray[np.float64]
    residuals: NDArray[np.float64]
    span: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of(cls, terms: Sequence[Term], state: Mapping[int, complex] | None) -> "Sketch | None":
        """Return None if too few steps lie within the limit on work."""
        if state is None or max(*state, *(term.support for term in terms)) >> _WIDEST:
            return None
        norm = sum(abs(term.coefficient) for term in terms)
        matrix, steps = _on_reached_states(terms, list(state))
        if steps < _FEWEST_STEPS:
            return None
        start = np.zeros(matrix.shape[0], complex)
        start[: len(state)] = list(state.values())
        diagonal, beside = _lanczos(matrix, start, steps, least=1e-9 * norm)
        energies, vectors = scipy.linalg.eigh_tridiagonal(diagonal, beside[:-1])
        weights, residuals = vectors[0] ** 2, np.abs(beside[-1] * vectors[-1])
        is_there, kept = weights > _ROUNDING, weights > _LEAST_WEIGHT
        span = (energies - residuals)[is_there].min(), (energies + residuals)[is_there].max()
        return cls(energies[kept], weights[kept], residuals[kept], span)

    @property
    def is_strong(self) -> NDArray[np.bool_]:
        return self.weights >= STRONG * self.weights.max()

    @property
    def has_one_level(self) -> bool:
        """Whether one level is far stronger than all others."""
        return self.is_strong.sum() == 1

    def window(self) -> tuple[float, float]:
        """Return a centre, and a distance from it within which nearly all of the state lies."""
        below, above = np.cumsum(self.weights), np.cumsum(self.weights[::-1])[::-1]
        inside = np.minimum(below, above) > WEIGHT_OUTSIDE / 2
        lowest = (self.energies - self.residuals)[inside].min()
        highest = (self.energies + self.residuals)[inside].max()
        return _around(lowest, highest)

    def whole_window(self) -> tuple[float, float]:
        """Return the same for all of the state."""
        return _around(*self.span)


def _around(lowest: float, highest: float) -> tuple[float, float]:
    return float(lowest + highest) / 2, _MARGIN * float(highest - lowest) / 2


def _on_reached_states(
    terms: Sequence[Term], start: list[int]
) -> tuple[scipy.sparse.csr_array, int]:
    """Return H on the basis states that it reaches from these, and the steps that they allow."""
    number = {bits: place for place, bits in enumerate(start)}
    groups, done, steps = by_flips(terms), 0, 0
    rows, columns, values = [], [], []
    while done < len(number) and steps < _MOST_STEPS and len(number) * len(terms) <= MOST_WORK:
        new = np.array(list(number)[done:], dtype=np.int64)
        for group in groups:
            signs = (1 - 2.0 * (np.bitwise_count(new & term.z) % 2) for term in group)
            factors = sum(term.amplitude(0) * sign for term, sign in zip(group, signs, strict=True))
            [moved] = np.nonzero(np.abs(factors) > 1e-12 * abs(group[0].coefficient))
            rows += [number.setdefault(b, len(number)) for b in (new[moved] ^ group[0].x).tolist()]
            columns += (done + moved).tolist()
            values += np.asarray(factors)[moved].tolist()
        done, steps = done + len(new), steps + 1
    matrix = scipy.sparse.csr_array((values, (rows, columns)), shape=(len(number),) * 2)
    return matrix, _MOST_STEPS if done == len(number) else steps


def _lanczos(
    matrix: scipy.sparse.csr_array, start: np.ndarray, steps: int, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the tridiagonal matrix. The last entry beside its diagonal is what was left out."""
    vectors, diagonal, beside = start[None], [], []
    for _ in range(steps):
        moved = matrix @ vectors[-1]
        diagonal.append(np.vdot(vectors[-1], moved).real)
        for _ in range(2):  # once leaves rounding errors, which would grow into false levels
            moved = moved - vectors.T @ (vectors.conj() @ moved)
        beside.append(np.linalg.norm(moved))
        if beside[-1] < least:
            break
        vectors = np.vstack([vectors, moved / beside[-1]])
    return np.array(diagonal), np.array(beside)
