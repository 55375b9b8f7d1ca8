"""`molgeom distances`: a structure to a table of distances, or to simulated NOEs."""

from pathlib import Path
from typing import Annotated

from typer import Option

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import showing_progress
from molgeom.report.summaries.facts import Facts
from molgeom.report.summaries.restraints import restraint_facts


def distances(
    structure: options.StructureIn,
    output: Annotated[
        Path, Option("--output", "-o", help="A CSV table; or with .nef, simulated NOEs.")
    ],
    model: options.Model = 1,
    join_models: options.JoinModels = False,
    chains: options.Chains = None,
    hydrogens: options.Hydrogens = True,
    hetero: options.Hetero = False,
    cutoff: options.Cutoff = options.DEFAULT_CUTOFF,
    tolerance: options.Widening = 0.0,
    keep: options.Keep = 1.0,
    noise: options.Noise = 0.0,
    floor: options.Floor = True,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> Facts:
    """Measure a structure, and write a table of its distances or simulated NOEs.

    Example: molgeom distances 1tii.pdb --cutoff 7 --tolerance 0.01 -o distances.csv
    """
    from molgeom.io.structures.files import read_with_notes
    from molgeom.io.text.files import format_suffix
    from molgeom.io.text.writing import require_writable

    source, notes = read_with_notes(structure, model, join_models, chains, hydrogens, hetero)
    require_writable([output], [structure])

    if format_suffix(output) == ".nef":
        if tolerance or noise or cutoff != options.DEFAULT_CUTOFF:
            raise mg.InputError(
                "simulated NOEs take --keep and --seed, but no other measuring option"
            )
        restraints = mg.simulate_noes(source, keep, seed)
        mg.write_restraints(restraints, output)
        facts = restraint_facts(restraints)
    else:
        with showing_progress("measuring"):
            bounds = mg.Bounds.from_structure(
                source, cutoff, tolerance, keep, noise, seed, floor=floor
            )
            mg.write_bounds(bounds, output)
        facts = Facts()
        facts.add("atoms", bounds.n, "{:,}")
        facts.add("pairs", len(bounds), "{:,}")
        facts.add("floor", bounds.floor, "{:g} Å")
    facts.notes += notes
    facts.add("output", str(output), "{}")
    return facts
