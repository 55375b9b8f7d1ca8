"""The masses and inertias with which `fold` can take long steps. They do not change the energy."""

from dataclasses import replace

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.library.links import chain_links
from molgeom.chemistry.molecule.building import IdealMolecule
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.molecule.torsions import are_among, peptide_bonds, turning_bonds
from molgeom.core.restraints import Restraints
from molgeom.folding.grafting import Grafted
from molgeom.mechanics.restraint_terms import as_distances
from molgeom.mechanics.terms.distances import Distance
from molgeom.mechanics.tree import TorsionTree

# The fastest motions limit the step, and those are the turns of single bonds. With this much more
# inertia in Å² they are hardly faster than the motions of whole loops, which are what the search
# needs. A nucleotide has twice the backbone torsions of an amino acid, and stiff restraints hold a
# flexible ring shut.
PEPTIDE_INERTIA = 240.0
NUCLEOTIDE_INERTIA = 600.0
RING_INERTIA = 400.0
OTHER_INERTIA = 24.0

# Restraints between heavy atoms are tight and come in bundles, as at a metal or a base pair. An
# atom gains so much mass for each, by the name of its term, so that it does not vibrate too fast.
MASS_PER_RESTRAINT = {"distances": 1.5, "helices": 1.0, "rings": 2.0, "links": 4.0}
BODY_MASS = 300.0  # of a known part, which would hardly move if each atom had its own
MASS_IN_MAP = 4.0  # added to the atom of each row of a map, whose longer pairs pull too


def steady_tree(
    restraints: Restraints,
    molecule: IdealMolecule,
    held: dict[str, list[Distance]],
    graft: Grafted | None,
) -> TorsionTree:
    """The torsion tree of a molecule, with masses and inertias that suit its restraints.

    `held` has the distances that chemistry gives, by the name of their term.
    """
    tree = _tree(molecule, graft)
    masses = _masses(restraints, molecule.topology, held, graft)
    return replace(tree, inertias=_inertias(tree.axes, molecule.topology), masses=masses)


def _tree(molecule: IdealMolecule, graft: Grafted | None) -> TorsionTree:
    topology = molecule.topology
    # Links and one bond of each flexible ring are left open, and restraints hold them.
    closures = topology.gathered(lambda template: template.ring_closures, 2)
    is_open = are_among(topology.bonds, np.vstack([topology.cross_links, closures]), topology)
    bonds = topology.bonds[~is_open]
    peptides, _ = peptide_bonds(topology)
    rotatable = np.vstack([turning_bonds(topology), peptides[:, 1:3]])
    if graft is None:
        return TorsionTree.of(molecule.coords, bonds, rotatable)

    # A star of rigid bonds from the first atom of a part takes the place of those within it.
    owner = graft.owner
    known_atoms = np.flatnonzero(owner >= 0)
    _, firsts = np.unique(owner[known_atoms], return_index=True)
    centres = known_atoms[firsts][owner[known_atoms]]
    star = np.column_stack([centres, known_atoms])[centres != known_atoms]
    bonds = bonds[(owner[bonds] < 0).any(axis=1) & ~are_among(bonds, graft.cuts, topology)]
    rotatable = rotatable[(owner[rotatable] < 0).any(axis=1)]
    return TorsionTree.of(graft.coords, np.vstack([bonds, star]), rotatable)


def _masses(
    restraints: Restraints,
    topology: Topology,
    held: dict[str, list[Distance]],
    graft: Grafted | None,
) -> Floats:
    masses = np.ones(len(topology.atoms))
    if graft:
        is_known = graft.owner >= 0
        parts = graft.owner[is_known]
        _, sizes = np.unique(parts, return_counts=True)
        masses[is_known] = np.minimum(BODY_MASS / sizes, 1.0)[parts]

    is_hydrogen = topology.atoms.is_hydrogen.tolist()
    by_term = held | {"distances": as_distances(restraints.distances)}
    for name, distances in by_term.items():
        for distance in distances:
            ends = [point[0] for point in distance.pairs[0]]
            if not any(is_hydrogen[atom] for atom in ends):
                masses[ends] += MASS_PER_RESTRAINT[name] * distance.weight
    if restraints.map:
        masses[restraints.map.atoms] += MASS_IN_MAP
    return masses


def _inertias(axes: Ints, topology: Topology) -> Floats:
    """For the joints about these (k, 2) bonds."""
    far_atoms = axes[:, 1]
    ring_torsions = topology.gathered(lambda template: template.ring_torsions, 2)
    in_nucleotide = topology.nucleotides[topology.residue[far_atoms]]
    in_ring = np.isin(far_atoms, ring_torsions[:, 1])
    in_backbone = np.isin(topology.names[axes], chain_links()["peptide"].backbone).all(axis=1)
    return np.select(
        [in_nucleotide, in_ring, in_backbone],
        [NUCLEOTIDE_INERTIA, RING_INERTIA, PEPTIDE_INERTIA],
        OTHER_INERTIA,
    )
