"""Choosing the pool that runs the jobs, from the public arguments `workers` and `client`."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, TypeAlias

from threadpoolctl import threadpool_limits

from molgeom.parallel.pool import Pool, PoolError, ThreadPool
from molgeom.parallel.threads import usable_cores
from molgeom.validation.arguments import as_count
from molgeom.validation.errors import InputError

if TYPE_CHECKING:
    import distributed

Client: TypeAlias = "distributed.Client | str | None"


@contextmanager
def pool_of(workers: int | None, client: Client, threads: int = 1) -> Iterator[Pool]:
    """Open a pool, and close it afterwards. A failure of its workers becomes an `InputError`.

    BLAS is limited to one thread in every kind of pool. Its sums then round alike wherever a job
    runs, and the cores are not oversubscribed.

    Args:
        workers: Use this many processes, but no more than there are cores.
        client: Use this Dask client, or the scheduler at this address.
        threads: With neither of those, use this many threads of the calling process.
    """
    if workers is not None and client is not None:
        raise InputError("give either `workers` or `client`, not both")
    try:
        with closing(_new_pool(workers, client, threads)) as pool, threadpool_limits(1):
            yield pool
    except PoolError as error:
        raise InputError(str(error)) from None


def _new_pool(workers: int | None, client: Client, threads: int) -> Pool:
    # The other pools are imported only when used. Dask in particular is optional and slow to load.
    if client is not None:
        from molgeom.parallel.cluster import ClusterPool

        return ClusterPool(client)
    if workers is None:
        return ThreadPool(threads) if threads > 1 else Pool()

    processes = min(as_count(workers, "workers", least=1), usable_cores())
    if processes == 1:
        return Pool()
    from molgeom.parallel.processes import ProcessPool

    return ProcessPool(processes)
