"""What keeps a fold from swelling.

An upper limit is met anywhere below it, and heat pushes the atoms out to it. So models from loose
limits come out several per cent too large, and their domains and subunits drift apart.
"""

from itertools import compress

import numpy as np

from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.restraints import LONGEST_MEDIUM_RANGE, Restraints
from molgeom.mechanics.restraint_terms import first_atoms
from molgeom.mechanics.term import Term
from molgeom.mechanics.terms.confinement import Gyration
from molgeom.mechanics.terms.distances import Distance, Distances

USUAL_SHARE = 0.8  # of its upper limit, which a distance with an NOE typically has
SHORTEST_NOE, LONGEST_NOE = 2.2, 9.0  # Å; other limits come from other experiments
# A globular protein of N residues has a radius of gyration of 2.2 N^0.38 Å (Skolnick and others,
# 1997). Only residues this near in the chain to one with a long-range restraint count as folded.
GLOBULAR_RADIUS = 2.2
GLOBULAR_EXPONENT = 0.38
FOLDED_REACH = 2
SMALLEST_GLOBULE = 40  # residues


def compaction_terms(restraints: Restraints, topology: Topology) -> dict[str, Term]:
    """Weak pulls on the NOEs between residues, and on the folded part of a protein as a whole."""
    ends = first_atoms(restraints.distances)
    residues = topology.residue[ends]
    apart = np.abs(residues[:, 0] - residues[:, 1])
    nucleic = topology.nucleotides[residues].all(axis=1)
    noes = (apart > 1) & ~nucleic & topology.atoms.is_hydrogen[ends].all(axis=1)
    terms: dict[str, Term] = {}
    shortened = [
        Distance(r.pairs, 0, max(USUAL_SHARE * r.upper, SHORTEST_NOE, r.lower), r.weight)
        for r in compress(restraints.distances, noes)
        if r.upper < LONGEST_NOE
    ]
    if shortened:
        terms["short_noes"] = Distances(shortened, len(topology.atoms)).saturating(1.0)
        terms["short_noes"].stride = 3

    held = residues[apart > LONGEST_MEDIUM_RANGE].reshape(-1, 1)
    near = np.unique(held + np.arange(-FOLDED_REACH, FOLDED_REACH + 1))
    amino_acids = topology.amino_acids & (topology.trace >= 0)
    folded = topology.trace[np.intersect1d(near, np.flatnonzero(amino_acids))]
    if len(folded) >= SMALLEST_GLOBULE:
        terms["gyration"] = Gyration(folded, GLOBULAR_RADIUS * len(folded) ** GLOBULAR_EXPONENT)
    return terms
