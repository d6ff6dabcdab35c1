"""The order in which circuits run, and the batches that they run in."""

from collections.abc import Container, Iterator
from itertools import islice
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from ..plugins import draw_entropy
from ..simulator import takes_packed_tapes
from ..templates import check_tapes_size
from ._workers import Job
from ._workload import Key, Workload


def batches(
    work: Workload, done: Container[Key], device: Any, batch_size: int, order_seed: int
) -> Iterator[Job]:
    """Return the missing tapes in a random order. Each batch is built when it is asked for."""
    stays_packed = bool(work.sweeps) and not work.later and takes_packed_tapes(device)
    if not stays_packed:
        _check_batch_size(work, batch_size)
    # The endings of an instance are simulated from one state, so they stay side by side.
    together = len(work.sweeps[0].circuits.templates.endings) if stays_packed else 1
    groups = np.random.default_rng(order_seed).permutation(len(work) // together)
    order = (together * groups[:, None] + np.arange(together)).ravel().tolist()
    return _jobs(_missing(work, order, done), batch_size, draw_entropy(device))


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


def _jobs(tapes: Iterator[tuple[Key, QuantumScript]], size: int, entropy: int) -> Iterator[Job]:
    while batch := dict(islice(tapes, size)):
        # Keyed by a circuit, so that a resumed run does not replay the noise of its first batches.
        number, part = next(iter(batch))
        seed = np.random.SeedSequence(entropy, spawn_key=(number, part) if part else (number,))
        yield Job(list(batch), list(batch.values()), seed)
