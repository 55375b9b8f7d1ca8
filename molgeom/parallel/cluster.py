"""A pool whose jobs run on a Dask cluster."""

import pickle
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from threadpoolctl import threadpool_limits

from molgeom.parallel.pool import (
    JOBS_PER_WORKER,
    POLL_SECONDS,
    FuturePool,
    PoolError,
    WorkerDied,
)
from molgeom.version import __version__

try:
    import cloudpickle
    import distributed
except ImportError:
    raise PoolError('a cluster needs Dask: pip install ".[cluster]" in the clone') from None

CONNECT_TIMEOUT_SECONDS = 10

# Workers come and go, so the scheduler is asked for their number again after this long.
RECOUNT_SECONDS = 2.0

# An adaptive cluster starts workers only when it sees queued jobs, so at least this many are sent.
SMALLEST_CAPACITY = 16


class ClusterPool(FuturePool):
    """Runs jobs through a Dask client, or through a new one if it is given a scheduler's address.

    Closing the pool closes only a client that it has made itself.
    """

    def __init__(self, client: object) -> None:
        self._owns_client = isinstance(client, str)
        if isinstance(client, str):
            client = _connect(client)
        if not isinstance(client, distributed.Client):
            raise PoolError(f"expected a Dask client or an address, not {type(client).__name__}")
        self._client: Any = client
        self._unfinished: set[Any] = set()
        self._count_workers()

    def close(self) -> None:
        if self._owns_client:
            self._client.close()
        elif self._unfinished:
            with suppress(PoolError), self._translating_errors():
                self._client.cancel(list(self._unfinished))

    def _count_workers(self) -> None:
        with self._translating_errors():
            self.size = max(sum(self._client.nthreads().values()), 1)
        self._counted_at = time.monotonic()

    def _capacity(self) -> int:
        if time.monotonic() - self._counted_at >= RECOUNT_SECONDS:
            self._count_workers()
        return max(JOBS_PER_WORKER * self.size, SMALLEST_CAPACITY)

    def _submit(self, job: Callable[[], object]) -> Any:
        pickled = cloudpickle.dumps(job)
        with self._translating_errors():
            # Without pure=False, Dask would hash the job and merge it with any equal one.
            future = self._client.submit(_reply_to, pickled, __version__, pure=False)
        self._unfinished.add(future)
        return future

    def _wait(self, submitted: Collection[Any]) -> Collection[Any]:
        done = [future for future in submitted if future.done()]
        if not done:
            time.sleep(POLL_SECONDS)
        return done

    def _result(self, future: Any) -> Any:
        self._unfinished.discard(future)
        try:
            with self._translating_errors():
                reply = future.result()
        except distributed.KilledWorker:
            return WorkerDied()
        result, error = pickle.loads(reply)
        if error:
            raise error
        return result

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        """Turn Dask's errors into a `PoolError`. A job's own errors travel inside its reply."""
        if self._client.status != "running":
            raise PoolError("the Dask client has no connection to its scheduler")
        try:
            yield
        except (OSError, CancelledError):
            raise PoolError("the Dask scheduler has gone, or has cancelled the work") from None
        except (ImportError, RuntimeError) as error:
            raise PoolError(f"the cluster cannot run this; has it got molgeom? {error}") from None


class _SharedBlas:
    """A worker's BLAS, whose limit may hold for the whole process and so for several jobs.

    That limit is lifted when the last of them ends. Only the thread that set it can do so, which is
    why one thread is kept for both.
    """

    def __init__(self) -> None:
        self._keeper = ThreadPoolExecutor(1)
        self._limits = ExitStack()
        self._jobs = 0

    @contextmanager
    def one_thread(self) -> Iterator[None]:
        self._keeper.submit(self._begin_job).result()
        try:
            with threadpool_limits(1):  # for the libraries whose limit holds for one thread
                yield
        finally:
            self._keeper.submit(self._end_job).result()

    def _begin_job(self) -> None:
        self._limits.enter_context(threadpool_limits(1))
        self._jobs += 1

    def _end_job(self) -> None:
        self._jobs -= 1
        if not self._jobs:
            self._limits.close()


_blas = _SharedBlas()


def _reply_to(pickled: bytes, version: str) -> bytes:
    """Run a job on a worker, and return the pickled pair of its result and its exception.

    The version comes beside the job, because another release might not be able to load that.
    """
    try:
        if version != __version__:
            raise PoolError(f"a worker has molgeom {__version__}, but this is {version}")
        job = pickle.loads(pickled)
        with _blas.one_thread():
            return bytes(cloudpickle.dumps((job(), None)))
    except Exception as error:
        return bytes(cloudpickle.dumps((None, error)))


def _connect(address: str) -> Any:
    try:
        return distributed.Client(address, timeout=CONNECT_TIMEOUT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PoolError(f"no Dask scheduler answers at {address!r}: {error}") from None
