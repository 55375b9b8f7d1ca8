"""A pool of worker processes on this machine, which get their jobs through pipes.

The standard `multiprocessing` is not used, for three reasons. It imports the user's script again,
which then needs a guard on `__main__`. Its workers outlive a parent that is killed. And the death
of one worker fails the jobs of all.

Each worker runs this module as its main program.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any, TypeAlias, cast

from molgeom.parallel.pool import ThreadPool, WorkerDied
from molgeom.parallel.serialization import (
    SerializedJob,
    result_of_reply,
    run_serialized_job,
    serialize_job,
)

Worker: TypeAlias = "subprocess.Popen[bytes]"

# A worker's death may be chance, as when memory ran short. If a second one dies, the job is blamed.
ATTEMPTS_PER_JOB = 2

_SINGLE_THREADED_BLAS = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

_STDOUT, _STDERR = 1, 2  # File descriptors.


class ProcessPool(ThreadPool):
    """Runs jobs in processes. Each thread of the pool starts one process and waits on its pipe."""

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self._worker_of_thread: dict[int, Worker] = {}
        self._closed = False
        self._lock = threading.Lock()  # Guards the two attributes above.

    def close(self) -> None:
        # Killing the workers first wakes the threads that are waiting for their replies.
        with self._lock:
            self._closed = True
            for worker in self._worker_of_thread.values():
                worker.kill()
        super().close()
        for worker in self._worker_of_thread.values():
            _kill_and_reap(worker)

    def _submit(self, job: Callable[[], object]) -> Any:
        return self._threads.submit(self._run_in_worker, serialize_job(job))

    def _result(self, future: Any) -> Any:
        reply = future.result()
        return WorkerDied() if reply is None else result_of_reply(reply)

    def _run_in_worker(self, job: SerializedJob) -> bytes | None:
        """The reply of this thread's worker, or None if every attempt ended in its death."""
        thread = threading.get_ident()
        for _ in range(ATTEMPTS_PER_JOB):
            with self._lock:
                if self._closed:
                    break
                if thread not in self._worker_of_thread:
                    self._worker_of_thread[thread] = _start_worker()
                worker = self._worker_of_thread[thread]
            try:
                _send(job, cast(IO[bytes], worker.stdin))
                return cast(bytes, pickle.load(cast(IO[bytes], worker.stdout)))
            except (OSError, EOFError, pickle.UnpicklingError):
                with self._lock:
                    _kill_and_reap(self._worker_of_thread.pop(thread))
        return None


def _start_worker() -> Worker:
    # The worker must import the same modules as this process. So it gets the same search path, and
    # -P keeps Python from adding the current folder to that.
    search_path = {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _SINGLE_THREADED_BLAS | search_path,
        # Ctrl-C then reaches only the parent, which closes the pool. The flag is for Windows.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _kill_and_reap(worker: Worker) -> None:
    # Leaving the worker's context closes its pipes and waits for its end.
    with suppress(OSError), worker:
        worker.kill()


def _send(message: object, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _worker_main() -> None:
    """Answer each job on stdin with a reply on stdout, until the parent goes away."""
    # What a job prints must not get among the replies, so it is sent to stderr.
    replies = os.fdopen(os.dup(_STDOUT), "wb")
    os.dup2(_STDERR, _STDOUT)
    jobs = SimpleQueue[SerializedJob]()

    def receive_jobs() -> None:
        # The pipe closes however the parent dies. This thread then ends the worker at once.
        try:
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=receive_jobs, daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            job = jobs.get()
            _send(run_serialized_job(job.version, job.pickled), replies)
    os._exit(0)


if __name__ == "__main__":
    _worker_main()
