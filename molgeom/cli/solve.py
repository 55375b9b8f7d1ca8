"""`molgeom solve`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import Report, working
from molgeom.cli.verdict import solution_report


def solve(
    table: Annotated[Path, Argument(help="A table of i,j,distance or i,j,lower,upper.")],
    output: options.StructureOut = None,
    dim: Annotated[int, Option(min=1, help="The number of dimensions.")] = 3,
    tolerance: Annotated[float, Option(help="The largest violation that passes, in Å.")] = 0.01,
    method: options.Method = "auto",
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> Report:
    """Distance table to coordinates.

    Example: molgeom solve distances.csv -o model.pdb
    """
    import numpy as np

    from molgeom.core.solution import labelled
    from molgeom.io.files import require_writable
    from molgeom.io.structures import require_format_holds

    with working("reading") as progress:
        bounds = mg.read_bounds(table)
        if output:
            require_writable(output, [table])
            require_format_holds(labelled(np.zeros((bounds.n, min(dim, 4))), bounds), output)
        solution = mg.solve(
            bounds, method, dim, seed, time_limit, tolerance, progress=progress, threads=threads
        )
    report = solution_report(solution)
    if output:
        mg.write_structure(solution.structure, output)
    report.add("output", output and str(output), "{}")
    return report
