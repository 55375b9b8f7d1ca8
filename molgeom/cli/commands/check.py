"""`molgeom check`: diagnose a table of distances, or count and check NMR restraints."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import showing_progress
from molgeom.cli.flags import with_flags
from molgeom.cli.outputs import write_validation
from molgeom.cli.tables import table_with_notes
from molgeom.report.summaries.facts import Facts
from molgeom.report.summaries.restraints import add_sections, restraint_facts

if TYPE_CHECKING:
    from molgeom import Bounds, Diagnosis

# The notes give at most this many findings of each kind.
MOST_FINDINGS_NAMED = 5


def check(
    context: Context,
    files: Annotated[list[Path], Argument(help="One distance table, or restraint files.")],
    structure: Annotated[
        Path | None, Option(help="Check NMR restraints against every model in this file.")
    ] = None,
    validation: options.Validation = None,
    sequence: options.Sequence = None,
    first_residue: options.FirstResidue = None,
    skip_unmatched: options.SkipUnmatched = False,
    dialect: options.Dialect = None,
    components: options.Components = None,
    rdcs: options.Rdcs = True,
    symmetric: options.Symmetric = None,
    dim: options.Dim = 3,
    tolerance: options.Tolerance = options.DEFAULT_TOLERANCE,
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
) -> Facts:
    """Say what a table of distances can and cannot determine. Exits with 1 on a contradiction.

    Given NMR restraints, it lists their sections, and with --structure those that are broken.

    Example: molgeom check distances.csv
    """
    from molgeom.io.nmr.files import are_restraints, holds_sequence
    from molgeom.io.text.files import blaming, read_text
    from molgeom.io.text.writing import require_writable

    if validation and not structure:
        raise mg.InputError("--validation needs the models to judge; give them with --structure")
    require_writable([validation], [*files, *(components or ()), structure, sequence])
    with showing_progress("checking"):
        may_be_table = len(files) == 1 and not structure and not sequence
        if may_be_table and not are_restraints(text := read_text(files[0]), files[0]):
            bounds, notes = table_with_notes(text, files[0], tolerance)
            diagnosis = mg.diagnose(bounds, dim, tolerance, time_limit=time_limit)
            facts = _table_facts(bounds, diagnosis, as_json, context)
            facts.notes += notes
            return facts

        # The structure gives the sequence, unless an option or a restraint file does.
        if structure and not any(map(holds_sequence, files)):
            sequence = sequence or structure
        restraints = mg.read_restraints(
            files,
            sequence,
            first_residue,
            skip_unmatched,
            dialect=dialect,
            components=components or (),
            rdcs=rdcs,
            symmetric=symmetric.split(",") if symmetric else (),
        )
        summary = None
        if structure:
            with blaming(structure):
                summary = mg.check_restraints(restraints, mg.read_models(structure, hetero=True))
    facts = restraint_facts(restraints, summary)
    add_sections(facts, restraints)
    if validation:
        write_validation(facts, validation)
    return facts


def _table_facts(
    bounds: "Bounds", diagnosis: "Diagnosis", as_json: bool, context: Context
) -> Facts:
    from molgeom.chemistry.molecule.units import wrong_unit

    facts = Facts(satisfied=not diagnosis.contradictory)
    if warning := wrong_unit(bounds):
        facts.notes.append(warning)
    facts.add("atoms", bounds.n, "{:,}")
    facts.add("pairs", len(bounds), "{:,}")
    # Every component but the main one is a finding.
    facts.add("components", len(diagnosis.of("component")) + 1, "{:,}")
    facts.add("contradictory", diagnosis.contradictory, "{}")
    facts.add("determined", diagnosis.determined, "{}")
    if as_json:  # Only JSON shows the labels of all atoms, which can be very many.
        findings = [
            {
                "kind": finding.kind,
                "atoms": [bounds.label(atom) for atom in finding.atoms],
                "joint": [bounds.label(atom) for atom in finding.joint],
                "message": with_flags(finding.message, context),
            }
            for finding in diagnosis.findings
        ]
        facts.add("findings", findings)

    for kind, count in Counter(finding.kind for finding in diagnosis.findings).items():
        facts.notes += [finding.message for finding in diagnosis.of(kind)[:MOST_FINDINGS_NAMED]]
        if (unnamed := count - MOST_FINDINGS_NAMED) > 0:
            facts.notes.append(f"--json lists {unnamed:,} more of the kind {kind}.")
    return facts
