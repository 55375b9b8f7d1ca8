"""The energy terms of a fold, by the names that its schedule gives weights to."""

from collections.abc import Iterator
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
from molgeom.core.residue_map import GRID_STEP, MapKind
from molgeom.core.restraints import Restraints
from molgeom.folding.potential.base_pairs import paired_planes, stems
from molgeom.folding.potential.helices import helix_distances
from molgeom.folding.restraints.symmetry import symmetry_term
from molgeom.mechanics.coupling_sets import CouplingSet
from molgeom.mechanics.restraint_terms import as_dihedrals
from molgeom.mechanics.term import Term
from molgeom.mechanics.terms.attraction import Attraction
from molgeom.mechanics.terms.contacts import Contacts
from molgeom.mechanics.terms.dihedrals import Dihedral, Dihedrals, usual_torsions
from molgeom.mechanics.terms.distances import Distance, Distances
from molgeom.mechanics.terms.hydrogen_bonds import HydrogenBonds
from molgeom.mechanics.terms.pair_tables import PairTables
from molgeom.mechanics.terms.planes import Plane, Planes
from molgeom.mechanics.terms.torsion_maps import TorsionMaps
from molgeom.mechanics.terms.volumes import SignedVolumes

CIS = 0.0
TRANS = 180.0
STATED_PLANE = 4.0  # the weight of a planarity restraint, where a base pair's own has 1
# The pairs of a prediction share their errors, so each counts as less than a measurement would.
MAP_WEIGHTS = {
    MapKind.DISTANCES: 1.0,
    MapKind.PREDICTED_DISTANCES: 0.5,
    MapKind.CONTACTS: 1.0,
    MapKind.PREDICTED_CONTACTS: 0.9,
    MapKind.DISTOGRAM: 0.4,
}
BOND_PLAY = 0.03  # Å that no restraint may stretch a bond beyond; twice the scatter in crystals


def held_distances(restraints: Restraints, molecule: IdealMolecule) -> dict[str, list[Distance]]:
    """Those that chemistry gives, by the name of their term."""
    topology = molecule.topology
    lengths = {"rings": ring_lengths(topology), "links": link_lengths(molecule)}
    held = {name: [Distance.between(*row) for row in rows] for name, rows in lengths.items()}
    return held | {"helices": list(helix_distances(stems(restraints, topology), topology))}


def energy_terms(
    restraints: Restraints,
    molecule: IdealMolecule,
    held: dict[str, list[Distance]],
    bodies: Ints | None = None,
) -> dict[str, Term]:
    """All that apply to this molecule, but for those of the measured distances."""
    topology = molecule.topology
    cis = np.array([residue.cis for residue in restraints.residues])
    return {
        "heavy_atoms": Contacts(topology, hydrogens=False, bodies=bodies),
        "contacts": Contacts(topology, hard=True, full_size=True, bodies=bodies),
        "attraction": Attraction(topology, full_size=True),
        "hydrogen_bonds": HydrogenBonds(topology),
        **{name: Distances(own, len(molecule.coords)) for name, own in held.items() if own},
        **_torsion_terms(restraints, topology, cis),
        **_peptide_terms(topology, cis),
        **_covalent_terms(topology),
        **_optional_terms(restraints, molecule),
    }


def _torsion_terms(restraints: Restraints, topology: Topology, cis: Mask) -> dict[str, Term]:
    """Statistics where there are any, and else the usual ranges, beside the measured dihedrals."""
    maps = {"backbone": [*backbone_maps(topology, cis)], "rotamers": [*side_chain_maps(topology)]}
    mapped = [a[:, 1:3] for own in maps.values() for one in own for a in (one.first, one.second)]
    covered = np.vstack([np.empty((0, 2), dtype=np.int64), *mapped])
    unmapped = (
        kind._replace(atoms=kind.atoms[~are_among(kind.atoms[:, 1:3], covered, topology)])
        for kind in preferences(topology)
    )
    dihedrals = [*as_dihedrals(restraints.dihedrals), *usual_torsions(unmapped)]
    return {
        "soft_dihedrals": Dihedrals(dihedrals, saturation=1.0),  # levels off from about 60°
        "dihedrals": Dihedrals(dihedrals),
        **{name: TorsionMaps(own) for name, own in maps.items() if own},
    }


def _peptide_terms(topology: Topology, cis: Mask) -> dict[str, Term]:
    """Each is trans, unless it is declared cis. One that is often cis only leans towards trans."""
    peptides, often_cis = peptide_bonds(topology)
    declared = cis[topology.residue[peptides[:, 2]]]
    free = often_cis & ~declared
    flat = [
        *_held_at([TRANS], peptides[~often_cis & ~declared]),
        *_held_at([CIS], peptides[declared]),
    ]
    return {
        "peptides": Dihedrals(flat),
        "trans_peptides": Dihedrals(_held_at([TRANS], peptides[free])),
        "flat_peptides": Dihedrals(_held_at([CIS, TRANS], peptides[free])),
    }


def _covalent_terms(topology: Topology) -> dict[str, Term]:
    """What the torsion tree keeps by itself, for when the atoms are set free."""
    terms: dict[str, Term] = {}
    for name, kind, play in (
        ("bonds", "bonds", 0.0),
        ("angles", "angles", 0.0),
        ("bond_limits", "bonds", BOND_PLAY),
    ):
        pairs, lengths = topology.ideal_distances(attrgetter(kind))
        rows = zip(pairs.tolist(), lengths.tolist(), strict=True)
        ideal = [Distance.between(i, j, length - play, length + play) for (i, j), length in rows]
        terms[name] = Distances(ideal, len(topology.atoms))
    # The twist of a peptide bond has its own term. That of a plane along a bond is about its first
    # and its third atom, whereas a plane around an atom has the fourth bonded to the first.
    planes = topology.planes
    twists = are_among(planes[:, [0, 2]], peptide_bonds(topology)[0][:, 1:3], topology)
    twists &= ~are_among(planes[:, [0, 3]], topology.bonds, topology)
    return terms | {"flat_groups": SignedVolumes.alike(planes[~twists], 0.0, 0.0, 1.0)}


def _optional_terms(restraints: Restraints, molecule: IdealMolecule) -> dict[str, Term]:
    """Those that only some molecules have."""
    topology = molecule.topology
    terms = dict[str, Term]()
    for name, twists in (("hands", ring_hands(molecule)), ("twists", link_twists(molecule))):
        dihedrals = list(map(_as_dihedral, twists))
        if dihedrals:
            terms[name] = Dihedrals(dihedrals)
    usual = list(usual_torsions(nucleotide_preferences(topology)))
    if usual:
        terms["nucleotides"] = Dihedrals(usual, saturation=4.0)  # so that loops can differ
    stated = [Plane(plane.atoms, STATED_PLANE * plane.weight) for plane in restraints.planes]
    planes = stated + list(paired_planes(restraints, topology))
    if planes:
        terms["planes"] = Planes(planes)
    if restraints.rdcs:
        terms["couplings"] = CouplingSet(restraints.rdcs, molecule).term
    found = restraints.map
    if found:
        pairs, tables, shapes, shifts, weights = found.energies
        weights = MAP_WEIGHTS[found.kind] * weights
        terms["map"] = PairTables(found.atoms[pairs], tables, shapes, shifts, weights, GRID_STEP)
    if restraints.symmetric:
        terms["symmetry"] = symmetry_term(restraints, trace_atoms(molecule))
    return terms


def _as_dihedral(twist: Twist) -> Dihedral:
    return Dihedral([(twist.atoms, *limits) for limits in twist.ranges], twist.weight)


def _held_at(angles: list[float], links: Ints) -> Iterator[Dihedral]:
    """Each link at one of these torsions."""
    for atoms in links.tolist():
        yield Dihedral([(atoms, angle, angle) for angle in angles])
