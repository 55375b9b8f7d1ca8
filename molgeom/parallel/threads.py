"""Threads that share the work of one kernel. For whole jobs of uneven length, see `pool`."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Self, TypeVar

from molgeom.validation.arguments import as_count

Result = TypeVar("Result")


def usable_cores() -> int:
    """How many cores this process may use. Under a batch system, the machine may have more."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def as_threads(value: object) -> int:
    """The checked argument `threads`, where None means one for each core."""
    return usable_cores() if value is None else as_count(value, "threads", least=1)


class Threads:
    """A parallel loop for kernels that release the GIL. The calling thread does a share of it.

    Numba's own threading layers are not used. One of them does not survive a fork, and another
    aborts when two threads of a program enter it at once.

    Attributes:
        count: The number of threads, the calling one included; by default one for each core.
    """

    def __init__(self, count: int | None = None) -> None:
        self.count = count or usable_cores()
        # An executor starts its threads only when it gets work, so an unused one is cheap.
        self._helpers = ThreadPoolExecutor(max(self.count - 1, 1))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._helpers.shutdown(cancel_futures=True)

    def map(self, job: Callable[[int], Result], jobs: int) -> list[Result]:
        """Return `[job(0), ..., job(jobs - 1)]`. Each thread runs one contiguous block of them."""
        blocks = min(self.count, jobs)
        if blocks <= 1:
            return [job(index) for index in range(jobs)]

        def run_block(block: int) -> list[Result]:
            start = jobs * block // blocks
            stop = jobs * (block + 1) // blocks
            return [job(index) for index in range(start, stop)]

        futures = [self._helpers.submit(run_block, block) for block in range(1, blocks)]
        return run_block(0) + [result for future in futures for result in future.result()]


ONE_THREAD = Threads(1)
