"""The energy terms of a fold, by the names that its schedule gives weights to.

Every molecule has every name, with None for a term that it lacks. So annealing can tell such a term
from a name that is misspelt.
"""

from collections.abc import Iterable, Iterator
from itertools import compress
from operator import attrgetter

import numpy as np

from molgeom.arrays import Ints, Mask
from molgeom.chemistry.molecule.building import IdealMolecule, trace_atoms
from molgeom.chemistry.molecule.link_geometry import (
    Twist,
    link_lengths,
    link_twists,
    ring_hands,
    ring_lengths,
)
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.molecule.torsions import (
    are_among,
    nucleotide_preferences,
    peptide_bonds,
    preferences,
)
from molgeom.chemistry.stereochemistry.torsion_statistics import backbone_maps, side_chain_maps
from molgeom.core.residue_map import GRID_STEP, MapKind, ResidueMap
from molgeom.core.restraints import LONGEST_MEDIUM_RANGE, DistanceRestraint, Restraints
from molgeom.folding.potential.base_pairs import paired_planes, stems
from molgeom.folding.potential.helices import helix_distances
from molgeom.folding.restraints.symmetry import symmetry_term
from molgeom.mechanics.coupling_sets import CouplingSet
from molgeom.mechanics.restraint_terms import as_dihedrals, first_atoms
from molgeom.mechanics.term import Term
from molgeom.mechanics.terms.attraction import Attraction
from molgeom.mechanics.terms.confinement import Gyration
from molgeom.mechanics.terms.contacts import Contacts
from molgeom.mechanics.terms.dihedrals import Dihedral, Dihedrals, usual_torsions
from molgeom.mechanics.terms.distances import Distance, Distances
from molgeom.mechanics.terms.hydrogen_bonds import HydrogenBonds
from molgeom.mechanics.terms.pair_tables import PairTables
from molgeom.mechanics.terms.planes import Plane, Planes
from molgeom.mechanics.terms.torsion_maps import TorsionMaps
from molgeom.mechanics.terms.volumes import SignedVolumes

CIS = 0.0  # degrees
TRANS = 180.0
STATED_PLANE_WEIGHT = 4.0  # of a planarity restraint, where the plane of a base pair has 1
# The pairs of a prediction share their errors, so each counts as less than a measurement would.
MAP_WEIGHTS = {
    MapKind.DISTANCES: 1.0,
    MapKind.PREDICTED_DISTANCES: 0.5,
    MapKind.CONTACTS: 1.0,
    MapKind.PREDICTED_CONTACTS: 0.9,
    MapKind.DISTOGRAM: 0.4,
}
BOND_PLAY = 0.03  # Å that no restraint may stretch a bond beyond; twice the scatter in crystals

USUAL_SHARE_OF_LIMIT = 0.8  # which the distance of an NOE typically has
SHORTEST_NOE = 2.2  # Å, under which no limit is shortened
LONGEST_NOE = 9.0  # Å; longer limits come from other experiments
# A globular protein of N residues has a radius of gyration of 2.2 N^0.38 Å (Skolnick and others,
# 1997). Only residues this near in the chain to one with a long-range restraint count as folded.
GLOBULAR_RADIUS = 2.2
GLOBULAR_EXPONENT = 0.38
FOLDED_REACH = 2
SMALLEST_GLOBULE = 40  # residues

Terms = dict[str, Term | None]


def held_distances(restraints: Restraints, molecule: IdealMolecule) -> dict[str, list[Distance]]:
    """The distances that chemistry gives, by the name of their term."""
    topology = molecule.topology
    return {
        "rings": [Distance.between(*row) for row in ring_lengths(topology)],
        "links": [Distance.between(*row) for row in link_lengths(molecule)],
        "helices": list(helix_distances(stems(restraints, topology), topology)),
    }


def energy_terms(
    restraints: Restraints,
    molecule: IdealMolecule,
    held: dict[str, list[Distance]],
    bodies: Ints | None,
) -> Terms:
    """All terms except those of the measured distances and the `compaction_terms`.

    `held` is from `held_distances`, and `bodies` has each atom's known part, or −1.
    """
    topology = molecule.topology
    cis = np.array([residue.cis for residue in restraints.residues])
    terms: Terms = {
        "heavy_atoms": Contacts(topology, hydrogens=False, bodies=bodies),
        "contacts": Contacts(topology, hard=True, full_size=True, bodies=bodies),
        "attraction": Attraction(topology, full_size=True),
        "hydrogen_bonds": HydrogenBonds(topology),
    }
    for name, distances in held.items():
        terms[name] = Distances(distances, len(topology.atoms)) if distances else None
    terms |= _torsion_terms(restraints, topology, cis)
    terms |= _peptide_terms(topology, cis)
    terms |= _covalent_terms(topology)
    terms |= _optional_terms(restraints, molecule)
    return terms


def compaction_terms(restraints: Restraints, topology: Topology) -> Terms:
    """Weak pulls on the NOEs between residues, and on the folded part of a protein as a whole.

    An upper limit is met anywhere below it, and heat pushes the atoms out to it. Without these
    terms, models from loose limits come out several per cent too large, and their domains and
    subunits drift apart.
    """
    ends = first_atoms(restraints.distances)
    residues = topology.residue[ends]
    separations = np.ptp(residues, axis=1)
    is_nucleic = topology.nucleotides[residues].all(axis=1)
    is_noe = (separations > 1) & ~is_nucleic & topology.atoms.is_hydrogen[ends].all(axis=1)
    return {
        "short_noes": _short_noes(compress(restraints.distances, is_noe), len(topology.atoms)),
        "gyration": _gyration(residues[separations > LONGEST_MEDIUM_RANGE], topology),
    }


def _short_noes(noes: Iterable[DistanceRestraint], n: int) -> Distances | None:
    shortened = []
    for noe in noes:
        if noe.upper < LONGEST_NOE:
            upper = max(USUAL_SHARE_OF_LIMIT * noe.upper, SHORTEST_NOE, noe.lower)
            shortened.append(Distance(noe.pairs, 0, upper, noe.weight))
    if not shortened:
        return None
    term = Distances(shortened, n).saturating(1.0)
    term.stride = 3
    return term


def _gyration(long_range: Ints, topology: Topology) -> Gyration | None:
    """For the amino acids near these (k, 2) residues, which long-range restraints join."""
    near = np.unique(long_range.reshape(-1, 1) + np.arange(-FOLDED_REACH, FOLDED_REACH + 1))
    amino_acids = np.flatnonzero(topology.amino_acids & (topology.trace >= 0))
    folded = topology.trace[np.intersect1d(near, amino_acids)]
    if len(folded) < SMALLEST_GLOBULE:
        return None
    return Gyration(folded, GLOBULAR_RADIUS * len(folded) ** GLOBULAR_EXPONENT)


def _torsion_terms(restraints: Restraints, topology: Topology, cis: Mask) -> Terms:
    """The measured dihedrals, the torsion statistics, and usual ranges where those are lacking."""
    backbone = list(backbone_maps(topology, cis))
    rotamers = list(side_chain_maps(topology))
    mapped: list[Ints] = [np.empty((0, 4), dtype=np.int64)]
    for torsion_map in (*backbone, *rotamers):
        mapped += [torsion_map.first, torsion_map.second]
    mapped_bonds = np.vstack(mapped)[:, 1:3]

    unmapped = []
    for preference in preferences(topology):
        has_map = are_among(preference.atoms[:, 1:3], mapped_bonds, topology)
        unmapped.append(preference._replace(atoms=preference.atoms[~has_map]))
    dihedrals = [*as_dihedrals(restraints.dihedrals), *usual_torsions(unmapped)]
    return {
        "soft_dihedrals": Dihedrals(dihedrals, saturation=1.0),  # levels off from about 60°
        "dihedrals": Dihedrals(dihedrals),
        "backbone": TorsionMaps(backbone) if backbone else None,
        "rotamers": TorsionMaps(rotamers) if rotamers else None,
    }


def _peptide_terms(topology: Topology, cis: Mask) -> Terms:
    """Each is trans, unless it is declared cis. One that is often cis only leans towards trans."""
    peptides, often_cis = peptide_bonds(topology)
    declared = cis[topology.residue[peptides[:, 2]]]
    free = often_cis & ~declared
    firm = [
        *_held_at([TRANS], peptides[~often_cis & ~declared]),
        *_held_at([CIS], peptides[declared]),
    ]
    return {
        "peptides": Dihedrals(firm),
        "trans_peptides": Dihedrals(_held_at([TRANS], peptides[free])),
        "flat_peptides": Dihedrals(_held_at([CIS, TRANS], peptides[free])),
    }


def _covalent_terms(topology: Topology) -> Terms:
    """What the torsion tree keeps by itself, for when the atoms are set free."""
    # The twist of a peptide bond has its own term. That of a plane along a bond is about its first
    # and its third atom, whereas a plane around an atom has the fourth bonded to the first.
    planes = topology.planes
    peptides, _ = peptide_bonds(topology)
    is_peptide_twist = are_among(planes[:, [0, 2]], peptides[:, 1:3], topology)
    is_peptide_twist &= ~are_among(planes[:, [0, 3]], topology.bonds, topology)
    return {
        "bonds": _ideal_distances(topology, "bonds"),
        "angles": _ideal_distances(topology, "angles"),
        "bond_limits": _ideal_distances(topology, "bonds", BOND_PLAY),
        "flat_groups": SignedVolumes.alike(planes[~is_peptide_twist], 0.0, 0.0, 1.0),
    }


def _ideal_distances(topology: Topology, kind: str, play: float = 0.0) -> Distances:
    """Along the "bonds" or across the "angles", each within the `play` of its length."""
    pairs, lengths = topology.ideal_distances(attrgetter(kind))
    rows = zip(pairs.tolist(), lengths.tolist(), strict=True)
    ideal = [Distance.between(i, j, length - play, length + play) for (i, j), length in rows]
    return Distances(ideal, len(topology.atoms))


def _optional_terms(restraints: Restraints, molecule: IdealMolecule) -> Terms:
    """The terms that most molecules lack."""
    topology = molecule.topology
    hands = [_as_dihedral(twist) for twist in ring_hands(molecule)]
    twists = [_as_dihedral(twist) for twist in link_twists(molecule)]
    nucleotides = list(usual_torsions(nucleotide_preferences(topology)))
    planes = [Plane(plane.atoms, STATED_PLANE_WEIGHT * plane.weight) for plane in restraints.planes]
    planes += paired_planes(restraints, topology)
    is_dimer = bool(restraints.symmetric)
    return {
        "hands": Dihedrals(hands) if hands else None,
        "twists": Dihedrals(twists) if twists else None,
        # This energy levels off, so that loops can differ from helices.
        "nucleotides": Dihedrals(nucleotides, saturation=4.0) if nucleotides else None,
        "planes": Planes(planes) if planes else None,
        "couplings": CouplingSet(restraints.rdcs, molecule).term if restraints.rdcs else None,
        "map": _map_term(restraints.map) if restraints.map else None,
        "symmetry": symmetry_term(restraints, trace_atoms(molecule)) if is_dimer else None,
    }


def _map_term(residue_map: ResidueMap) -> PairTables:
    pairs, tables, shapes, shifts, weights = residue_map.energies
    weights = MAP_WEIGHTS[residue_map.kind] * weights
    return PairTables(residue_map.atoms[pairs], tables, shapes, shifts, weights, GRID_STEP)


def _as_dihedral(twist: Twist) -> Dihedral:
    return Dihedral([(twist.atoms, *limits) for limits in twist.ranges], twist.weight)


def _held_at(angles: list[float], torsions: Ints) -> Iterator[Dihedral]:
    """Restraints that hold each of (k, 4) torsions at any one of these angles."""
    for atoms in torsions.tolist():
        yield Dihedral([(atoms, angle, angle) for angle in angles])
