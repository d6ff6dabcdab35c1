"""The order in which circuits run, and the batches that they run in."""

import math
from collections.abc import Container, Iterator, Mapping
from operator import itemgetter

import numpy as np
from pennylane.tape import QuantumScript

from ..plugins import inserts_noise
from ..templates import check_tapes_size
from ._parts import Key
from ._workers import Job
from ._workload import Workload

BATCH_SIZE = 100


def batches(
    work: Workload, done: Container[Key], batch_size: int | None, order_seed: int, entropy: int
) -> Iterator[Job]:
    """Return the missing tapes in a random order. Each job is built when it is asked for."""
    batch_size = _batch_size(work, batch_size)
    work.check()
    jobs = work.adapter.jobs(
        _missing(work, _order(work, order_seed), done), itemgetter(1), batch_size
    )
    return (job_of(dict(job), entropy) for job in jobs)


def jobs_in_outline(work: Workload, batch_size: int | None) -> Iterator[list[QuantumScript]]:
    """Return the jobs of a new run. Circuits of a sweep that take the same room share one tape."""
    counter = work.counter
    if not work.sweeps or not all(map(inserts_noise, work.later)):
        in_order = (tape for _, tape in _missing(work, _order(work, 0), ()))
        work.check()
        return counter.jobs(in_order, lambda tape: tape, batch_size or BATCH_SIZE * _probes(work))
    parts = []
    for sweep in work.sweeps:
        per_depth, endings = sweep.circuits.per_depth, len(sweep.circuits.templates.endings)
        for first in range(0, len(sweep), per_depth):
            tapes = map(sweep.packed, range(first, first + endings))
            splits = ((tape, *counter.split_shots(tape)) for tape in tapes)
            parts += [[t.copy(shots=each)] * count for t, count, each in splits] * (
                per_depth // endings
            )
    in_order = (tape for number in _order(work, 0) for tape in parts[number])
    return counter.jobs(in_order, lambda tape: tape, batch_size or BATCH_SIZE * _probes(work))


def _probes(work: Workload) -> int:
    """Where circuits go as arrays, the probes of a depth add only angles, and no jobs."""
    takes_arrays = work.stays_packed or work.adapter.writes_circuits
    return len(work.sweeps[0].evaluation.scoring.groups) if work.sweeps and takes_arrays else 1


def _batch_size(work: Workload, asked: int | None) -> int:
    batch_size = asked or BATCH_SIZE * _probes(work)
    if not (work.stays_packed or work.adapter.writes_circuits):
        _check_batch_size(work, batch_size)
    return batch_size


def _order(work: Workload, seed: int) -> list[int]:
    together = 1
    if work.sweeps:
        circuits = work.sweeps[0].circuits
        wanted = work.adapter.neighbours * _probes(work)
        if work.stays_packed:  # our simulator takes the endings of an instance from one state
            wanted = len(circuits.templates.endings)
        # A depth counts once it has run in every basis, which matters if the run is cut short.
        wanted = math.lcm(wanted, len(work.sweeps[0].evaluation.scoring.scores[0]))
        together = math.gcd(wanted, circuits.per_depth)
    groups = np.random.default_rng(seed).permutation(len(work) // together)
    return (together * groups[:, None] + np.arange(together)).ravel().tolist()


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
        keys = work.parts.keys_of(number)
        if keys is None or not all(key in done for key in keys):
            tapes = enumerate(work.tapes(number))
            yield from (
                ((number, part), tape) for part, tape in tapes if (number, part) not in done
            )
