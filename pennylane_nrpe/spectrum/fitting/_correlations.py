"""What the signals of one run have in common: their shots, and their twirls."""

import numpy as np
from scipy import special

from .._arrays import from_quadratures
from .._signal import Signal
from ._points import Points


class Correlations:
    """The fit weights each signal alone. This adds what they share to the bars and the tests."""

    def __init__(self, points: Points) -> None:
        self._points = points
        self._runs = [
            (number, run)
            for number, run in enumerate(points.runs)
            if run.num_columns > 1 and run.is_from_circuits
        ]

    def widened(
        self, responses: np.ndarray, shots: np.ndarray, least: np.ndarray, variances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return ``least`` and ``variances``, of shots and of all, with the shared parts added."""
        shared, together, apart = np.zeros((3, len(responses)))
        deviations = np.sqrt(np.diagonal(shots, axis1=1, axis2=2))
        for number, run in self._runs:
            is_here = self._points.places[:, 0] == number
            _, rows, columns = self._points.places[is_here].T
            plain, scaled = np.zeros((2, *run.values.shape, responses.shape[2], len(responses)))
            plain[rows, columns] = responses[:, is_here].transpose(1, 2, 0)
            scaled[rows, columns] = plain[rows, columns] * deviations[is_here, :, None]
            own, full = _shot_variances(run, scaled)
            shared += full - own
            counts = run.has_run.sum(axis=1)[..., None]
            own, full = _shot_variances(run, scaled * (counts > 1))
            plain /= np.sqrt(np.maximum(counts * (counts - 1), 1))
            moves = run.deviations().swapaxes(1, 2) @ plain
            together += np.sum(moves.sum(axis=1) ** 2, axis=(0, 1)) - full
            apart += np.sum(moves**2, axis=(0, 1, 2)) - own
        most = max((run.num_columns for _, run in self._runs), default=1)
        # The instances show how alike the twirls move the signals, if not how much is left of it.
        alike = np.clip(together / np.where(apart > 0, apart, np.inf), 1, most)
        widened = np.maximum(least + shared, least / most)
        return widened, widened + (variances - least) * alike

    def strengths(self) -> np.ndarray:
        """The eigenvalues of the signals' correlation: how strong noise is in each direction."""
        found = np.ones(self._points.num_signals)
        for _, run in self._runs:
            matrices = []
            if run.shot_correlations is not None:
                matrices.append(run.shot_correlations.mean(axis=(0, 1)))
            if run.num_instances > 1:
                scatter = from_quadratures(run.deviations()).reshape(-1, run.num_columns)
                sizes = np.linalg.norm(scatter, axis=0)
                scatter = scatter / np.where(sizes > 1e-9, sizes, np.inf)
                matrices.append(scatter.conj().T @ scatter)
            for matrix in matrices:
                own = np.maximum(np.linalg.eigvalsh(matrix)[::-1], 0)
                own = np.append(own, np.ones(len(found) - len(own)))
                found = max(found, own, key=lambda sizes: np.sum(sizes**3))
        return found


def _shot_variances(run: Signal, responses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each parameter's variance by shots: if the signals were independent, and as they are."""
    responses = responses.swapaxes(1, 2)
    own = np.sum(responses**2, axis=(0, 1, 2))
    if run.shot_correlations is None:
        return own, own
    return own, np.sum(responses * (run.shot_correlations @ responses), axis=(0, 1, 2))


def threshold(single: float, strengths: np.ndarray, dof_of_a_signal: int) -> float:
    """The gain that noise in all signals reaches as rarely as it reaches ``single`` in one."""
    # A sum of weighted χ² is close to the scaled and shifted χ² that has its first three moments.
    first, second, third = (dof_of_a_signal * np.sum(strengths**power) for power in (1, 2, 3))
    scale, dof = third / second, second**3 / third**2
    spare = 2 - dof_of_a_signal  # as one signal's threshold allows for two degrees of freedom
    return float(scale * (special.chdtri(dof + spare, np.exp(-single / 2)) - dof) + first)
