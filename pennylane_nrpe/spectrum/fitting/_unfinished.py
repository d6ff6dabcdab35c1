"""The scatter of a signal of which only some circuits have run.

The mean of a random part of the instances differs from the mean of all. That difference holds the
twirls that no longer balance, and the readout flips that no longer cancel. Its covariance is that
of sampling without replacement, and follows from the scatter of the instances that have run.
"""

import numpy as np

from .. import thresholds
from .._signal import Signal
from ._scatter import Scatter, smooth_scatter, traces


def scatter_of_unfinished(signal: Signal, shots: np.ndarray) -> tuple[Scatter, np.ndarray] | None:
    """Return the scatter of the mean of all instances, and what the missing ones add to it.

    ``shots`` is the covariance of each point by shot noise alone. The result is None if too few
    depths have two instances to compare.
    """
    has_run, count = signal.has_run.astype(float), signal.num_instances
    both = has_run.swapaxes(1, 2) @ has_run  # how many instances have both of two quadratures
    rows, columns = has_run.sum(axis=1)[:, :, None], has_run.sum(axis=1)[:, None, :]
    overlap = both / (rows * columns)
    dof = both * (1 - 1 / rows - 1 / columns + overlap)
    if traces(dof).sum() < thresholds.LEAST_SCATTER_DOF:
        return None
    deviations = signal.deviations()
    products = deviations.swapaxes(1, 2) @ deviations - dof * rows * shots
    # A depth with one instance shows no scatter, so each depth counts by its degrees of freedom.
    sample = products / np.maximum(dof.mean(axis=0), 1 / len(dof)) / count
    mean_dof = traces(dof).mean() / dof.shape[1]
    # The scatter of twirls grows with the depth, and that of readout flips does not.
    growing, level = (smooth_scatter(signal, sample, mean_dof, grows=g) for g in (True, False))
    is_larger = traces(level.covariance) > traces(growing.covariance)
    covariance = np.where(is_larger[:, None, None], level.covariance, growing.covariance)
    return Scatter(covariance, growing.axes), covariance * (count * overlap - 1)
