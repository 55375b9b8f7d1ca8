"""`molgeom fold`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import showing_progress
from molgeom.cli.solving import check_outputs, save
from molgeom.report.facts import Facts


def fold(
    context: Context,
    restraints: Annotated[list[Path], Argument(help="NEF, NMR-STAR, XPLOR/CNS or CYANA files.")],
    output: options.StructureOut = None,
    report: options.Report = None,
    reference: options.Reference = None,
    sequence: options.Sequence = None,
    first_residue: options.FirstResidue = None,
    skip_unmatched: options.SkipUnmatched = False,
    dialect: options.Dialect = None,
    models: Annotated[int, Option(min=1, help="How many models to keep.")] = 20,
    pool: Annotated[
        int | None, Option(help="How many to compute; by default twice as many.")
    ] = None,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> Facts:
    """NMR restraints to a protein ensemble. Exits with 1 if it has not converged on the data.

    Example: molgeom fold noes.upl angles.aco --sequence protein.seq -o ensemble.pdb
    """
    import numpy as np

    from molgeom.io.text.files import blaming
    from molgeom.nmr.alignment import coordinates_of
    from molgeom.report.model_facts import model_facts
    from molgeom.report.scene import scene_of

    with showing_progress("reading") as progress:
        given = mg.read_restraints(
            restraints, sequence, first_residue, skip_unmatched, dialect=dialect
        )
        known = mg.read_structure(reference) if reference else None
        like = mg.Structure(np.zeros((len(given.atoms), 3)), given.atoms)
        check_outputs(like, output, report, [*restraints, sequence, reference])
        if reference and known:
            with blaming(reference):
                coordinates_of(given, known)
        result = mg.fold(
            given, models, pool, seed, time_limit, progress, threads,
            workers=workers, client=scheduler,
        )  # fmt: skip
        facts = model_facts(scene := scene_of(result, known))
        save(context, scene, facts, output, report, f"{restraints[0].name}, folded")
    return facts
