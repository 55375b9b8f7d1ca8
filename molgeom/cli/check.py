"""`molgeom check`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import showing_progress
from molgeom.cli.flags import with_flags
from molgeom.report.facts import Facts
from molgeom.report.restraint_facts import restraint_facts

if TYPE_CHECKING:
    from molgeom import Bounds

MOST_SHOWN = 5  # findings of one kind


def check(
    context: Context,
    files: Annotated[list[Path], Argument(help="One distance table, or restraint files.")],
    structure: Annotated[
        Path | None, Option(help="Check NMR restraints against every model in this file.")
    ] = None,
    sequence: options.Sequence = None,
    first_residue: options.FirstResidue = None,
    skip_unmatched: options.SkipUnmatched = False,
    dialect: options.Dialect = None,
    dim: options.Dim = 3,
    tolerance: options.Tolerance = 0.01,
    as_json: options.Json = False,
) -> Facts:
    """What the data can and cannot determine, before solving. Exits with 1 on a contradiction.

    Given NMR restraints, it counts them; with --structure, it lists those that are broken.

    Example: molgeom check distances.csv
    """
    from molgeom.io.nmr.files import are_restraints, holds_sequence
    from molgeom.io.tables.reader import bounds_in
    from molgeom.io.text.files import blaming, read_text

    with showing_progress("checking"):
        alone = len(files) == 1 and not structure and not sequence
        if alone and not are_restraints(text := read_text(files[0]), files[0]):
            with blaming(files[0]):
                bounds = bounds_in(text)
            return _table_facts(context, bounds, dim, tolerance, as_json)
        own_sequence = not structure or any(map(holds_sequence, files))
        restraints = mg.read_restraints(
            files,
            sequence or (None if own_sequence else structure),
            first_residue,
            skip_unmatched,
            dialect=dialect,
        )
        if not structure:
            return restraint_facts(restraints, None)
        with blaming(structure):
            summary = mg.check_restraints(restraints, mg.read_models(structure))
    return restraint_facts(restraints, summary)


def _table_facts(
    context: Context, bounds: "Bounds", dim: int, tolerance: float, as_json: bool
) -> Facts:
    from molgeom.chemistry.units import wrong_unit

    diagnosis = mg.diagnose(bounds, dim, tolerance)
    facts = Facts(satisfied=not diagnosis.contradictory)
    facts.notes += filter(None, [wrong_unit(bounds)])
    facts.add("atoms", bounds.n, "{:,}")
    facts.add("pairs", len(bounds), "{:,}")
    facts.add("components", len(diagnosis.of("component")) + 1, "{:,}")
    facts.add("contradictory", diagnosis.contradictory, "{}")
    facts.add("determined", diagnosis.determined, "{}")
    facts.add(
        "findings",
        [
            {
                "kind": finding.kind,
                "atoms": list(map(bounds.label, finding.atoms)),
                "joint": list(map(bounds.label, finding.joint)),
                "message": with_flags(finding.message, context),
            }
            for finding in diagnosis.findings
            if as_json
        ],
    )
    for kind, count in Counter(finding.kind for finding in diagnosis.findings).items():
        facts.notes += [finding.message for finding in diagnosis.of(kind)[:MOST_SHOWN]]
        if count > MOST_SHOWN:
            facts.notes.append(f"--json lists {count - MOST_SHOWN:,} more of the kind {kind}.")
    return facts
