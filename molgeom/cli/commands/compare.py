"""`molgeom compare`: the RMSD between two structure files."""

from typing import Annotated

from typer import Option

import molgeom as mg
from molgeom.cli import options
from molgeom.report.summaries.facts import Facts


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
    """Give the RMSD between two structures. Chains are matched by sequence, and atoms by name.

    Example: molgeom compare model.pdb 1tii.pdb
    """
    import numpy as np

    from molgeom.chemistry.comparison.correspondence import Correspondence
    from molgeom.chemistry.names.nomenclature import standard_residue_name
    from molgeom.report.summaries.models import mirror_image_is_closer

    one = mg.read_structure(first, model, chains, hydrogens, hetero)
    other = mg.read_structure(second, model, chains, hydrogens, hetero)
    shared = Correspondence(one.atoms, other.atoms)
    pairs = shared.closest_pairs(one.coords, other.coords)
    in_one, in_other = shared.atom_pairs(pairs)
    if not len(in_one):
        raise mg.InputError(
            f"{first} and {second} share no atom by sequence or by label; "
            f"they begin with {one.atoms[0]} and {other.atoms[0]}"
        )
    rmsd = mg.rmsd(one.coords[in_one], other.coords[in_other], mirror=mirror)
    rmsd_either_hand = mg.rmsd(one.coords[in_one], other.coords[in_other], mirror=True)

    facts = Facts()
    facts.add("atoms", len(in_one), "{:,}", title="atoms matched")
    facts.add("only_in_first", len(one) - len(in_one), "{:,}")
    facts.add("only_in_second", len(other) - len(in_other), "{:,}")
    facts.add("rmsd", rmsd, "{:.3g} Å", title="RMSD")
    if renamed := shared.renamed_chains(pairs):
        listed = ", ".join(
            f"{ours or 'blank'} with {theirs or 'blank'}" for ours, theirs in renamed
        )
        facts.notes.append(f"Chains of different names were paired: {listed}.")
    if (shifted := one.atoms.residue_number[in_one] != other.atoms.residue_number[in_other]).any():
        ours, theirs = one.atoms[in_one[shifted][0]], other.atoms[in_other[shifted][0]]
        facts.notes.append(f"The numbering differs: {ours} was paired with {theirs}.")
    if mirror_image_is_closer(rmsd, rmsd_either_hand):
        facts.notes.append(f"They are closer as mirror images: RMSD {rmsd_either_hand:.3g} Å.")

    # These are mutations, or the sequences have nothing in common and were matched by number.
    standard = np.vectorize(standard_residue_name)
    names_differ = standard(one.atoms.residue_name[in_one]) != standard(
        other.atoms.residue_name[in_other]
    )
    if names_differ.any():
        example = names_differ.argmax()
        facts.notes.append(
            f"{names_differ.sum():,} matched atoms lie in residues of different names, such as "
            f"{one.atoms[in_one[example]]} and {other.atoms[in_other[example]]}. "
            "Is the numbering the same?"
        )
    return facts
