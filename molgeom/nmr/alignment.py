"""Finding the restraints' atoms in a structure."""

from difflib import SequenceMatcher

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.nomenclature import matching, with_digit_last
from molgeom.core.atoms import Atoms, residue_runs
from molgeom.core.restraints import Restraints
from molgeom.core.structure import Structure
from molgeom.graph.connectivity import members
from molgeom.validation.errors import InputError


def coordinates_of(restraints: Restraints, model: Structure) -> Floats:
    """(n, 3) positions of `restraints.atoms` in a model, with NaN for those that it lacks.

    Files number residues as they please, so the two sequences are aligned by their names.
    """
    our_sequence, our_atoms = _residues(restraints.atoms)
    their_sequence, their_atoms = _residues(model.atoms)
    blocks = SequenceMatcher(
        None, our_sequence, their_sequence, autojunk=False
    ).get_matching_blocks()
    aligned = [(block.a + k, block.b + k) for block in blocks for k in range(block.size)]
    if 2 * len(aligned) < min(len(our_sequence), len(their_sequence)):
        raise InputError("the structure's sequence is not that of the restraints")
    coords = np.full((len(restraints.atoms), 3), np.nan)
    for ours, theirs in aligned:
        own = our_atoms[ours]
        index = dict(zip(restraints.atoms.name[own].tolist(), own.tolist(), strict=True))
        for atom in their_atoms[theirs]:
            name = with_digit_last(str(model.atoms.name[atom]))
            meant = [name] if name in index else matching(name, our_sequence[ours], index)
            if meant:
                coords[index[meant[0]]] = model.coords[atom]
    return coords


def _residues(atoms: Atoms) -> tuple[list[str], list[Ints]]:
    """The name and the atoms of each residue. Names are cut to three letters, so CYSS is CYS."""
    numbers = residue_runs(atoms)
    groups = members(numbers, numbers[-1] + 1)
    return [str(atoms.residue_name[own[0]])[:3] for own in groups], groups
