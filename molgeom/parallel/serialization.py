"""Jobs and their results as bytes, for workers in other processes.

A job carries all its data. So a worker needs no files, and nothing is lost if it dies.
"""

import pickle
from collections.abc import Callable
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from molgeom.parallel.pool import PoolError
from molgeom.version import __version__

# Protocol 5 keeps arrays read-only. Numba would compile a kernel again for writable ones.
_PICKLE_PROTOCOL = 5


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
        return pickle.dumps((job(), None), _PICKLE_PROTOCOL)
    except Exception as error:
        return pickle.dumps((None, error))


def result_of_reply(reply: bytes) -> object:
    """Return the result in a worker's reply, or raise the exception that the job raised."""
    result, error = pickle.loads(reply)
    if error:
        raise error
    return result
