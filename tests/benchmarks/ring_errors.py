"""The error of whole experiments on the Floquet ring, over several seeds."""

import warnings

import numpy as np
import pennylane as qml

import pennylane_nrpe as nrpe
from tests.circuits import interferometer


def mean_error(ring, model, *, shots, seeds, **options):
    """Return the mean distance from the exact phases, as a table cell with its standard error."""
    errors = []
    for seed in range(seeds):
        device = qml.device("nrpe.mixed", noise_model=model, seed=seed)
        experiment = interferometer(ring.cycle, device, shots)
        swept = nrpe.phase_estimation(experiment, seed=seed, num_phases=len(ring.phases), **options)
        with warnings.catch_warnings(action="ignore", category=nrpe.FitWarning):
            errors.append(swept().distances(ring.phases).mean())
    return f"{np.mean(errors):.1e} ± {np.std(errors, ddof=1) / np.sqrt(seeds):.0e}"
