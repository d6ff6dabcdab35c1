"""The order in which circuits run, and the batches that they run in."""

import math
from collections.abc import Container, Iterator, Mapping
from operator import itemgetter

import numpy as np
from pennylane.tape import QuantumScript

from ..templates import check_tapes_size, takes_packed_tapes
from ._workers import Job
from ._workload import Key, Workload

BATCH_SIZE = 100


def batches(
    work: Workload, done: Container[Key], batch_size: int | None, order_seed: int, entropy: int
) -> Iterator[Job]:
    """Return the missing tapes in a random order. Each job is built when it is asked for."""
    adapter = work.adapter
    stays_packed = bool(work.sweeps) and not work.later and takes_packed_tapes(adapter.device)
    takes_arrays = stays_packed or adapter.writes_circuits
    # There, the probes of a depth add angles to one template, and no jobs.
    probes = len(work.sweeps[0].evaluation.scoring.groups) if work.sweeps and takes_arrays else 1
    batch_size = batch_size or BATCH_SIZE * probes
    if not takes_arrays:
        _check_batch_size(work, batch_size)
    work.check()
    together = 1
    if work.sweeps:
        circuits = work.sweeps[0].circuits
        # Our simulator takes the endings of an instance from one state.
        wanted = len(circuits.templates.endings) if stays_packed else adapter.neighbours * probes
        # A depth counts once it has run in every basis, which matters if the run is cut short.
        wanted = math.lcm(wanted, len(work.sweeps[0].evaluation.scoring.scores[0]))
        together = math.gcd(wanted, circuits.per_depth)
    groups = np.random.default_rng(order_seed).permutation(len(work) // together)
    order = (together * groups[:, None] + np.arange(together)).ravel().tolist()
    jobs = adapter.jobs(_missing(work, order, done), itemgetter(1), batch_size)
    return (job_of(dict(job), entropy) for job in jobs)


def job_of(tapes: Mapping[Key, QuantumScript], entropy: int) -> Job:
    """Its seed is keyed by a circuit, so that a resumed run does not replay its first noise."""
    number, part = next(iter(tapes))
    seed = np.random.SeedSequence(entropy, spawn_key=(number, part) if part else (number,))
    return Job(list(tapes), list(tapes.values()), seed)


def _check_batch_size(work: Workload, batch_size: int) -> None:
    for sweep in work.sweeps:
        circuits = sweep.circuits
        longest = max(len(circuits[number]) for number in circuits.deepest())
        gates = min(batch_size * longest, circuits.num_gates())
        check_tapes_size(gates, f"Lower batch_size, which is {batch_size}.")


def _missing(
    work: Workload, order: list[int], done: Container[Key]
) -> Iterator[tuple[Key, QuantumScript]]:
    for number in order:
        keys = work.keys_of(number)
        if keys is None or not all(key in done for key in keys):
            tapes = enumerate(work.tapes(number))
            yield from (
                ((number, part), tape) for part, tape in tapes if (number, part) not in done
            )
