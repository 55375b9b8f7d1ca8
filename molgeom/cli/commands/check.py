"""`molgeom check`: diagnose a table of distances, count NMR restraints, or judge models."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import showing_progress
from molgeom.cli.flags import with_flags
from molgeom.cli.outputs import write_validation
from molgeom.cli.solving import read_known_parts
from molgeom.cli.tables import parse_bounds_with_notes
from molgeom.report.summaries.facts import Facts
from molgeom.report.summaries.restraints import add_sections, restraint_facts

if TYPE_CHECKING:
    from molgeom import Bounds, Diagnosis, Restraints

# The notes give at most this many findings of each kind.
MOST_FINDINGS_NAMED = 5


def check(
    context: Context,
    files: Annotated[
        list[Path] | None, Argument(help="One distance table, or restraint files.")
    ] = None,
    structure: Annotated[
        Path | None, Option(help="Judge every model in this file, as solve or fold would.")
    ] = None,
    validation: options.Validation = None,
    sequence: options.Sequence = None,
    first_residue: options.FirstResidue = None,
    skip_unmatched: options.SkipUnmatched = False,
    dialect: options.Dialect = None,
    components: options.Components = None,
    rdcs: options.Rdcs = True,
    symmetric: options.Symmetric = None,
    fixed: options.Fixed = None,
    rigid: options.Rigid = None,
    chemistry: options.Chemistry = True,
    dim: options.Dim = 3,
    tolerance: options.Tolerance = options.DEFAULT_TOLERANCE,
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
) -> Facts:
    """Say what a table of distances can and cannot determine. Exits with 1 on a contradiction.

    Given NMR restraints, it lists their sections. With --structure it gives the verdict on those
    models, and exits with 1 if they break their data or have faults in their chemistry.

    Example: molgeom check distances.csv
    """
    from molgeom.io.nmr.files import are_restraints, holds_sequence
    from molgeom.io.text.files import read_text
    from molgeom.io.text.writing import require_writable

    files = files or []
    if not files and not (structure and sequence):
        raise mg.InputError("give a table or files of restraints, or --sequence with --structure")
    if (validation or fixed or rigid) and not structure:
        subject = "--validation" if validation else "a known part"
        raise mg.InputError(f"{subject} needs the models to judge; give them with --structure")
    inputs = [*files, *(components or ()), structure, sequence, fixed, *(rigid or ())]
    require_writable([validation], inputs)

    with showing_progress("checking"):
        parts = read_known_parts(fixed, rigid)
        may_be_table = len(files) == 1 and not sequence and not validation
        if may_be_table:
            text = read_text(files[0])
            if not are_restraints(text, files[0]):
                bounds, notes = parse_bounds_with_notes(text, files[0], tolerance)
                if structure:
                    facts = _judge_on_bounds(bounds, structure, parts, dim, tolerance, chemistry)
                else:
                    facts = _diagnose(bounds, dim, tolerance, time_limit, context)
                facts.notes += notes
                return facts

        # The structure gives the sequence, unless an option or a restraint file does.
        if structure and not any(holds_sequence(file) for file in files):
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
        if structure:
            facts = _judge_on_restraints(restraints, structure, parts)
        else:
            facts = restraint_facts(restraints)
    add_sections(facts, restraints)
    if validation:
        write_validation(facts, validation)
    return facts


def _judge_on_restraints(restraints: "Restraints", path: Path, parts: dict[str, Any]) -> Facts:
    from molgeom.io.text.files import blaming
    from molgeom.report.summaries.fold import convergence_facts
    from molgeom.verdict.written import judge_written_restraints

    with blaming(path):
        models = mg.read_models(path, hetero=True)
        verdict = judge_written_restraints(restraints, models, **parts)
    facts = convergence_facts(verdict)
    facts.satisfied &= verdict._is_sound
    return facts


def _judge_on_bounds(
    bounds: "Bounds", path: Path, parts: dict[str, Any], dim: int, tolerance: float, chemistry: bool
) -> Facts:
    from molgeom.io.text.files import blaming
    from molgeom.report.summaries.solution import verdict_facts
    from molgeom.verdict.written import judge_written_bounds

    with blaming(path):
        hetero = bounds.atoms is None or bool(bounds.atoms.hetero.any())
        verdicts = [
            judge_written_bounds(bounds, model, dim, tolerance, chemistry, **parts)
            for model in mg.read_models(path, hetero=hetero)
        ]
    return verdict_facts(verdicts)


def _diagnose(
    bounds: "Bounds", dim: int, tolerance: float, time_limit: float | None, context: Context
) -> Facts:
    from molgeom.chemistry.molecule.units import wrong_unit

    diagnosis = mg.diagnose(bounds, dim, tolerance, time_limit=time_limit)
    facts = Facts(satisfied=not diagnosis.contradictory)
    warning = wrong_unit(bounds)
    if warning:
        facts.notes.append(warning)
    facts.add("atoms", bounds.n, "{:,}")
    facts.add("pairs", len(bounds), "{:,}")
    # Every component but the main one is a finding.
    facts.add("components", len(diagnosis.of("component")) + 1, "{:,}")
    facts.add("contradictory", diagnosis.contradictory, "{}")

    is_determined = False
    if not diagnosis.findings:
        # Counting distances finds freedoms, but only a structure can show that there is none.
        method = mg.Auto(restarts=0, chemistry=False)
        solution = mg.solve(bounds, method, dim, time_limit=time_limit, tolerance=tolerance)
        is_determined = solution.determined
        if not solution.solved:
            facts.notes.append(
                "The pairs are enough to fix a structure, but a brief search found none that meets "
                f"them: one is broken by {solution.max_violation:.2g} Å. Some may have errors."
            )
        elif not is_determined:
            facts.notes.append(
                "The pairs are enough for atoms in general position, but they were not shown to "
                "fit just one structure. Some atoms may hang on neighbours that lie in a plane."
            )
    facts.add("determined", is_determined, "{}")
    _add_findings(facts, diagnosis, bounds, context)
    return facts


def _add_findings(facts: Facts, diagnosis: "Diagnosis", bounds: "Bounds", context: Context) -> None:
    # Only JSON shows the labels of all atoms, which can be very many.
    if context.params["as_json"]:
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
        unnamed = count - MOST_FINDINGS_NAMED
        if unnamed > 0:
            facts.notes.append(f"--json lists {unnamed:,} more of the kind {kind}.")
