"""Jobs on a Dask cluster."""

import math
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from molgeom.parallel.pool import PATIENCE, FuturePool, PoolError, WorkerDied
from molgeom.parallel.serialization import packed, run_packed, unpacked

try:
    import distributed
except ImportError:
    raise PoolError('a cluster needs Dask: pip install ".[cluster]" in the clone') from None

CONNECTING = 10  # seconds
RECOUNT_EVERY = 2.0  # seconds, as workers come and go
SHORTEST_QUEUE = 16  # so that a cluster which scales with its load sees some


class ClusterPool(FuturePool):
    """A client that was passed in stays open."""

    def __init__(self, client: object) -> None:
        self._owned = isinstance(client, str)
        if isinstance(client, str):
            try:
                client = distributed.Client(client, timeout=CONNECTING, set_as_default=False)
            except (OSError, ValueError) as error:
                raise PoolError(f"no Dask scheduler answers at {client!r}: {error}") from None
        if not isinstance(client, distributed.Client):
            raise PoolError(f"expected a Dask client or an address, not {type(client).__name__}")
        self._client: Any = client
        self._pending: set[Any] = set()
        self._counted = -math.inf
        self._capacity()

    def close(self) -> None:
        if self._owned:
            self._client.close()
        elif self._pending:
            with suppress(PoolError), self._connection():
                self._client.cancel(list(self._pending))

    def _capacity(self) -> int:
        if time.monotonic() - self._counted >= RECOUNT_EVERY:
            with self._connection():
                self.size = max(sum(self._client.nthreads().values()), 1)
            self._counted = time.monotonic()
        return max(2 * self.size, SHORTEST_QUEUE)

    def _submit(self, job: Callable[[], object]) -> Any:
        with self._connection():
            future = self._client.submit(run_packed, *packed(job), pure=False)
        self._pending.add(future)
        return future

    def _wait(self, running: Collection[Any]) -> Collection[Any]:
        if not (done := [future for future in running if future.done()]):
            time.sleep(PATIENCE)
        return done

    def _result(self, future: Any) -> Any:
        self._pending.discard(future)
        try:
            with self._connection():
                reply = future.result()
        except distributed.KilledWorker:
            return WorkerDied()
        return unpacked(reply)

    @contextmanager
    def _connection(self) -> Iterator[None]:
        if self._client.status != "running":
            raise PoolError("the Dask client has no connection to its scheduler")
        try:
            yield
        except (OSError, CancelledError):
            raise PoolError("the Dask scheduler has gone, or has cancelled the work") from None
        except (ImportError, RuntimeError) as error:
            raise PoolError(f"the cluster cannot run this; has it got molgeom? {error}") from None
