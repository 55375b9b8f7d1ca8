"""What every place that runs whole jobs has in common, and the places within this process."""

import concurrent.futures as futures
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

Result = TypeVar("Result")
Meanwhile = Callable[[], object]

PATIENCE = 0.05  # seconds between calls of `meanwhile`


class PoolError(Exception):
    """The workers failed, and not the job."""


class WorkerDied(PoolError):
    def __init__(self) -> None:
        super().__init__("every worker that took this job died; is memory short?")


class Pool:
    """Runs jobs in the calling thread. Subclasses run `size` at a time elsewhere."""

    size = 1

    def completed(
        self, jobs: Iterable[Callable[[], Result]], meanwhile: Meanwhile
    ) -> Iterator[tuple[int, Result | WorkerDied]]:
        """Each job's place and result, as soon as it is there. Jobs are drawn only as needed."""
        for place, job in enumerate(jobs):
            meanwhile()
            yield place, job()

    def map(self, jobs: Iterable[Callable[[], Result]], meanwhile: Meanwhile) -> list[Result]:
        """All results, in the order of the jobs."""
        results = {}
        for place, result in self.completed(jobs, meanwhile):
            if isinstance(result, WorkerDied):
                raise result
            results[place] = result
        return [results[place] for place in range(len(results))]

    def close(self) -> None:
        """Drop the jobs under way."""


class FuturePool(Pool):
    """The calling thread only waits, so it can report progress and heed Ctrl-C."""

    def completed(
        self, jobs: Iterable[Callable[[], Result]], meanwhile: Meanwhile
    ) -> Iterator[tuple[int, Result | WorkerDied]]:
        waiting = enumerate(jobs)
        running: dict[Any, int] = {}
        while True:
            for place, job in islice(waiting, max(self._capacity() - len(running), 0)):
                running[self._submit(job)] = place
            if not running:
                return
            for future in self._wait(running):
                yield running.pop(future), self._result(future)
            meanwhile()

    def _submit(self, job: Callable[[], object]) -> Any:
        raise NotImplementedError

    def _capacity(self) -> int:
        return 2 * self.size  # so that no worker waits for this thread

    def _wait(self, running: Collection[Any]) -> Collection[Any]:
        return futures.wait(running, PATIENCE, futures.FIRST_COMPLETED).done

    def _result(self, future: Any) -> Any:
        return future.result()


class ThreadPool(FuturePool):
    """For jobs that spend their time in kernels, which release the GIL."""

    def __init__(self, size: int) -> None:
        self.size, self._threads = size, futures.ThreadPoolExecutor(size)

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)

    def _submit(self, job: Callable[[], object]) -> Any:
        return self._threads.submit(job)
