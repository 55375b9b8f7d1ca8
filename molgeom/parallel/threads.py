"""Threads that share the work of one kernel."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Self, TypeVar

from molgeom.validation.arguments import as_count

Result = TypeVar("Result")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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


def as_threads(value: object) -> int:
    return usable_cores() if value is None else as_count(value, "threads", least=1)
