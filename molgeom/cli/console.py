"""What commands print, where they print it, and how they exit."""

import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NoReturn, TextIO

import typer
from typer.core import TyperCommand

from molgeom.cli.flags import error_with_flags, with_flags
from molgeom.compiled.stopwatch import on_first_compile
from molgeom.report.summaries.facts import Facts
from molgeom.validation.errors import InputError
from molgeom.validation.text import printable

if TYPE_CHECKING:
    from molgeom.optimize.stopping import Progress

EXIT_DONE = 0
EXIT_UNSATISFIED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130  # 128 + SIGINT, as shells report a program that Ctrl-C ended

COMPILING_NOTICE = "compiling for this machine; later runs start sooner"


class ReportingCommand(TyperCommand):
    """A command that prints the `Facts` which its function returns, or else the error.

    The function must have the parameter `as_json`, which chooses between a table and JSON.
    """

    def get_params(self, ctx: Any) -> list[Any]:
        """A flag takes no value, so the help shows no type for it."""
        parameters = super().get_params(ctx)
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters

    def invoke(self, ctx: Any) -> NoReturn:
        try:
            with on_first_compile(lambda: _print(COMPILING_NOTICE, sys.stderr)):
                facts: Facts = super().invoke(ctx)
        except InputError as error:
            _fail(error_with_flags(error, ctx), ctx)
        except MemoryError:
            _fail("out of memory", ctx)
        except KeyboardInterrupt:
            _print("interrupted", sys.stderr)
            raise typer.Exit(EXIT_INTERRUPTED) from None

        facts.notes = [with_flags(note, ctx) for note in facts.notes]
        if ctx.params["as_json"]:
            summary = json.dumps(facts.data | {"notes": facts.notes})
        else:
            summary = str(facts)
        failure = _print(summary, sys.stdout)
        if failure:
            _print(f"error: the summary cannot be printed: {failure}", sys.stderr)
            raise typer.Exit(EXIT_BAD_INPUT)
        raise typer.Exit(EXIT_DONE if facts.satisfied else EXIT_UNSATISFIED)


def _fail(message: str, context: typer.Context) -> NoReturn:
    _print(f"error: {message}", sys.stderr)
    if context.params["as_json"]:
        _print(json.dumps({"error": message}), sys.stdout)
    raise typer.Exit(EXIT_BAD_INPUT) from None


def _print(text: str, stream: TextIO | None) -> str:
    """Print with "?" for control characters, and for those that the stream cannot encode.

    Returns why that failed, or "".
    """
    if stream is None:
        return "the output is closed"
    safe_text = "\n".join(printable(line) for line in text.split("\n"))
    encoding = stream.encoding or "utf-8"
    safe_text = safe_text.encode(encoding, "replace").decode(encoding)
    try:
        print(safe_text, file=stream, flush=True)
    except OSError as error:
        # Python would try again at its exit, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return error.strerror or "the output failed"
    return ""


@contextmanager
def showing_progress(first_stage: str) -> Iterator[Callable[["Progress"], None] | None]:
    """Show a spinner on a terminal.

    Yields the `progress` callback for the library, or None if stderr is not a terminal.
    """
    if not sys.stderr or not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console

    with Console(stderr=True).status(first_stage) as status:
        yield lambda progress: status.update(_progress_text(progress))


def _progress_text(progress: "Progress") -> str:
    text = f"{progress.stage}, {progress.seconds:.0f} s"
    if progress.value is None:
        return text
    return f"{text}, iteration {progress.iteration:,}, value {progress.value:.3g}"
