"""`molgeom fold`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import Report, working
from molgeom.cli.restraint_report import restraint_report


def fold(
    restraints: Annotated[list[Path], Argument(help="NEF, NMR-STAR, XPLOR/CNS or CYANA files.")],
    output: options.StructureOut = None,
    sequence: options.Sequence = None,
    first_residue: options.FirstResidue = None,
    skip_unmatched: options.SkipUnmatched = False,
    models: Annotated[int, Option(min=1, help="How many models to keep.")] = 20,
    pool: Annotated[
        int | None, Option(help="How many to compute; by default twice as many.")
    ] = None,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> Report:
    """NMR restraints to a protein ensemble. Exits with 1 if it has not converged on the data.

    Example: molgeom fold noes.upl angles.aco --sequence protein.seq -o ensemble.pdb
    """
    import numpy as np

    from molgeom.io.files import require_writable
    from molgeom.io.structures import require_format_holds

    with working("reading") as progress:
        given = mg.read_restraints(restraints, sequence, first_residue, skip_unmatched)
        if output:
            require_writable(output, filter(None, [*restraints, sequence]))
            require_format_holds(mg.Structure(np.zeros((len(given.atoms), 3)), given.atoms), output)
        result = mg.fold(given, models, pool, seed, time_limit, progress, threads)
    if output:
        mg.write_structure(result.structures, output)
    report = restraint_report(given, result.summary)
    report.satisfied = result.converged
    report.add("pool", result.pool, "{}", "models computed")
    report.add("converged", result.converged, "{}")
    report.add("seconds", result.seconds, "{:.1f} s", "time")
    report.add("output", output and str(output), "{}")
    return report
