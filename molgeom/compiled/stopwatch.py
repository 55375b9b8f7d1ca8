"""The time that goes into compiling and loading kernels, which is no part of any run's work."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_total = 0.0
_running_since: float | None = None
_stops: list[tuple[float, float]] = []  # when each ended, in Unix time, and how long it was
_listeners: list[Callable[[], object]] = []


def working_time() -> float:
    """Seconds on a monotonic clock that stands still while kernels are made ready."""
    return (_running_since or time.monotonic()) - _total


def working_time_since(moment: float) -> float:
    """What that clock has counted since a Unix time, which another machine may have given."""
    lost = sum(min(length, end - moment) for end, length in _stops if end > moment)
    if since := _running_since:
        lost += time.monotonic() - since
    return time.time() - moment - lost


@contextmanager
def stopped() -> Iterator[None]:
    """Stop that clock. Numba's lock must be held, so that only one thread is here at a time."""
    global _total, _running_since
    if _running_since:  # one kernel calls another
        yield
        return
    _running_since = began = time.monotonic()
    try:
        yield
    finally:
        _stops.append((time.time(), time.monotonic() - began))
        _total, _running_since = _total + _stops[-1][1], None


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
