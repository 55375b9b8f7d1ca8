"""`molgeom solve`."""

from typer import Context

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import showing_progress
from molgeom.cli.solving import check_outputs, save, solved_models
from molgeom.report.facts import Facts


def solve(
    context: Context,
    table: options.TableIn,
    output: options.StructureOut = None,
    report: options.Report = None,
    reference: options.Reference = None,
    dim: options.Dim = 3,
    tolerance: options.Tolerance = 0.01,
    method: options.Method = "auto",
    robust: options.Robust = False,
    models: options.Models = 1,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> Facts:
    """Distance table to coordinates.

    Example: molgeom solve distances.csv -o model.pdb
    """
    import numpy as np

    from molgeom.core.bounds import require_room
    from molgeom.io.text.files import blaming
    from molgeom.report.model_facts import model_facts
    from molgeom.report.scene import positions_in, scene_of
    from molgeom.solvers.solution import labelled

    with showing_progress("reading") as progress:
        bounds, known = mg.read_bounds(table), mg.read_structure(reference) if reference else None
        require_room(bounds, dim)
        like = labelled(np.zeros((bounds.n, min(dim, 4 if output or reference else 3))), bounds)
        check_outputs(like, output, report, [table, reference])
        if reference and known:
            with blaming(reference):
                positions_in(known, bounds)
        ensemble = solved_models(
            bounds, method, robust, models, workers, scheduler, dim=dim, seed=seed,
            time_limit=time_limit, tolerance=tolerance, progress=progress, threads=threads,
        )  # fmt: skip
        facts = model_facts(scene := scene_of(ensemble, known))
        save(context, scene, facts, output, report, f"{table.name}, solved")
    return facts
