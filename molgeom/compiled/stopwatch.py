"""The time that goes into compiling and loading kernels, which is no part of any run's work."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_pauses = 0  # that are going on, as they nest and several threads may compile
_paused_at = 0.0
_lost = 0.0  # seconds
_past_pauses: list[tuple[float, float]] = []  # when each ended, in Unix time, and how long it was
_listeners: list[Callable[[], object]] = []


def working_time() -> float:
    """Seconds on a monotonic clock that stands still while kernels are made ready."""
    with _lock:
        return (_paused_at if _pauses else time.monotonic()) - _lost


def working_time_since(moment: float) -> float:
    """What that clock has counted since a Unix time, which another machine may have given."""
    with _lock:
        lost = sum(min(length, end - moment) for end, length in _past_pauses if end > moment)
        if _pauses:
            lost += time.monotonic() - _paused_at
    return time.time() - moment - lost


def pause() -> None:
    global _pauses, _paused_at
    with _lock:
        if not _pauses:
            _paused_at = time.monotonic()
        _pauses += 1


def resume() -> None:
    global _pauses, _lost
    with _lock:
        _pauses -= 1
        if not _pauses:
            length = time.monotonic() - _paused_at
            _past_pauses.append((time.time(), length))
            _lost += length


@contextmanager
def on_first_compile(notify: Callable[[], object]) -> Iterator[None]:
    """Call `notify` once, if some kernel turns out not to be in the cache."""
    _listeners.append(notify)
    try:
        yield
    finally:
        if notify in _listeners:
            _listeners.remove(notify)


def announce_compiling() -> None:
    while _listeners:
        _listeners.pop()()
