"""The interface of a pool that runs independent jobs, and the pools within this process.

`processes` and `cluster` have the other pools, and `workers.pool_of` chooses among them all.
"""

import concurrent.futures as futures
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")

# A callback that a pool calls regularly in the calling thread, so that it can report progress.
Poll = Callable[[], object]

# The longest wait between two polls.
POLL_SECONDS = 0.05

# One job runs on each worker and one is queued, so that no worker waits for the calling thread.
JOBS_PER_WORKER = 2


def random_stream(seed: int, job: int) -> np.random.Generator:
    """The generator of the job with this index, so that no result depends on who runs what."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(job,)))


class PoolError(Exception):
    """A failure of the workers themselves, as opposed to an error that a job raises."""


class WorkerDied(PoolError):
    """The workers that took a job ended without an answer."""

    def __init__(self) -> None:
        super().__init__("every worker that took this job died; is memory short?")


class Pool:
    """Runs jobs one after another in the calling thread. Subclasses run them elsewhere.

    A job is a function without arguments. An exception that it raises reaches the caller.

    Attributes:
        size: How many jobs run at a time.
    """

    size = 1

    def completed(
        self, jobs: Iterable[Callable[[], Result]], poll: Poll
    ) -> Iterator[tuple[int, Result | WorkerDied]]:
        """Yield each job's index and result as soon as it finishes.

        Jobs are drawn from `jobs` only as they are needed. `WorkerDied` is yielded and not raised,
        so the caller can go on with the other jobs.
        """
        for index, job in enumerate(jobs):
            poll()
            yield index, job()

    def map(self, jobs: Iterable[Callable[[], Result]], poll: Poll) -> list[Result]:
        """Return all results, in the order of the jobs."""
        results = {}
        for index, result in self.completed(jobs, poll):
            if isinstance(result, WorkerDied):
                raise result
            results[index] = result
        return [results[index] for index in range(len(results))]

    def close(self) -> None:
        """Abandon the unfinished jobs and release the workers."""


class FuturePool(Pool, ABC):
    """A pool that submits its jobs as futures.

    The calling thread only waits for them, so it stays free to report progress and to heed Ctrl-C.
    """

    def completed(
        self, jobs: Iterable[Callable[[], Result]], poll: Poll
    ) -> Iterator[tuple[int, Result | WorkerDied]]:
        unsubmitted = enumerate(jobs)
        index_of_future: dict[Any, int] = {}
        while True:
            free_slots = max(self._capacity() - len(index_of_future), 0)
            for index, job in islice(unsubmitted, free_slots):
                index_of_future[self._submit(job)] = index
            if not index_of_future:
                return
            for future in self._wait(index_of_future):
                yield index_of_future.pop(future), self._result(future)
            poll()

    @abstractmethod
    def _submit(self, job: Callable[[], object]) -> Any:
        """Queue a job, and return its future."""

    def _capacity(self) -> int:
        """How many jobs may be submitted and unfinished at once."""
        return JOBS_PER_WORKER * self.size

    def _wait(self, submitted: Collection[Any]) -> Collection[Any]:
        """The futures that are done, after waiting at most `POLL_SECONDS` for the first."""
        return futures.wait(submitted, POLL_SECONDS, futures.FIRST_COMPLETED).done

    def _result(self, future: Any) -> Any:
        """The result of a finished job, or an instance of `WorkerDied`."""
        return future.result()


class ThreadPool(FuturePool):
    """Runs jobs on threads. It suits jobs that spend their time in kernels, which free the GIL."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._threads = futures.ThreadPoolExecutor(size)

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)

    def _submit(self, job: Callable[[], object]) -> Any:
        return self._threads.submit(job)
