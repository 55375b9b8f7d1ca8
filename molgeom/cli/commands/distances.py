"""`molgeom distances`: a structure to a table of distances, or to simulated NOEs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import showing_progress
from molgeom.cli.flags import given_flags
from molgeom.cli.maps import write_map
from molgeom.report.summaries.facts import Facts
from molgeom.report.summaries.restraints import restraint_facts

if TYPE_CHECKING:
    from molgeom import Structure


def distances(
    context: Context,
    structure: options.StructureIn,
    output: Annotated[
        Path,
        Option(
            "--output", "-o", help="A CSV table; .nef for simulated NOEs; .npy or .rr for a map."
        ),
    ],
    model: options.Model = 1,
    join_models: options.JoinModels = False,
    chains: options.Chains = None,
    hydrogens: options.Hydrogens = True,
    hetero: options.Hetero = False,
    water: options.Water = True,
    cutoff: options.Cutoff = options.DEFAULT_CUTOFF,
    tolerance: options.Widening = 0.0,
    keep: options.Keep = 1.0,
    noise: options.Noise = 0.0,
    floor: options.Floor = True,
    matrix: Annotated[
        str | None, Option(metavar="CA|CB", help="Write a matrix with a row for each residue.")
    ] = None,
    contacts: Annotated[
        bool, Option("--contacts", help="Write a 0/1 map, by default of Cβ atoms within 8 Å.")
    ] = False,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> Facts:
    """Measure a structure, and write a table of its distances, a map or simulated NOEs.

    Example: molgeom distances 1tii.pdb --cutoff 7 --tolerance 0.01 -o distances.csv
    """
    from molgeom.io.structures.files import read_with_notes
    from molgeom.io.text.files import format_suffix
    from molgeom.io.text.writing import require_writable

    source, notes = read_with_notes(structure, model, join_models, chains, hydrogens, hetero, water)
    require_writable([output], [structure])

    suffix = format_suffix(output)
    if matrix or contacts or suffix in (".npy", ".rr"):
        facts = _measure_map(source, output, matrix, contacts or suffix == ".rr", cutoff, context)
    elif suffix == ".nef":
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


def _measure_map(
    structure: "Structure",
    output: Path,
    atom: str | None,
    contacts: bool,
    cutoff: float,
    context: Context,
) -> Facts:
    """Write a map of the contacts between residues, or a matrix of their distances."""
    from molgeom.folding.restraints.maps import CONTACT_CUTOFF

    inapplicable = ["tolerance", "keep", "noise", "floor"]
    if not contacts:
        inapplicable.append("cutoff")
    flags = given_flags(context, inapplicable)
    if flags:
        raise mg.InputError(f"{flags[0]} does not apply to a matrix")

    if not given_flags(context, ["cutoff"]):
        cutoff = CONTACT_CUTOFF
    if not atom:
        atom = "CB" if contacts else "CA"
    residue_count = write_map(structure, atom, cutoff if contacts else None, output)

    facts = Facts()
    facts.add("residues", residue_count, "{:,}")
    facts.add("atom", atom.upper(), "{}")
    return facts
