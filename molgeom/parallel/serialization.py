"""Jobs and their results as bytes, for workers in other processes.

A job carries all its data. So a worker needs no files, and nothing is lost if it dies.
"""

import ctypes
import os
import pickle
import platform
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from molgeom.parallel.pool import PoolError
from molgeom.version import __version__

# Protocol 5 keeps arrays read-only. Numba would compile a kernel again for writable ones.
_PICKLE_PROTOCOL = 5

# The options M_TRIM_THRESHOLD and M_MMAP_THRESHOLD of glibc's allocator, with the greatest values
# in bytes that it would choose by itself.
_ALLOCATOR_THRESHOLDS = {-1: 2**26, -3: 2**25}


class SerializedJob(NamedTuple):
    """A pickled job, and the version of molgeom that made it.

    The version is outside the pickle, because another release might not be able to load that.
    """

    version: str
    pickled: bytes


def serialize_job(job: Callable[[], object]) -> SerializedJob:
    return SerializedJob(__version__, pickle.dumps(job, _PICKLE_PROTOCOL))


def run_serialized_job(version: str, pickled: bytes) -> bytes:
    """Run a job on the worker. The reply is the pickled pair of its result and its exception."""
    try:
        if version != __version__:
            raise PoolError(f"a worker has molgeom {__version__}, but this is {version}")
        job = pickle.loads(pickled)
        # The limit on BLAS is never lifted, as the worker's other threads may be running jobs too.
        threadpool_limits(1)
        _keep_freed_memory()
        return pickle.dumps((job(), None), _PICKLE_PROTOCOL)
    except Exception as error:
        return pickle.dumps((None, error))


@cache
def _keep_freed_memory() -> None:
    """Undo a setting of Dask, whose workers give freed memory back to the system at once.

    Each temporary array of a solver would then cost a page fault for every 4 KiB of it.
    """
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        for option, size in _ALLOCATOR_THRESHOLDS.items():
            ctypes.CDLL(None).mallopt(option, size)


def result_of_reply(reply: bytes) -> object:
    """Return the result in a worker's reply, or raise the exception that the job raised."""
    result, error = pickle.loads(reply)
    if error:
        raise error
    return result
