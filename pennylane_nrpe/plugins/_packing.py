"""Circuits packed into jobs that hold no more than a provider allows."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

Item = TypeVar("Item")


def packed(
    items: Iterable[Item],
    load_of: Callable[[Item], Mapping[str, float]],
    per_job: Mapping[str, float],
    *,
    equal_shots: bool,
) -> Iterator[list[Item]]:
    """Yield the items in their order, as many at a time as one job holds.

    With ``equal_shots``, each number of shots fills jobs of its own, side by side with the others.
    """
    filling: dict[float | None, tuple[list[Item], Counter[str]]] = {}
    for item in items:
        load = load_of(item)
        kind = load["shots"] if equal_shots else None
        job, totals = filling.setdefault(kind, ([], Counter()))
        if job and any(totals[name] + load.get(name, 0) > cap for name, cap in per_job.items()):
            yield job
            job, totals = filling[kind] = [], Counter()
        job.append(item)
        totals.update(load)
        if len(job) >= per_job.get("circuits", math.inf):  # without building the next item first
            yield filling.pop(kind)[0]
    yield from (job for job, _ in filling.values())
