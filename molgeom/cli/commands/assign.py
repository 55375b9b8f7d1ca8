"""`molgeom assign`: shifts and NOESY peaks to restraints and an ensemble."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import showing_progress
from molgeom.cli.outputs import Outputs
from molgeom.report.summaries.facts import Facts


def assign(
    context: Context,
    files: Annotated[list[Path], Argument(help="Shifts, peak lists and any restraints.")],
    output: options.StructureOut = None,
    nef: Annotated[
        Path | None, Option(help="Write restraints and assigned peaks; by default beside --output.")
    ] = None,
    report: options.Report = None,
    validation: options.Validation = None,
    reference: options.Reference = None,
    sequence: options.Sequence = None,
    peaks_only: Annotated[
        bool, Option("--peaks-only", help="Ignore the files' restraints and peak assignments.")
    ] = False,
    symmetric: options.Symmetric = None,
    skip_unmatched: options.SkipUnmatched = False,
    models: Annotated[int, Option(min=1, help="How many models to keep.")] = 20,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> Facts:
    """Assign NOESY peaks and fold them. Exits with 1 if the fold has not converged.

    Example: molgeom assign shifts.prot n15.peaks c13.peaks --sequence p.seq -o ensemble.pdb
    """
    from molgeom.io.text.writing import all_or_none, require_writable
    from molgeom.report.from_fold import models_of_assignment
    from molgeom.report.summaries.models import model_facts

    if output and not nef:
        stem = Path(output.name.removesuffix(".gz")).stem
        nef = output.with_name(f"{stem}.nef")
    require_writable([output, nef, report, validation], [*files, sequence, reference])
    outputs = Outputs(
        structure=output, report=report, validation=validation, title=f"{files[0].name}, assigned"
    )
    # The atoms are not known yet, so a single one stands in for them to check the format.
    outputs.check(mg.Structure([[0, 0, 0]]), inputs=[])

    with showing_progress("reading") as progress:
        reference_structure = mg.read_structure(reference) if reference else None
        result = mg.assign(
            files,
            sequence,
            peaks_only=peaks_only,
            symmetric=symmetric.split(",") if symmetric else (),
            skip_unmatched=skip_unmatched,
            models=models,
            seed=seed,
            time_limit=time_limit,
            progress=progress,
            threads=threads,
            workers=workers,
            client=scheduler,
        )
        model_set = models_of_assignment(result, reference_structure)
        facts = model_facts(model_set)
        with all_or_none():
            outputs.write(model_set, facts, context)
            if nef:
                result.write_nef(nef)
    facts.add("nef", str(nef) if nef else None, "{}", title="restraints and peaks")
    return facts
