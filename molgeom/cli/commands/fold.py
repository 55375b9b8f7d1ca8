"""`molgeom fold`: NMR restraints or a map to an ensemble."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import showing_progress
from molgeom.cli.maps import map_among
from molgeom.cli.outputs import Outputs
from molgeom.cli.solving import read_known_parts
from molgeom.report.summaries.facts import Facts

USUAL_MODELS = 20


def fold(
    context: Context,
    restraints: Annotated[
        list[Path] | None,
        Argument(
            help="NEF, NMR-STAR, XPLOR/CNS, CYANA, TALOS or .mr files; or a distance matrix, "
            "a contact map or a distogram, and perhaps its secondary structure."
        ),
    ] = None,
    output: options.StructureOut = None,
    report: options.Report = None,
    validation: options.Validation = None,
    reference: options.Reference = None,
    sequence: options.Sequence = None,
    first_residue: options.FirstResidue = None,
    skip_unmatched: options.SkipUnmatched = False,
    dialect: options.Dialect = None,
    components: options.Components = None,
    rdcs: options.Rdcs = True,
    symmetric: options.Symmetric = None,
    atoms: options.RowAtoms = None,
    bin_edges: Annotated[
        str | None, Option(help="The distances between a distogram's bins, as 4,6,8 or a file.")
    ] = None,
    cutoff: Annotated[float, Option(help="The distance of a contact in a map, in Å.")] = 8.0,
    secondary: Annotated[
        Path | None, Option(help="The secondary structure for a map, as .ss or .ss2.")
    ] = None,
    fixed: options.Fixed = None,
    rigid: options.Rigid = None,
    long_ends: Annotated[
        bool, Option("--long-ends", help="Build an entry's missing ends, however long they are.")
    ] = False,
    models: Annotated[
        int | None, Option(min=1, help="How many models to keep: 20, or 1 without restraints.")
    ] = None,
    pool: Annotated[
        int | None, Option(help="How many models to compute; by default twice as many.")
    ] = None,
    swap: Annotated[
        bool, Option(help="Let stereo partners change places where that fits better.")
    ] = True,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> Facts:
    """Compute an ensemble from NMR restraints or a map. Exits with 1 if it has not converged.

    With --fixed alone, it completes that entry by what its SEQRES has and its atoms lack.

    Example: molgeom fold noes.upl angles.aco --sequence protein.seq -o ensemble.pdb
    """
    import numpy as np

    from molgeom.io.text.files import blaming
    from molgeom.report.from_fold import models_of_fold
    from molgeom.report.summaries.models import model_facts
    from molgeom.verdict.coordinates import coordinates_of

    restraints = restraints or []
    title = f"{_main_input(restraints, fixed, rigid).name}, folded"
    outputs = Outputs(structure=output, report=report, validation=validation, title=title)
    with showing_progress("reading") as progress:
        parts = read_known_parts(fixed, rigid)
        matched = map_among(restraints, context) or mg.read_restraints(
            restraints,
            sequence,
            first_residue,
            skip_unmatched,
            dialect=dialect,
            components=components or (),
            rdcs=rdcs,
            symmetric=symmetric.split(",") if symmetric else (),
            parts=[part for part in (parts["fixed"], *parts["rigid"]) if part],
            long_ends=long_ends,
        )
        reference_structure = mg.read_structure(reference) if reference else None

        # Whatever could be refused after folding is refused now.
        template = mg.Structure(np.zeros((len(matched.atoms), 3)), matched.atoms)
        inputs = [*restraints, *(components or ()), sequence, secondary, reference]
        outputs.check(template, inputs=[*inputs, fixed, *(rigid or ())])
        if reference and reference_structure:
            with blaming(reference):
                coordinates_of(matched, reference_structure, near=template.coords)

        result = mg.fold(
            matched,
            models=models or (USUAL_MODELS if restraints else 1),
            pool=pool,
            seed=seed,
            time_limit=time_limit,
            progress=progress,
            threads=threads,
            workers=workers,
            client=scheduler,
            swap=swap,
            **parts,
        )
        model_set = models_of_fold(result, reference_structure)
        facts = model_facts(model_set)
        structures = result.structures if fixed or rigid else None
        entry = None if rigid else fixed
        outputs.write(model_set, facts, context, structures, entry)
    return facts


def _main_input(restraints: list[Path], fixed: Path | None, rigid: list[Path] | None) -> Path:
    """The file after which the report is named."""
    for path in (*restraints, fixed, *(rigid or ())):
        if path:
            return path
    raise mg.InputError("give files of restraints, or a structure to complete with --fixed")
