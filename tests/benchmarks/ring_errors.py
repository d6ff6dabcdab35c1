"""The error of whole experiments on the Floquet ring, over several seeds."""

import warnings

import numpy as np
import pennylane as qml

import pennylane_nrpe as nrpe
from tests.circuits import interferometer
from tests.scoring import errors_of


def rms_error(ring, model, *, shots, seeds, **options):
    """Return the rms error over phases and seeds, as a table cell. Each phase has one partner."""
    errors = []
    for seed in range(seeds):
        device = qml.device("nrpe.mixed", noise_model=model, seed=seed)
        experiment = interferometer(ring.cycle, device, shots)
        swept = nrpe.phase_estimation(experiment, seed=seed, num_phases=len(ring.phases), **options)
        with warnings.catch_warnings(action="ignore", category=nrpe.FitWarning):
            errors.append(errors_of(swept().phases, ring.phases))
    return f"{np.sqrt(np.mean(np.square(errors))):.1e}"
