"""Jobs as bytes. Each carries all its data, so a worker needs no files and its death loses none."""

import pickle
from collections.abc import Callable

from threadpoolctl import threadpool_limits

from molgeom.parallel.pool import PoolError
from molgeom.version import __version__

Parcel = tuple[str, bytes]

_PROTOCOL = 5  # keeps arrays read-only, and so spares Numba a second compilation


def packed(job: Callable[[], object]) -> Parcel:
    return __version__, pickle.dumps(job, _PROTOCOL)


def run_packed(version: str, content: bytes) -> bytes:
    """On the worker. The reply holds the result, or what was raised."""
    try:
        if version != __version__:
            raise PoolError(f"a worker has molgeom {__version__}, but this is {version}")
        job = pickle.loads(content)
        threadpool_limits(1)  # for good, as the worker's other threads may be amid their own jobs
        return pickle.dumps((job(), None), _PROTOCOL)
    except Exception as error:
        return pickle.dumps((None, error))


def unpacked(reply: bytes) -> object:
    result, error = pickle.loads(reply)
    if error:
        raise error
    return result
