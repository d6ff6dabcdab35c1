"""Linear least squares: at any rank, and for unknowns that each belong to one signal."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack, qr, solve_triangular

WELL_CONDITIONED = 100.0


class Blocks:
    """The same columns fitted to each stretch of rows on its own."""

    def __init__(self, columns: np.ndarray, target: np.ndarray, rows: Sequence[slice]) -> None:
        self.columns, self.rows, self.bases = columns, rows, []
        self.solutions = np.zeros((len(rows), columns.shape[1]))
        self.residual = target.copy()
        for solution, stretch in zip(self.solutions, rows, strict=True):
            block = columns[stretch]
            used = block.any(axis=0)
            block = block if used.all() else block[:, used]
            basis, solution[used] = solve(block, target[stretch])
            self.residual[stretch] -= columns[stretch] @ solution
            self.bases.append(basis)

    def project(self, columns: np.ndarray) -> np.ndarray:
        """The part of some columns that the blocks can imitate."""
        pairs = zip(self.rows, self.bases, strict=True)
        return np.concatenate([basis @ (basis.T @ columns[rows]) for rows, basis in pairs])


def leverages(basis: np.ndarray, quadratures: int) -> np.ndarray:
    """How far a fit in this orthonormal basis follows each point, as a matrix for each."""
    by_point = basis.reshape(len(basis) // quadratures, quadratures, basis.shape[1])
    return by_point @ by_point.swapaxes(1, 2)


def inverse_of(jacobian: np.ndarray) -> np.ndarray:
    """The parameters' responses to the rows. One that they leave open responds hugely."""
    norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-100)
    left, sizes, right = np.linalg.svd(jacobian / norms, full_matrices=False)
    # A pseudo-inverse would give an undetermined direction no error; it needs a huge one.
    return (right.T / np.maximum(sizes, 1e-15)) @ left.T / norms[:, None]


def solve(columns: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An orthonormal basis of the columns, and least-squares coefficients, at any rank."""
    solution = np.zeros(columns.shape[1])
    if not solution.size:
        return columns, solution
    # The normal equations are several times faster, and as good where the columns differ enough.
    gram = columns.T @ columns
    triangle, failed = lapack.dpotrf(gram)
    if not failed:
        inverse = lapack.dtrtri(triangle)[0]
        if np.abs(inverse * np.sqrt(gram.diagonal())[:, None]).max() < WELL_CONDITIONED:
            basis = columns @ inverse
            return basis, inverse @ (target @ basis)
    basis, triangle, pivots = qr(columns, mode="economic", pivoting=True, check_finite=False)
    diagonal = np.abs(triangle.diagonal())
    rank = int((diagonal > 1e-13 * diagonal[0]).sum())
    basis = basis[:, :rank]
    if rank:
        solution[pivots[:rank]] = solve_triangular(
            triangle[:rank, :rank], target @ basis, check_finite=False
        )
    return basis, solution
