"""Where jobs run, from the arguments `workers` and `client`."""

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
    """A cluster, processes up to the number of cores, or else threads of this process.

    BLAS gets one thread everywhere. Its sums then round alike, and no core is asked for twice.
    """
    if workers is not None and client is not None:
        raise InputError("give either a number of workers or a Dask scheduler, not both")
    try:
        with closing(_pool(workers, client, threads)) as pool, threadpool_limits(1):
            yield pool
    except PoolError as error:
        raise InputError(str(error)) from None


def _pool(workers: int | None, client: Client, threads: int) -> Pool:
    if client is not None:
        from molgeom.parallel.cluster import ClusterPool

        return ClusterPool(client)
    if workers is None:
        return ThreadPool(threads) if threads > 1 else Pool()
    if (size := min(as_count(workers, "workers", least=1), usable_cores())) == 1:
        return Pool()
    from molgeom.parallel.processes import ProcessPool

    return ProcessPool(size)
