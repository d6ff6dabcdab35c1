"""Coupling maps, fake backends and random circuits for the tests of routing."""

from functools import cache
from itertools import pairwise

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.circuits import entanglers_of, interferometer

RING = nrpe.problems.FloquetRing(6)
MAPS = {
    "line": list(pairwise(range(5))),
    "star": [(2, wire) for wire in (0, 1, 3, 4)],
    "tee": [(0, 1), (1, 2), (1, 3), (3, 4)],
    "square with a tail": [(0, 1), (1, 2), (2, 3), (3, 0), (3, 4)],
}


def line(size):
    return list(pairwise(range(size)))


@cache
def fake(name):
    return getattr(pytest.importorskip("qiskit_ibm_runtime.fake_provider"), name)()


def remote(backend, wires, **settings):
    pytest.importorskip("pennylane_qiskit")
    return qml.device(
        "qiskit.remote", wires=wires, backend=backend, optimization_level=0, **settings
    )


def trial(backend, *qubits, seed=1, wires=None, **options):
    model = nrpe.noise.from_backend(backend, *qubits, **options)
    return qml.device("nrpe.mixed", wires=wires, noise_model=model, seed=seed)


def ring_on(device, depths=20, instances=16, shots=100_000, **options):
    return nrpe.phase_estimation(
        interferometer(RING.cycle, device, shots), depths, instances, 7, **options
    )


def tapes_of(qnode, *args):
    return qml.workflow.construct_batch(qnode, level="user")(*args)[0]


def random_gates(rng, wires, count):
    """Gates of every kind that routing treats differently."""
    two = [
        *(qml.CNOT, qml.CNOT, qml.CZ, qml.CZ, qml.SWAP, qml.ISWAP, qml.ECR),
        lambda pair: qml.IsingZZ(rng.normal(), pair),
        lambda pair: qml.IsingXY(rng.normal(), pair),
        lambda pair: qml.CRY(rng.normal(), pair),
        lambda pair: qml.SpecialUnitary(rng.normal(size=15), pair),
    ]
    gates = [qml.RY(rng.normal(), wire) for wire in wires]
    for _ in range(count):
        chosen = [wires[place] for place in rng.permutation(len(wires))]
        kind = rng.integers(len(two) + 4)
        if kind < len(two):
            gates.append(two[kind](chosen[:2]))
        else:
            others = [qml.H(chosen[0]), qml.T(chosen[0]), qml.RX(rng.normal(), chosen[0])]
            gates.append([*others, qml.Toffoli(chosen[:3])][kind - len(two)])
    return gates


def check_fits(tapes, pairs, *, one_way=False):
    allowed = {*map(tuple, pairs), *(() if one_way else (tuple(pair)[::-1] for pair in pairs))}
    used = {op.wires.labels for tape in tapes for op in entanglers_of(tape)}
    assert used and used <= allowed


def per_repetition(unitary, device=None, **options):
    """The entanglers that one more repetition of U adds."""
    experiment = interferometer(unitary, device or qml.device("nrpe.mixed"), 1000)
    sweeps = (
        nrpe.phase_estimation(experiment, [*range(9 - k, 21 + k)], 1, **options) for k in (0, 1)
    )
    return np.diff([nrpe.cost(sweep).max_entanglers for sweep in sweeps]).item()
