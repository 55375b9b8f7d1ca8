"""Timing and tables, shared by the benchmarks."""

import multiprocessing
import os
import resource
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
DATA = ROOT / "data"


@dataclass(frozen=True)
class Run:
    """`result` is None if the cap was reached or the process died."""

    result: Any
    seconds: float
    peak_mib: float | None


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    result = work()
    return result, time.perf_counter() - began


def median_seconds(*works: Callable[[], Any], repeats: int = 7) -> list[float]:
    """Warm timings, taken in turn so that the machine's moods fall on all alike."""
    rounds = [[timed(work)[1] for work in works] for _ in range(repeats + 1)][1:]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def isolated(
    work: Callable[..., Any], arguments: tuple, warm_up: tuple, cap: float, repeat: bool = True
) -> Run:
    """`work(*arguments)` in a new process, after `work(*warm_up)` has loaded what it needs.

    With `repeat`, quick work is repeated, and its median time taken.
    """
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_measure, args=(theirs, work, arguments, warm_up, repeat))
    process.start()
    theirs.close()
    try:
        ours.recv()
        return ours.recv() if ours.poll(cap) else Run(None, cap, None)
    except EOFError:
        return Run(None, float("nan"), None)
    finally:
        process.kill()
        process.join()


def _measure(
    pipe: Any, work: Callable[..., Any], arguments: tuple, warm_up: tuple, repeat: bool
) -> None:
    work(*warm_up)
    pipe.send("warm")
    result, seconds = timed(lambda: work(*arguments))
    if repeat and seconds < 3:
        (seconds,) = median_seconds(lambda: work(*arguments), repeats=7 if seconds < 0.5 else 2)
    pipe.send(Run(result, seconds, peak_mib()))


def peak_mib() -> float:
    """Of this process. Linux's ru_maxrss would include the process that started it."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def files_in(paths: Iterable[Path]) -> list[Path]:
    return [f for path in paths for f in (sorted(path.iterdir()) if path.is_dir() else [path])]


def print_head(*titles: str) -> None:
    print()
    print_row(*titles)
    print("|---" * len(titles) + "|")


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def output_under(python: str | Path, module: str, *arguments: object) -> str:
    """What a script prints under another interpreter, which must not find this molgeom."""
    with tempfile.TemporaryDirectory() as folder:
        for name in ("scripts", "tests", "data"):
            Path(folder, name).symlink_to(ROOT / name)
        command = [python, "-m", module, *map(str, arguments)]
        clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        return subprocess.check_output(command, cwd=folder, env=clean, text=True)
