"""Finding the restraints' atoms in a structure."""

import re
from difflib import SequenceMatcher

import numpy as np

from molgeom.arrays import Floats
from molgeom.chemistry.nomenclature import matching
from molgeom.core.atoms import residue_runs
from molgeom.core.restraints import Restraints
from molgeom.core.structure import Structure
from molgeom.graph.connectivity import members
from molgeom.validation.errors import InputError


def coordinates_of(restraints: Restraints, model: Structure) -> Floats:
    """Files number residues as they please, so the two sequences are aligned by their names."""
    sides = []
    for atoms in (restraints.atoms, model.atoms):
        groups = members(numbers := residue_runs(atoms), numbers[-1] + 1)
        sides.append(([str(atoms.residue_name[own[0]])[:3] for own in groups], groups))
    (wanted, ours), (given, theirs) = sides
    blocks = SequenceMatcher(None, wanted, given, autojunk=False).get_matching_blocks()
    if 2 * sum(size for *_, size in blocks) < min(len(wanted), len(given)):
        raise InputError("the structure's sequence is not that of the restraints")
    coords = np.full((len(restraints.atoms), 3), np.nan)
    for a, b in ((a + k, b + k) for a, b, size in blocks for k in range(size)):
        index = dict(zip(restraints.atoms.name[ours[a]].tolist(), ours[a].tolist(), strict=True))
        for atom in theirs[b]:
            name = re.sub(r"^(\d)(.*)", r"\2\1", str(model.atoms.name[atom]))  # 2HB is HB2
            for found in [name] if name in index else matching(name, wanted[a], index)[:1]:
                coords[index[found]] = model.coords[atom]
    return coords
