"""What commands print, where they print it, and how they exit."""

import functools
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import typer

from molgeom.core.errors import InputError

if TYPE_CHECKING:
    from molgeom.optimize.stopping import Progress

UNSATISFIED, BAD_INPUT, INTERRUPTED = 1, 2, 130


@dataclass
class Report:
    """A command's result: `data` for programs, and `lines` and `notes` for people."""

    data: dict[str, Any] = field(default_factory=dict)
    lines: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    satisfied: bool = True

    def add(self, key: str, value: object, text: str | None = None, title: str = "") -> None:
        """A fact. People see it only if it has a `text`, a format such as "{:.2f} s"."""
        self.data[key] = value
        if text is not None and value is not None:
            self.lines.append((title or key.replace("_", " "), text.format(value)))

    def __str__(self) -> str:
        width = max(len(title) for title, _ in self.lines)
        table = [f"{title:{width}}  {text}" for title, text in self.lines]
        return "\n".join(table + [f"note: {note}" for note in self.notes])


def reporting(command: Callable[..., Report]) -> Callable[..., None]:
    """Make a command print its report or its error, and exit accordingly."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            report = command(**arguments)
        except (InputError, MemoryError) as error:
            message = str(error) if isinstance(error, InputError) else "out of memory"
            _say(f"error: {message}", error=True)
            if arguments["as_json"]:
                _say(json.dumps({"error": message}))
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            _say("interrupted", error=True)
            raise typer.Exit(INTERRUPTED) from None
        _say(
            json.dumps(report.data | {"notes": report.notes})
            if arguments["as_json"]
            else str(report)
        )
        raise typer.Exit(0 if report.satisfied else UNSATISFIED)

    return run


def _say(text: str, error: bool = False) -> None:
    """Labels come from files, so they must not steer the terminal or defeat its encoding."""
    stream = sys.stderr if error else sys.stdout
    shown = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
    encoding = stream.encoding or "utf-8"
    print(shown.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


@contextmanager
def working(stage: str) -> Iterator[Callable[["Progress"], None] | None]:
    """Say when kernels are being compiled; on a terminal, show the progress that is passed in."""
    from molgeom.jit import on_first_compile

    notice = "compiling for this machine; later runs start sooner"
    with on_first_compile(lambda: _say(notice, error=True)):
        if not sys.stderr.isatty():
            yield None
            return
        from rich.console import Console

        with Console(stderr=True).status(stage) as status:
            yield lambda progress: status.update(f"{progress.stage}, {progress.seconds:.0f} s")
