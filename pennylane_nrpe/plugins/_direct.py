"""A direct call on a device whose plugin would get it wrong."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from ._checks import check_number_of_jobs
from ._provider import Provider
from ._seeds import draw_entropy, reseeded


def run_directly(provider: Provider, tapes: Sequence[QuantumScript]) -> list[Any]:
    """Run tapes in order and return their results. All are checked before the first is sent."""
    prepared = [provider.prepare(tape) for tape in tapes]
    jobs = list(provider.jobs((part for parts, _ in prepared for part in parts), lambda tape: tape))
    check_number_of_jobs(len(jobs), provider.options["skipped_checks"])
    seeds = np.random.SeedSequence(draw_entropy(provider.device)).spawn(len(jobs))
    results: list[Any] = []
    sent: list[str] = []
    try:
        for job, seed in zip(jobs, seeds, strict=True):
            with reseeded(provider.device, seed):
                handle = provider.submit(job)
            sent += [provider.id_of(handle)] if provider.can_fetch else []
            found = dict(provider.collect(handle, job))
            results += [found[index] for index in range(len(job))]
    except BaseException as error:
        if sent:
            error.add_note(
                f"The jobs {sent} were sent, and their results are with the provider. "
                "nrpe.run(qnode, checkpoint=...) keeps each job, and resumes after a failure."
            )
        raise
    remaining = iter(results)
    return [combine(tuple(islice(remaining, len(parts)))) for parts, combine in prepared]
