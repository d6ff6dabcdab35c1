"""What the signals of one run have in common: their shots, and their twirls."""

import numpy as np
from scipy import special

from .._arrays import to_quadratures
from .._stacked import Stacked


class Correlations:
    """The fit weights each signal alone. This adds what they share to the bars and the tests."""

    def __init__(self, stacked: Stacked) -> None:
        self._stacked = stacked
        self._runs = [
            (run, source)
            for run, source in enumerate(stacked.sources)
            if source.num_columns > 1 and source.is_from_circuits
        ]

    def widened(
        self, responses: np.ndarray, shots: np.ndarray, least: np.ndarray, variances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return ``least`` and ``variances``, of shots and of all, with the shared parts added."""
        shared = np.zeros(len(responses))
        together, apart = np.zeros((2, len(responses)))
        deviations = np.sqrt(np.diagonal(shots, axis1=1, axis2=2))
        for run, source in self._runs:
            is_here = self._stacked.places[:, 0] == run
            _, rows, columns = self._stacked.places[is_here].T
            plain, scaled = np.zeros((2, *source.values.shape, responses.shape[2], len(responses)))
            plain[rows, columns] = responses[:, is_here].transpose(1, 2, 0)
            scaled[rows, columns] = plain[rows, columns] * deviations[is_here, :, None]
            scaled = scaled.swapaxes(1, 2)
            own = full = np.sum(scaled**2, axis=(0, 1, 2))
            if source.shot_correlations is not None:
                full = np.sum(scaled * (source.shot_correlations @ scaled), axis=(0, 1, 2))
            shared += full - own
            if (count := source.num_instances) > 1 and source.instance_values is not None:
                scatter = to_quadratures(source.instance_values - source.values[:, None])
                moves = scatter.swapaxes(1, 2) @ plain / np.sqrt(count * (count - 1))
                together += np.sum(moves.sum(axis=1) ** 2, axis=(0, 1)) - full
                apart += np.sum(moves**2, axis=(0, 1, 2)) - own
        most = max((source.num_columns for _, source in self._runs), default=1)
        # The instances show how alike the twirls move the signals, if not how much is left of it.
        alike = np.clip(together / np.where(apart > 0, apart, np.inf), 1, most)
        widened = np.maximum(least + shared, least / most)
        return widened, widened + (variances - least) * alike

    def strengths(self) -> np.ndarray:
        """The eigenvalues of the signals' correlation: how strong noise is in each direction."""
        found = np.ones(self._stacked.num_signals)
        for _, source in self._runs:
            matrices = []
            if source.shot_correlations is not None:
                matrices.append(source.shot_correlations.mean(axis=(0, 1)))
            if source.num_instances > 1 and source.instance_values is not None:
                scatter = source.instance_values - source.values[:, None]
                scatter = scatter.reshape(-1, source.num_columns)
                sizes = np.linalg.norm(scatter, axis=0)
                scatter = scatter / np.where(sizes > 1e-9, sizes, np.inf)
                matrices.append(scatter.conj().T @ scatter)
            for matrix in matrices:
                own = np.maximum(np.linalg.eigvalsh(matrix)[::-1], 0)
                own = np.append(own, np.ones(len(found) - len(own)))
                found = max(found, own, key=lambda sizes: np.sum(sizes**3))
        return found


def threshold(single: float, strengths: np.ndarray, dof_of_a_signal: int) -> float:
    """The gain that noise in all signals reaches as rarely as it reaches ``single`` in one."""
    if len(strengths) == 1:
        return single
    # A sum of weighted χ² is close to the scaled and shifted χ² that has its first three moments.
    first, second, third = (dof_of_a_signal * np.sum(strengths**power) for power in (1, 2, 3))
    scale, dof = third / second, second**3 / third**2
    spare = 2 - dof_of_a_signal  # as one signal's threshold allows for two degrees of freedom
    return float(scale * (special.chdtri(dof + spare, np.exp(-single / 2)) - dof) + first)
