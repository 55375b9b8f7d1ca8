"""Which way round the data name the twin atoms of a CH2 group, a methyl group, valine or leucine.

Holding every such centre to a hand removes most local minima from NMR-style data. Files follow
IUPAC's names at most of them, but many programs have some kinds of centre the other way round
throughout, such as every CB of leucine. Those are found by letting go of the hands: a centre that
is held wrongly is under strain and turns over, and the others stay as they are.
"""

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.bounds import Bounds
from molgeom.edm.mds import landmark_mds
from molgeom.geometry.grouping import group_numbers
from molgeom.geometry.torsions import signed_volumes
from molgeom.graph.connectivity import members

# If this share of the centres of one kind turns over, all are taken to be named the other way.
# It is under a half because the data leave many centres without strain in either hand.
CONVENTION_SHARE = 0.3
# Bounds fix a residue's shape if they give all its distances to within this many ångströms.
RIGID_WIDTH = 0.05
LEAST_RIGID_SHARE = 0.9
# A torsion shows its hand if its three bonds span at least this volume, in Å³.
LEAST_TWIST = 0.8


def prochiral_tetrahedra(topology: Topology, chiral_centres: Ints) -> Ints:
    """(k, 4) a centre and three neighbours, with a positive volume under IUPAC's names."""
    return topology.tetrahedra[~np.isin(topology.tetrahedra[:, 0], chiral_centres[:, 0])]


def as_named_in(topology: Topology, tetrahedra: Ints, coords: Floats) -> Ints:
    """IUPAC's `tetrahedra`, mirrored for each kind of centre that `coords` have so."""
    centres, row_centre = np.unique(tetrahedra[:, 0], return_inverse=True)
    is_turned = np.bincount(row_centre, signed_volumes(*coords[tetrahedra.T])) < 0
    kind = group_numbers(topology.residue_names[topology.residue[centres]], topology.names[centres])
    is_kind_turned = np.bincount(kind, is_turned) >= CONVENTION_SHARE * np.bincount(kind)
    return _mirrored_where(is_kind_turned[kind[row_centre]], tetrahedra)


def _mirrored_where(is_mirrored: Mask, groups: Ints) -> Ints:
    """(k, 4) atoms, with two swapped in some rows, which changes the sign of their volume."""
    return np.where(is_mirrored[:, None], groups[:, [0, 2, 1, 3]], groups)


def hands_of_rigid_residues(bounds: Bounds, topology: Topology, centres: Ints) -> Ints | None:
    """(k, 4) atoms with a positive volume, if the bounds fix the shape of nearly every residue.

    The hand of each tetrahedral atom and of each torsion then follows from the chiral `centres`.
    """
    sizes = np.bincount(topology.residue)
    owners = topology.residue[bounds.pairs]
    inner = (owners[:, 0] == owners[:, 1]) & (bounds.upper - bounds.lower < RIGID_WIDTH)
    complete = np.bincount(owners[inner, 0], minlength=len(sizes)) == sizes * (sizes - 1) // 2
    if complete.mean() < LEAST_RIGID_SHARE:
        return None

    squares = csr_array((bounds.upper[inner] ** 2, bounds.pairs[inner].T), (bounds.n, bounds.n))
    squares = squares + squares.T
    shapes = np.zeros((bounds.n, 3))
    for residue, atoms in enumerate(members(topology.residue, len(sizes))):
        if complete[residue] and len(atoms) > 3:
            matrix = squares[atoms][:, atoms].toarray()
            shapes[atoms] = landmark_mds(matrix, np.arange(len(atoms)), 3)

    def within_residues(groups: Ints) -> tuple[Ints, Floats]:
        """Those of (k, 4) atoms that lie in one residue, and their signed volumes."""
        groups = groups[(topology.residue[groups] == topology.residue[groups[:, :1]]).all(axis=1)]
        return groups, signed_volumes(*shapes[groups.T])

    def votes(groups: Ints) -> Floats:
        """For each residue, 1 if these groups favour its shape, or −1 for its mirror image."""
        groups, volumes = within_residues(groups)
        return np.sign(np.bincount(topology.residue[groups[:, 0]], volumes, len(sizes)))

    # Glycine has no chiral centre, so IUPAC's names decide there.
    shapes *= np.sign(2 * votes(centres) + votes(topology.tetrahedra))[topology.residue, None]

    tetrahedra, volumes = within_residues(prochiral_tetrahedra(topology, centres))
    torsions, twists = within_residues(topology.torsions)
    groups = np.vstack([tetrahedra, torsions])
    signs = np.r_[volumes, np.where(np.abs(twists) > LEAST_TWIST, twists, 0.0)]
    return np.asarray(_mirrored_where(signs < 0, groups)[signs != 0])
