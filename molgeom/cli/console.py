"""What commands print, where they print it, and how they exit."""

import functools
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

from molgeom.report.facts import Facts
from molgeom.validation.errors import InputError
from molgeom.validation.text import printable

if TYPE_CHECKING:
    from molgeom.optimize.stopping import Progress

UNSATISFIED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def reporting(command: Callable[..., Facts]) -> Callable[..., None]:
    """Make a command print its facts or its error, and exit accordingly."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            facts = command(**arguments)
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
            json.dumps(facts.data | {"notes": facts.notes}) if arguments["as_json"] else str(facts)
        )
        raise typer.Exit(0 if facts.satisfied else UNSATISFIED)

    return run


def _say(text: str, error: bool = False) -> None:
    stream = sys.stderr if error else sys.stdout
    shown = "\n".join(map(printable, text.split("\n")))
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
