"""Experiments that are cut off before their end, for the test and the benchmark of their bars."""

import json
import tempfile
import zlib
from pathlib import Path

import numpy as np
import pennylane as qml

import pennylane_nrpe as nrpe
from tests.machine_noise import machine_noise
from tests.qpe.families import FAMILIES, ring

SHARES = (0.3, 0.6, 0.9, 1.0)


def cut_to(path, share, rng=None):
    """Return a copy of a checkpoint with the first results alone, or with ``rng`` random pairs."""
    header, *records = map(json.loads, Path(path).read_text().splitlines())
    pairs = [pair for r in records for pair in zip(r["circuits"], r["results"], strict=True)]
    if rng is not None:
        places = rng.permutation(len(pairs) // 2)
        pairs.sort(key=lambda pair: places[pair[0] // 2])
    kept = pairs[: round(share * len(pairs))]
    record = {"circuits": [number for number, _ in kept], "results": [r for _, r in kept]}
    record["crc32"] = zlib.crc32(json.dumps(record, sort_keys=True).encode())
    copy = Path(path).with_suffix(f".{share}")
    copy.write_text(f"{json.dumps(header)}\n{json.dumps(record)}\n")
    return copy


def lopsided_readout(rng):
    """A 1 is misread ten times as often as a 0, so that each readout flip shifts the signal."""
    misread_zero, misread_one = np.array([0.1, 1]) * rng.uniform(0.04, 0.1)
    kept = np.diag([1 - misread_zero, 1 - misread_one])
    kraus = np.sqrt([kept, [[0, misread_one], [0, 0]], [[0, 0], [misread_zero, 0]]]) + 0j

    def before_readout(measurement, **_):
        for wire in measurement.wires:
            qml.QubitChannel(list(kraus), wire)

    return qml.NoiseModel({}, {qml.noise.meas_eq(qml.probs): before_readout})


def coherent(rng):
    return nrpe.noise.coherent_z(rng.uniform(0.01, 0.03))


def machine(rng):
    return machine_noise(rng, 0.002 * 5 ** rng.random())


def probed_ring(rng):
    return ring(rng, sizes=[4], on_every_wire=True)


SMALL_RING = FAMILIES["small_ring"]
# The problem, its noise, the shots, and the options. With so many shots, scatter sets the bars.
KINDS = {
    "coherent noise": (SMALL_RING, coherent, 10**6, {}),
    "coherent noise, 4 instances": (SMALL_RING, coherent, 10**6, {"num_instances": 4}),
    "coherent noise, 1 instance": (SMALL_RING, coherent, 10**6, {"num_instances": 1}),
    "independent twirls": (SMALL_RING, coherent, 10**6, {"sampling": "independent"}),
    "lopsided readout": (SMALL_RING, lopsided_readout, 10**6, {}),
    "lopsided readout, no twirls": (SMALL_RING, lopsided_readout, 10**6, {"num_instances": 0}),
    "four probes, verified": (probed_ring, coherent, 10**6, {}),
    "four probes, sharing circuits": (probed_ring, coherent, 10**6, {"verify": False}),
    "noise of a machine": (FAMILIES["chain"], machine, 30_000, {"entangler": "CZ"}),
}


def scores_on_the_way(kind, seed):
    """Grade one run at each of ``SHARES``.

    ``nrpe.mixed`` runs all circuits of an instance together, and most devices only its two bases.
    So every other seed takes the circuits in that order.
    """
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    family, noise, shots, options = KINDS[kind]
    problem = family(rng)
    device = qml.device("nrpe.mixed", noise_model=noise(rng), seed=seed)
    qnode = qml.QNode(problem.circuit, device, shots=shots)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.jsonl")
        depths = 30 if options.get("num_instances", 16) > 1 else 60
        experiment = nrpe.phase_estimation(qnode, depths, seed=seed, **options)
        finished = nrpe.run(experiment, checkpoint=path, order_seed=seed, batch_size=10**4)
        copies = [cut_to(path, share, rng if seed % 2 else None) for share in SHARES[:-1]]
        return [problem.score(estimate) for estimate in (*map(nrpe.load, copies), finished)]
