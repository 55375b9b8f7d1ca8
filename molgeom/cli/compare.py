"""`molgeom compare`."""

from typing import Annotated

from typer import Option

import molgeom as mg
from molgeom.cli import options
from molgeom.report.facts import Facts


def compare(
    first: options.StructureIn,
    second: options.StructureIn,
    mirror: Annotated[bool, Option("--mirror", help="Allow a reflection as well.")] = False,
    model: options.Model = 1,
    chains: options.Chains = None,
    hydrogens: options.Hydrogens = True,
    hetero: options.Hetero = False,
    as_json: options.Json = False,
) -> Facts:
    """RMSD between two structures. Atoms are matched by chain, residue number and name.

    Example: molgeom compare model.pdb 1tii.pdb
    """
    one, other = (
        mg.read_structure(path, model, chains, hydrogens, hetero) for path in (first, second)
    )
    in_one, in_other = mg.match_atoms(one.atoms, other.atoms)
    if not len(in_one):
        raise mg.InputError(
            f"{first} and {second} share no atom by chain, residue number and name; "
            f"they begin with {one.atoms[0]} and {other.atoms[0]}"
        )
    matched = one.coords[in_one], other.coords[in_other]
    rmsd, either_hand = mg.rmsd(*matched, mirror), mg.rmsd(*matched, mirror=True)

    facts = Facts()
    facts.add("atoms", len(in_one), "{:,}", "atoms matched")
    facts.add("only_in_first", len(one) - len(in_one), "{:,}")
    facts.add("only_in_second", len(other) - len(in_other), "{:,}")
    facts.add("rmsd", rmsd, "{:.3g} Å", "RMSD")
    if rmsd > 2 * either_hand + 0.01:
        facts.notes.append(f"They are closer as mirror images: RMSD {either_hand:.3g} Å.")
    renamed = one.atoms.residue_name[in_one] != other.atoms.residue_name[in_other]
    if renamed.any():
        facts.notes.append(
            f"{renamed.sum():,} matched atoms lie in residues of different names, such as "
            f"{one.atoms[in_one[renamed][0]]} and {other.atoms[in_other[renamed][0]]}. "
            "Is the numbering the same?"
        )
    return facts
