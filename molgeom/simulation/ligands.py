"""What a chemist knows of the ligands of an entry, for which molgeom has no template."""

import numpy as np
from scipy.sparse import triu

from molgeom.arrays import Ints
from molgeom.chemistry.molecule.bonding import declared_bonds
from molgeom.core.atoms import residue_runs
from molgeom.core.bounds import Bounds, with_pairs
from molgeom.core.structure import Structure
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import link_matrix, pairs_within

CLOSEST_UNBONDED = 2.5  # Å between heavy atoms, which is more than any bond but one to a metal
LIGAND_REACH = 12.0  # Å; atoms of a ligand that are further apart never come to touch


def with_ligand_bonds(bounds: Bounds, structure: Structure) -> Bounds:
    """Add the exact bonds and angles of hetero atoms, and keep their other atoms from bonding.

    The bounds must hold for the structure, and be on its atoms.
    """
    atoms = structure.atoms
    bonds = declared_bonds(structure) if atoms.hetero.any() else np.empty((0, 2), np.int64)
    bonds = bonds[atoms.hetero[bonds].any(axis=1)]
    if not len(bonds):
        return bounds
    links = link_matrix(bonds, bounds.n)
    rigid = np.column_stack(triu(links + links @ links, 1).nonzero()).astype(np.int64)
    lengths = pair_distances(structure.coords, rigid)
    bounds = with_pairs(bounds, rigid, lengths, lengths)

    members = np.unique(bonds)
    members = members[atoms.hetero[members] & ~atoms.is_hydrogen[members]]
    pairs = members[pairs_within(structure.coords[members], LIGAND_REACH)]
    lengths = pair_distances(structure.coords, pairs)
    is_apart = np.equal(*residue_runs(atoms)[pairs.T]) & (lengths > CLOSEST_UNBONDED)
    if bounds.floor:  # A pair that is listed would no longer be held by the floor.
        is_apart &= lengths < bounds.floor
    return with_pairs(bounds, pairs[is_apart], CLOSEST_UNBONDED, np.inf)


def links_between_residues(structure: Structure) -> Ints:
    """(k, 2) the bonds beyond the chains that its coordinates show, such as disulfides."""
    bonds = declared_bonds(structure)
    return bonds[np.not_equal(*residue_runs(structure.atoms)[bonds.T])]
