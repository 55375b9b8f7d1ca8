"""`molgeom solve`: a table of distances to coordinates."""

from typer import Context

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import showing_progress
from molgeom.cli.outputs import Outputs
from molgeom.cli.solving import estimate_of, read_known_parts, solve_models
from molgeom.cli.tables import read_bounds_with_notes
from molgeom.report.summaries.facts import Facts


def solve(
    context: Context,
    table: options.TableIn,
    output: options.StructureOut = None,
    report: options.Report = None,
    estimate_error: options.EstimateError = False,
    reference: options.Reference = None,
    sequence: options.Sequence = None,
    atoms: options.RowAtoms = None,
    dim: options.Dim = 3,
    tolerance: options.Tolerance = options.DEFAULT_TOLERANCE,
    fixed: options.Fixed = None,
    rigid: options.Rigid = None,
    method: options.Method = "auto",
    robust: options.Robust = False,
    chemistry: options.Chemistry = True,
    models: options.Models = 1,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> Facts:
    """Compute coordinates from a table of distances, or from a matrix with a row for each residue.

    Example: molgeom solve distances.csv -o model.pdb
    """
    import numpy as np

    from molgeom.core.bounds import require_room
    from molgeom.io.text.files import blaming
    from molgeom.report.from_solutions import models_of_ensemble
    from molgeom.report.summaries.models import model_facts
    from molgeom.solvers.solution import labelled
    from molgeom.verdict.written import reference_coords

    outputs = Outputs(structure=output, report=report, title=f"{table.name}, solved")
    with showing_progress("reading") as progress:
        bounds, notes = read_bounds_with_notes(table, tolerance, sequence, atoms)
        hetero = bounds.atoms is not None and bool(bounds.atoms.hetero.any())
        reference_structure = mg.read_structure(reference, hetero=hetero) if reference else None

        # Whatever could be refused after solving is refused now.
        require_room(bounds, dim)
        if dim > 3 and (output or reference):
            raise mg.InputError(f"a structure has at most 3 dimensions, not {dim}")
        outputs.check(
            labelled(np.zeros((bounds.n, 3)), bounds),
            inputs=[table, reference, sequence, fixed, *(rigid or ())],
        )
        if reference and reference_structure:
            with blaming(reference):
                reference_coords(bounds, reference_structure)

        ensemble = solve_models(
            bounds,
            method=method,
            robust=robust,
            chemistry=chemistry,
            models=models,
            threads=threads,
            workers=workers,
            scheduler=scheduler,
            dim=dim,
            seed=seed,
            time_limit=time_limit,
            tolerance=tolerance,
            progress=progress,
            **read_known_parts(fixed, rigid),
        )
        estimate = estimate_of(ensemble, seed, threads, time_limit) if estimate_error else None
        model_set = models_of_ensemble(ensemble, reference_structure, estimate)
        facts = model_facts(model_set)
        facts.notes += notes
        outputs.write(model_set, facts, context)
    return facts
