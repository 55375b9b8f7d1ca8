"""Known parts in a fold. Each is one body of the torsion tree, on which the other atoms hang."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.molecule.building import IdealMolecule, molecule_of
from molgeom.core.restraints import Restraints
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import link_matrix
from molgeom.geometry.superposition import superposed
from molgeom.known.cropping import restrained_atoms
from molgeom.known.parts import Known
from molgeom.mechanics.terms.distances import Distance


class Grafted(NamedTuple):
    """A molecule whose parts have their true shapes.

    Attributes:
        coords: (n, 3) positions. Each stretch of other atoms hangs on one part, in ideal geometry.
        owner: (n,) each atom's part, or −1.
        cuts: (k, 2) the bonds by which such a stretch has yet to reach a part again.
        closures: The distances along and across those bonds.
    """

    coords: Floats
    owner: Ints
    cuts: Ints
    closures: list[Distance]


def grafted(known: Known, molecule: IdealMolecule) -> Grafted:
    (topology, ideal) = molecule
    owner = known.owner
    coords = ideal.copy()
    bonds = topology.bonds
    for part in known.parts:
        coords[part.atoms] = part.coords
    is_link = np.isin(
        bonds @ [len(owner), 1],
        np.vstack([topology.cross_links, topology.cross_links[:, ::-1]]) @ [len(owner), 1],
    )
    bonds = bonds[~is_link]
    free = owner[bonds] < 0
    _, stretch = connected_components(link_matrix(bonds[free.all(axis=1)], len(owner)))
    joints = np.where(free[:, :1], bonds[:, ::-1], bonds)[free.sum(axis=1) == 1]
    _, firsts = np.unique(stretch[joints[:, 1]], return_index=True)
    for anchor, first in joints[firsts].tolist():
        frame = [anchor, *(a for a in topology.neighbours[anchor] if owner[a] == owner[anchor])]
        if len(frame) < 3:
            frame += [
                a
                for b in frame[1:]
                for a in topology.neighbours[b]
                if owner[a] >= 0 and a != anchor
            ][:1]
        atoms = np.flatnonzero(stretch == stretch[first])
        both = [*frame, *atoms]
        coords[atoms] = superposed(ideal[both], coords[both], on=slice(len(frame)))[len(frame) :]

    between = bonds[~free.any(axis=1) & (owner[bonds[:, 0]] != owner[bonds[:, 1]])]
    cuts = np.vstack([np.delete(joints, firsts, axis=0), between])
    spans = [(a, b) for a, b in cuts.tolist()]
    spans += [
        (c, b)
        for cut in cuts.tolist()
        for a, b in (cut, cut[::-1])
        for c in topology.neighbours[a]
        if c != b
    ]
    lengths = pair_distances(ideal, np.array(spans, np.int64).reshape(-1, 2)).tolist()
    closures = [Distance.between(*span, d, d) for span, d in zip(spans, lengths, strict=True)]
    return Grafted(coords, owner, cuts, closures)


def idle_side_chains(restraints: Restraints, known: Known) -> Mask:
    """The missing atoms of fixed residues about which no restraint says anything."""
    residue = molecule_of(restraints).topology.residue
    is_idle = np.bincount(residue, known.owner == 0) > 0
    for atoms in restrained_atoms(restraints):
        is_idle[residue[atoms][known.owner[atoms] < 0]] = False
    return np.asarray(is_idle[residue] & (known.owner < 0))
