"""A small experiment, and devices that count, fail and drift."""

import json
import os
import signal

import pennylane as qml

import pennylane_nrpe as nrpe
from tests.circuits import interferometer, phase_gate

NUM_CIRCUITS = 6 * 4 * 2


class Watched(qml.devices.DefaultQubit):
    """Counts its batches, and calls ``before_batch`` with the count."""

    def __init__(self, before_batch=None):
        super().__init__(wires=1, seed=5)
        self.batches = []
        self.before_batch = before_batch

    def execute(self, circuits, execution_config=None):
        self.batches.append(len(circuits))
        if self.before_batch:
            self.before_batch(len(self.batches))
        return super().execute(circuits, execution_config)


def failing_at(batch, error):
    def before_batch(count):
        if count == batch:
            raise error

    return Watched(before_batch)


def experiment_on(device, *, angle=0.3, seed=1, shots=400):
    return nrpe.phase_estimation(interferometer(phase_gate(angle), device, shots), 6, 4, seed)


def dimer(*, field=0.7, unit=1.0, state="10", **options):
    """Its levels are ±√4.81 in the unit given."""
    hamiltonian = qml.X(0) @ qml.X(1) + qml.Y(0) @ qml.Y(1) + field * qml.Z(0) - 0.2 * qml.Z(1)
    device = qml.device("default.qubit", wires=2, seed=1)
    options = {"shots": 4000, "seed": 1, "num_instances": 1} | options
    return nrpe.energy_estimation(unit * hamiltonian, state, device, **options)


def without_last_job(path):
    """Make a finished checkpoint an unfinished one."""
    lines = path.read_text().splitlines(keepends=True)
    last = max(place for place, line in enumerate(lines) if "results" in json.loads(line))
    path.write_text("".join(lines[:last]))


def run_until_killed(path):
    """Stop for good before the fourth batch, and say so."""

    def before_batch(count):
        if count == 4:
            print("waiting", flush=True)
            signal.alarm(120)  # so that it ends even if nobody kills it
            os.read(0, 1)

    nrpe.run(experiment_on(Watched(before_batch)), checkpoint=path, batch_size=10)


def trainable_gates(x):
    qml.H(0)
    qml.H(2)
    qml.ctrl(qml.U3(*x, wires=1), [0, 2])
    qml.exp(qml.X(0), -1j * x[0])
    qml.ctrl(qml.TrotterProduct(qml.X(1) + 0.3 * qml.Z(1) @ qml.Z(2) + 0.2 * qml.I(1), x[1]), 0)
    qml.TrotterProduct(qml.dot(x[:2], [qml.X(0) @ qml.Y(1), qml.Z(2)]), 0.5)
    return qml.probs([0, 1])
