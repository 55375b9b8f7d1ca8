"""The masses and inertias with which `fold` can take long steps. They do not change the energy."""

from dataclasses import replace

import numpy as np

from molgeom.chemistry.library.links import chain_links
from molgeom.chemistry.molecule.building import IdealMolecule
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
MASS_IN_MAP = 4.0  # besides that, since the longer pairs of a map pull too


def steady_tree(
    restraints: Restraints,
    molecule: IdealMolecule,
    held: dict[str, list[Distance]],
    graft: Grafted | None,
) -> TorsionTree:
    """`held` has the distances that chemistry gives, by the name of their term."""
    topology = molecule.topology
    # Links and one bond of each flexible ring are left open, and restraints hold them.
    closures = topology.gathered(lambda template: template.ring_closures, 2)
    is_open = are_among(topology.bonds, np.vstack([topology.cross_links, closures]), topology)
    rotatable = np.vstack([turning_bonds(topology), peptide_bonds(topology)[0][:, 1:3]])
    bonds = topology.bonds[~is_open]
    coords = molecule.coords
    masses = np.ones(len(molecule.coords))
    if graft:  # A star of rigid bonds takes the place of those within a part.
        owner = graft.owner
        coords = graft.coords
        held_atoms = np.flatnonzero(graft.owner >= 0)
        _, firsts, sizes = np.unique(owner[held_atoms], return_index=True, return_counts=True)
        star = np.column_stack([held_atoms[firsts][owner[held_atoms]], held_atoms])
        bonds = bonds[(owner[bonds] < 0).any(axis=1) & ~are_among(bonds, graft.cuts, topology)]
        bonds = np.vstack([bonds, star[star[:, 0] != star[:, 1]]])
        rotatable = rotatable[(owner[rotatable] < 0).any(axis=1)]
        masses[held_atoms] = np.minimum(BODY_MASS / sizes, 1.0)[owner[held_atoms]]
    tree = TorsionTree.of(coords, bonds, rotatable)
    is_hydrogen = topology.atoms.is_hydrogen.tolist()
    for name, distances in (held | {"distances": as_distances(restraints.distances)}).items():
        for distance in distances:
            ends = [point[0] for point in distance.pairs[0]]
            if not any(is_hydrogen[atom] for atom in ends):
                masses[ends] += MASS_PER_RESTRAINT[name] * distance.weight

    if restraints.map:
        masses[restraints.map.atoms] += MASS_IN_MAP

    links = chain_links()
    far = tree.axes[:, 1]
    in_rings = topology.gathered(lambda template: template.ring_torsions, 2)
    inertias = np.select(
        [
            topology.nucleotides[topology.residue[far]],
            np.isin(far, in_rings[:, 1]),
            np.isin(topology.names[tree.axes], links["peptide"].backbone).all(axis=1),
        ],
        [NUCLEOTIDE_INERTIA, RING_INERTIA, PEPTIDE_INERTIA],
        OTHER_INERTIA,
    )
    return replace(tree, inertias=inertias, masses=masses)
