"""Jobs spread over processes, with a progress bar."""

import multiprocessing
from collections.abc import Callable, Sequence
from typing import TypeVar

from tqdm import tqdm

Job = TypeVar("Job")
Result = TypeVar("Result")


def in_processes(
    work: Callable[[Job], Result], jobs: Sequence[Job], workers: int, title: str
) -> list[Result]:
    """Return the result of each job, in order. One worker is this process."""
    if workers == 1 or not jobs:
        return [work(job) for job in tqdm(jobs, title, disable=not jobs)]
    with multiprocessing.get_context("spawn").Pool(workers) as pool:
        return list(tqdm(pool.imap(work, jobs), title, len(jobs)))
