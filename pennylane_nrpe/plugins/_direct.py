"""A direct call on a device whose plugin would get it wrong."""

from collections.abc import Sequence
from itertools import islice
from operator import itemgetter
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from ._checks import check_number_of_jobs
from ._provider import Provider
from ._seeds import draw_entropy, reseeded


def run_directly(provider: Provider, tapes: Sequence[QuantumScript]) -> list[Any]:
    """Run tapes and return their results in order. All are checked before the first is sent."""
    if provider.is_dry_run:
        raise ValueError(
            "A device with dry_run=True measures nothing, so this call has no result. Call "
            "nrpe.run(qnode), which has the provider check the jobs, and returns their cost."
        )
    prepared = [provider.prepare(tape) for tape in tapes]
    circuits = enumerate(part for parts, _ in prepared for part in parts)
    jobs = list(provider.jobs(circuits, itemgetter(1)))
    check_number_of_jobs(len(jobs), provider.options["skipped_checks"])
    seeds = np.random.SeedSequence(draw_entropy(provider.device)).spawn(len(jobs))
    results: dict[int, Any] = {}
    sent: list[str] = []
    try:
        for job, seed in zip(jobs, seeds, strict=True):
            numbers, parts = zip(*job, strict=True)
            with reseeded(provider.device, seed):
                handle = provider.submit(parts)
            sent += [provider.id_of(handle)] if provider.can_fetch else []
            results.update((numbers[index], r) for index, r in provider.collect(handle, parts))
    except BaseException as error:
        if sent:
            error.add_note(
                f"The jobs {sent} were sent, and their results are with the provider. "
                "nrpe.run(qnode, checkpoint=...) keeps each job, and resumes after a failure."
            )
        raise
    remaining = (results[number] for number in range(len(results)))
    return [combine(tuple(islice(remaining, len(parts)))) for parts, combine in prepared]
