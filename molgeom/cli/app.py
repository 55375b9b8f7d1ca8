"""The entry point of the `molgeom` program, and its list of commands."""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

from molgeom.cli.commands import (
    assign,
    check,
    compare,
    compile,
    distances,
    fold,
    nearest,
    rebuild,
    solve,
    study,
)
from molgeom.cli.console import ReportingCommand
from molgeom.version import __version__

OBJECTS_BETWEEN_COLLECTIONS = 100_000  # the threshold of the garbage collector

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"molgeom {__version__}")
        raise typer.Exit


@app.callback(epilog="Example: molgeom rebuild 1tii.pdb -o model.pdb")
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and stop.")
    ] = False,
) -> None:
    """Three-dimensional molecular structures from sparse distances between atoms.

    Exit status: 0 done, 1 finished but the data are not satisfied, 2 bad input or usage.
    """


# In the order in which --help lists them.
_COMMANDS = (
    rebuild.rebuild,
    distances.distances,
    solve.solve,
    check.check,
    compare.compare,
    nearest.nearest,
    fold.fold,
    assign.assign,
    study.study,
    compile.compile,
)
for _command in _COMMANDS:
    app.command(cls=ReportingCommand)(_command)


def main() -> None:
    # Loading Numba and SciPy makes many objects that live to the end. Searching them for
    # garbage, again and again and once more at exit, would take much of a short run.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):  # Many encodings have no Å.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    app(prog_name="molgeom")
