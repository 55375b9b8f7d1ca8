"""`molgeom solve`."""

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import Report, working
from molgeom.cli.solving import solved_models
from molgeom.cli.verdict import solution_report


def solve(
    table: options.TableIn,
    output: options.StructureOut = None,
    dim: options.Dim = 3,
    tolerance: options.Tolerance = 0.01,
    method: options.Method = "auto",
    robust: options.Robust = False,
    models: options.Models = 1,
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
        ensemble = solved_models(
            bounds, method, robust, models, dim=dim, seed=seed, time_limit=time_limit,
            tolerance=tolerance, progress=progress, threads=threads,
        )  # fmt: skip
        report = solution_report(ensemble)
    if output:
        mg.write_structure(ensemble.structures, output)
    report.add("output", output and str(output), "{}")
    return report
