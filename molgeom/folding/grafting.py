"""Known parts in a fold. Each is one body of the torsion tree, on which the other atoms hang."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.molecule.building import IdealMolecule, molecule_of
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.molecule.torsions import are_among
from molgeom.core.restraints import Restraints
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import link_matrix
from molgeom.geometry.superposition import superposed
from molgeom.known.cropping import concerns_whole, restrained_atoms
from molgeom.known.parts import Known
from molgeom.mechanics.terms.distances import Distance

CLOSURE_WEIGHT = 3.0  # over that of a link; with less, a long loop stays open around a protein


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
    topology, ideal = molecule
    owner = known.owner
    coords = ideal.copy()
    for part in known.parts:
        coords[part.atoms] = part.coords

    bonds = topology.bonds[~are_among(topology.bonds, topology.cross_links, topology)]
    is_free = owner[bonds] < 0  # for both ends of each bond
    _, stretch = connected_components(link_matrix(bonds[is_free.all(axis=1)], len(owner)))
    # A joint is a bond from a known atom to a free one. Each stretch hangs on its first joint.
    known_end_first = np.where(is_free[:, :1], bonds[:, ::-1], bonds)
    joints = known_end_first[is_free.sum(axis=1) == 1]
    _, first_joints = np.unique(stretch[joints[:, 1]], return_index=True)
    for anchor, free_atom in joints[first_joints].tolist():
        base = _base_atoms(anchor, owner, topology)
        atoms = np.flatnonzero(stretch == stretch[free_atom])
        both = [*base, *atoms]
        coords[atoms] = superposed(ideal[both], coords[both], on=slice(len(base)))[len(base) :]

    joins_parts = ~is_free.any(axis=1) & (owner[bonds[:, 0]] != owner[bonds[:, 1]])
    cuts = np.vstack([np.delete(joints, first_joints, axis=0), bonds[joins_parts]])
    return Grafted(coords, owner, cuts, _closures(cuts, molecule))


def _base_atoms(anchor: int, owner: Ints, topology: Topology) -> list[int]:
    """The anchor and known atoms around it, at least three if possible, to orient a stretch by."""
    neighbours = [atom for atom in topology.neighbours[anchor] if owner[atom] == owner[anchor]]
    if len(neighbours) == 1:
        for atom in topology.neighbours[neighbours[0]]:
            if owner[atom] >= 0 and atom != anchor:
                return [anchor, *neighbours, atom]
    return [anchor, *neighbours]


def _closures(cuts: Ints, molecule: IdealMolecule) -> list[Distance]:
    """The ideal distances along these bonds, and across the angles at both of their ends.

    Hydrogens are left out. That on the nitrogen after a gap would fix a φ which is not known.
    """
    is_hydrogen = molecule.topology.atoms.is_hydrogen
    neighbours = {
        end: [atom for atom in molecule.topology.neighbours[end] if not is_hydrogen[atom]]
        for end in cuts.ravel().tolist()
    }
    pairs = [(a, b) for a, b in cuts.tolist()]
    for a, b in cuts.tolist():
        pairs += [(atom, b) for atom in neighbours[a] if atom != b]
        pairs += [(atom, a) for atom in neighbours[b] if atom != a]
    lengths = pair_distances(molecule.coords, np.array(pairs, np.int64).reshape(-1, 2)).tolist()
    return [
        Distance.between(i, j, length, length, CLOSURE_WEIGHT)
        for (i, j), length in zip(pairs, lengths, strict=True)
    ]


def _idle_side_chains(restraints: Restraints, known: Known) -> Mask:
    """The missing atoms of fixed residues about which no restraint says anything."""
    residue = molecule_of(restraints).topology.residue
    is_idle = np.bincount(residue, known.owner == 0) > 0
    for atoms in restrained_atoms(restraints):
        is_missing = known.owner[atoms] < 0
        is_idle[residue[atoms][is_missing]] = False
    return np.asarray(is_idle[residue] & (known.owner < 0))


def searches_around(restraints: Restraints, known: Known) -> list[Mask]:
    """The atoms that move, in sets that can be built one after the other.

    Each gap is a set, unless a restraint ties it to another. The missing side chains come last.
    What does not hang on the fixed part may lie anywhere, and then all atoms are one set.
    """
    everything = known.owner != 0
    if len(known.parts) > 1 or concerns_whole(restraints):
        return [everything] if everything.any() else []
    idle = _idle_side_chains(restraints, known)
    moves = everything & ~idle
    bonds = molecule_of(restraints).topology.bonds
    ties = [bonds[moves[bonds].all(axis=1)]]
    for atoms in restrained_atoms(restraints):
        moving = np.array(atoms)[moves[atoms]]
        ties.append(np.column_stack([moving[:-1], moving[1:]]))
    _, sets = connected_components(link_matrix(np.vstack(ties), known.n))

    joints = bonds[moves[bonds].sum(axis=1) == 1]
    hanging = np.unique(sets[joints[moves[joints]]])
    if len(hanging) < len(np.unique(sets[moves])):
        return [everything]
    gaps = [sets == number for number in hanging]
    return [*gaps, idle] if idle.any() else gaps
