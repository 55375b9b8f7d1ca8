"""Jobs in processes on this machine, fed through pipes.

multiprocessing would import the user's script again, which then needs a guard on `__main__`. Its
workers outlive a parent that is killed, and the death of one fails the jobs of all.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any, cast

from molgeom.parallel.pool import ThreadPool, WorkerDied
from molgeom.parallel.serialization import Parcel, packed, run_packed, unpacked

ATTEMPTS = 2
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}


class ProcessPool(ThreadPool):
    """Each thread minds one process, which starts with its first job."""

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self._workers: dict[int, subprocess.Popen[bytes]] = {}
        self._changing, self._closed = threading.Lock(), False

    def close(self) -> None:
        with self._changing:
            self._closed = True
            for worker in self._workers.values():
                worker.kill()
        super().close()
        for worker in self._workers.values():
            _bury(worker)

    def _submit(self, job: Callable[[], object]) -> Any:
        return self._threads.submit(self._hand_over, packed(job))

    def _hand_over(self, parcel: Parcel) -> bytes | None:
        thread = threading.get_ident()
        for _ in range(ATTEMPTS):
            with self._changing:
                if self._closed:
                    break
                worker = self._workers[thread] = self._workers.get(thread) or _started()
            try:
                _send(parcel, cast(IO[bytes], worker.stdin))
                return cast(bytes, pickle.load(cast(IO[bytes], worker.stdout)))
            except (OSError, EOFError, pickle.UnpicklingError):
                with self._changing:
                    _bury(self._workers.pop(thread))
        return None

    def _result(self, future: Any) -> Any:
        return WorkerDied() if future.result() is None else unpacked(future.result())


def _started() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        start_new_session=True,  # Ctrl-C is for the parent
    )


def _bury(worker: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), worker:
        worker.kill()


def _send(message: object, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _serve() -> None:
    parcels, replies = SimpleQueue[Parcel](), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a job prints must not get among the replies

    def listen() -> None:
        """The pipe closes when the parent dies, however it does."""
        try:
            while True:
                parcels.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            _send(run_packed(*parcels.get()), replies)
    os._exit(0)


if __name__ == "__main__":
    _serve()
