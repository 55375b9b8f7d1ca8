"""Threads and random streams that give the same result for any number of workers."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Self, TypeVar

import numpy as np

Result = TypeVar("Result")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def random_stream(seed: int, job: int) -> np.random.Generator:
    """The generator of one job, independent of every other job's."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(job,)))


class Threads:
    """A team for kernels that release the GIL; the calling thread is one of its members.

    Numba's own pools are not used: one of them does not survive a fork, and another aborts when two
    threads of a program enter it at once.
    """

    def __init__(self, count: int | None = None) -> None:
        self.count = count or usable_cores()
        self._helpers = ThreadPoolExecutor(max(self.count - 1, 1))  # started on demand

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._helpers.shutdown(cancel_futures=True)

    def map(self, job: Callable[[int], Result], jobs: int) -> list[Result]:
        """`[job(0), ..., job(jobs - 1)]`, in that order whoever ran them."""
        team = min(self.count, jobs)
        if team <= 1:
            return [job(index) for index in range(jobs)]

        def share(member: int) -> list[Result]:
            return [job(i) for i in range(jobs * member // team, jobs * (member + 1) // team)]

        others = [self._helpers.submit(share, member) for member in range(1, team)]
        return share(0) + [result for other in others for result in other.result()]

    def map_patiently(
        self, job: Callable[[int], Result], jobs: int, meanwhile: Callable[[], object]
    ) -> list[Result]:
        """The same for long or uneven jobs. The calling thread only waits, and calls `meanwhile`.

        So it can report progress, and Ctrl-C need not wait for more than the jobs under way.
        """
        team = ThreadPoolExecutor(self.count)
        try:
            futures = [team.submit(job, index) for index in range(jobs)]
            while wait(futures, timeout=0.05).not_done:
                meanwhile()
            return [future.result() for future in futures]
        finally:
            team.shutdown(cancel_futures=True)
