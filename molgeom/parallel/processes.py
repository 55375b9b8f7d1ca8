"""A pool of worker processes on this machine.

They are loky's, which do not import the user's script again, so that it needs no guard on
`__main__`. Each has an executor of its own, because one death fails all the jobs of an executor.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from loky import ProcessPoolExecutor
from loky.process_executor import TerminatedWorkerError

from molgeom.parallel.pool import ThreadPool, WorkerDied

# A worker's death may be chance, as when memory ran short. If a second one dies, the job is blamed.
ATTEMPTS_PER_JOB = 2

_WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",  # A worker that goes on to a larger molecule has no leak.
}


class ProcessPool(ThreadPool):
    """Runs jobs in processes. Each thread of the pool starts one process and waits for it."""

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self._executors: dict[int, Any] = {}  # by thread
        # The workers watch this pipe. It closes with the pool, or however this process dies.
        self._watched, self._lifeline = multiprocessing.Pipe(duplex=False)

    def close(self) -> None:
        self._lifeline.close()
        super().close()
        for executor in self._executors.values():
            executor.shutdown()
        self._watched.close()

    def _submit(self, job: Callable[[], object]) -> Any:
        return self._threads.submit(self._run_in_worker, job)

    def _run_in_worker(self, job: Callable[[], object]) -> object:
        thread = threading.get_ident()
        for _ in range(ATTEMPTS_PER_JOB):
            if self._lifeline.closed:
                break
            if thread not in self._executors:
                self._executors[thread] = ProcessPoolExecutor(
                    max_workers=1,
                    initializer=_begin_work,
                    initargs=(self._watched,),
                    env=_WORKER_ENVIRONMENT,
                )
            try:
                return self._executors[thread].submit(job).result()
            except TerminatedWorkerError:
                self._executors.pop(thread).shutdown()
        return WorkerDied()


def _begin_work(lifeline: Any) -> None:
    """Leave Ctrl-C to the parent, and end as soon as that closes its end of the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
