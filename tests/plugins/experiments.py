"""Experiments that the tests of several providers share."""

import numpy as np
import pennylane as qml

import pennylane_nrpe as nrpe
from tests.circuits import interferometer

PHASE = 0.7
FORTE = {"backend": "forte-1", "gateset": "native", "error_mitigation": {"debiasing": False}}


def sweep_on(device, wires=(0, 1), *, shots=2000, depths=(1, 2, 3, 5), instances=2, **options):
    def unitary():
        qml.CNOT(wires)
        qml.CNOT(wires)
        qml.IsingZZ(PHASE, wires)

    experiment = interferometer(unitary, device, shots, wires[0])
    return nrpe.phase_estimation(experiment, depths, instances, 1, num_phases=1, **options)


def check_signal(estimate, shots=2000, decay=0.0):
    """Every point within five standard errors, and what the machine's noise may take away."""
    depths, values, _ = estimate.signal
    gaps = values - np.exp(1j * PHASE * depths)
    assert max(np.abs(gaps.real).max(), np.abs(gaps.imag).max()) < 5 / np.sqrt(shots) + decay


def every_measurement_on(device, wires=(0, 1), shots=8000):
    first, second = wires

    @qml.qnode(device, shots=shots)
    def circuit():
        qml.RY(0.9, first)
        qml.CRX(1.1, wires)
        qml.S(first)
        return (
            qml.expval(0.5 * qml.Y(first) @ qml.Z(second) - qml.Z(first) + qml.I(first)),
            qml.var(qml.Y(second)),
            qml.probs([second, first]),
            qml.counts(qml.Z(first)),
            qml.sample(wires=second),
        )

    return circuit


def check_every_measurement(results, shots=8000):
    exact = every_measurement_on(qml.device("default.qubit", seed=1), shots=10**5)()
    mean, variance, probs, counts, samples = results
    found = [mean, variance, *probs, counts[1.0] / shots, np.mean(samples)]
    expected = [*exact[:2], *exact[2], exact[3][1.0] / 10**5, np.mean(exact[4])]
    np.testing.assert_allclose(found, expected, atol=6 / np.sqrt(shots))
    assert sum(counts.values()) == len(samples) == shots


def run_on_ionq(address, path):
    """For a process of its own, which the mock never answers."""
    from pennylane_ionq.api_client import APIClient

    APIClient.BASE_URL = address
    device = qml.device("ionq.qpu", wires=2, api_key="mock", **FORTE)
    nrpe.run(sweep_on(device), checkpoint=path, batch_size=4)
