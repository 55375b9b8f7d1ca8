"""The distances and torsions that hold together what a tree of bonds leaves open.

Those are the flexible rings, the bonds between residues that do not follow each other, and the
sites of metal ions. Lengths are in Å, and angles in degrees.
"""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from molgeom.chemistry.molecule.building import IdealMolecule
from molgeom.chemistry.molecule.linking import link_length
from molgeom.chemistry.molecule.topology import Topology
from molgeom.geometry.torsions import bond_angle, torsions

TETRAHEDRAL_ANGLE = 109.5
BENT_ANGLES = {"S": 104.0, "Se": 100.0, "O": 116.0}  # at an atom that has only two bonds
ANGLE_SLACK = 2.0  # how far an angle at a covalent link may give
SLACK_AT_METAL = 8.0  # how far one at a metal or its ligand may
# An angle counts for less than a bond, so that strain shows in the angles first.
ANGLE_WEIGHT = 0.4
METAL_ANGLE_WEIGHT = 0.35
TETRAHEDRAL_METALS = ("Zn", "Cd", "Hg", "Co", "Ga")  # where they have four ligands
# The ranges in which torsions may lie.
CIS_OR_TRANS = [(0.0, 0.0), (180.0, 180.0)]
TRANS = [(180.0, 180.0)]
DISULFIDE_TWISTS = [(70.0, 110.0), (-110.0, -70.0)]


class Length(NamedTuple):
    """The limits on the distance between two atoms."""

    one: int
    other: int
    lower: float
    upper: float
    weight: float = 1.0


class Twist(NamedTuple):
    """The torsion of four atoms, proper or improper, which is to lie in one of some ranges."""

    atoms: tuple[int, ...]
    ranges: list[tuple[float, float]]
    weight: float = 1.0


def ring_lengths(topology: Topology) -> Iterator[Length]:
    """Along the bond at which each flexible ring is open, and across the angles at its ends."""
    bonds = topology.ideal_distances(lambda template: template.ring_closures)
    angles = topology.ideal_distances(lambda template: template.closure_angles)
    for (pairs, lengths), weight in ((bonds, 1.0), (angles, ANGLE_WEIGHT)):
        for (one, other), length in zip(pairs.tolist(), lengths.tolist(), strict=True):
            yield Length(one, other, length, length, weight)


def link_lengths(molecule: IdealMolecule) -> Iterator[Length]:
    """Along each link, and across the angles at its ends."""
    topology = molecule.topology
    for one, other in topology.cross_links.tolist():
        length = link_length(topology, one, other)
        yield Length(one, other, length, length)
        yield from _lengths_across_angles(molecule, one, other, ANGLE_SLACK, ANGLE_WEIGHT)
        yield from _lengths_across_angles(molecule, other, one, ANGLE_SLACK, ANGLE_WEIGHT)

    sites: dict[int, list[int]] = {}
    for metal, ligand in topology.metal_links.tolist():
        length = link_length(topology, metal, ligand)
        yield Length(metal, ligand, length, length)
        sites.setdefault(metal, []).append(ligand)
        if topology.atoms.element[ligand] != "O":  # which binds in any direction
            yield from _lengths_across_angles(
                molecule, ligand, metal, SLACK_AT_METAL, METAL_ANGLE_WEIGHT
            )

    for metal, ligands in sites.items():
        if len(ligands) != 4 or topology.atoms.element[metal] not in TETRAHEDRAL_METALS:
            continue
        for one, other in combinations(ligands, 2):
            if topology.residue[one] != topology.residue[other]:
                a = link_length(topology, metal, one)
                b = link_length(topology, metal, other)
                lower, upper = _third_side_limits(a, b, TETRAHEDRAL_ANGLE, SLACK_AT_METAL)
                yield Length(one, other, lower, upper, METAL_ANGLE_WEIGHT)


def _lengths_across_angles(
    molecule: IdealMolecule, middle: int, far: int, slack: float, weight: float
) -> Iterator[Length]:
    """From the `far` end of a link to the neighbours of its other end, `middle`."""
    topology, coords = molecule
    around = _built_neighbours(topology, middle)
    angle = BENT_ANGLES.get(str(topology.atoms.element[middle]), TETRAHEDRAL_ANGLE)
    if _is_flat(topology, middle, far):
        inner = bond_angle(*coords[[around[0], middle, around[1]]]) if len(around) == 2 else 120.0
        angle = (360 - inner) / 2
    for atom in around:
        a = math.dist(coords[atom], coords[middle])
        b = link_length(topology, middle, far)
        lower, upper = _third_side_limits(a, b, angle, slack)
        yield Length(atom, far, lower, upper, weight)


def _built_neighbours(topology: Topology, atom: int) -> list[int]:
    """An atom's neighbours other than by links. Oxygens come late, and hydrogens last."""
    links = topology.cross_links
    linked = links[(links == atom).any(axis=1)].ravel().tolist()
    around = (other for other in topology.neighbours[atom] if other not in linked)
    return sorted(around, key=lambda a: {"H": 2, "O": 1}.get(str(topology.atoms.element[a]), 0))


def _is_flat(topology: Topology, atom: int, partner: int) -> bool:
    """Whether an atom is planar once linked. An amine becomes so if its partner is planar."""
    amine = topology.atoms.element[atom] == "N" and len(_built_neighbours(topology, atom)) <= 2
    return bool(topology.planar[atom] or (amine and topology.planar[partner]))


def _third_side_limits(a: float, b: float, angle: float, slack: float) -> tuple[float, float]:
    """The third side of a triangle, at the narrowest and at the widest angle."""

    def third_side(degrees: float) -> float:
        return math.sqrt(a * a + b * b - 2 * a * b * math.cos(math.radians(degrees)))

    return third_side(angle - slack), third_side(angle + slack)


def ring_hands(molecule: IdealMolecule) -> Iterator[Twist]:
    """An improper torsion at each tetrahedral or planar end of the bonds at which rings are open.

    The distances across such an atom are nearly as well met if it is turned inside out, or bent.
    """
    topology, coords = molecule
    for bond in topology.gathered(lambda template: template.ring_closures, 2).tolist():
        for middle, far in (bond, bond[::-1]):
            around = [atom for atom in _built_neighbours(topology, middle) if atom != far]
            if len(around) == 3 or (len(around) == 2 and topology.planar[middle]):
                atoms = around[1], middle, around[0], far
                angle = float(torsions(*coords[list(atoms)]))
                yield Twist(atoms, [(angle, angle)])


def link_twists(molecule: IdealMolecule) -> Iterator[Twist]:
    """The torsions at each link.

    Its two atoms keep their hand or stay planar, an amide is mostly trans, and a disulfide twisted.
    """
    topology = molecule.topology
    for one, other in [*topology.cross_links.tolist(), *topology.metal_links.tolist()]:
        yield from _improper_at_link(molecule, one, other)
        yield from _improper_at_link(molecule, other, one)

        near = _built_neighbours(topology, one)
        far = _built_neighbours(topology, other)
        if not near or not far:
            continue
        atoms = near[0], one, other, far[0]
        if _is_flat(topology, one, other) and _is_flat(topology, other, one):
            yield Twist(atoms, CIS_OR_TRANS)
            yield Twist(atoms, TRANS, weight=0.01)
        elif (topology.atoms.element[[one, other]] == "S").all():
            yield Twist(atoms, DISULFIDE_TWISTS, weight=0.1)


def _improper_at_link(molecule: IdealMolecule, middle: int, partner: int) -> Iterator[Twist]:
    """The torsion that keeps one end of a link tetrahedral or planar, if it is either."""
    topology, coords = molecule
    around = _built_neighbours(topology, middle)
    if len(around) == 3:
        # The partner mirrors the third neighbour in the plane of the other two.
        angle = -float(torsions(*coords[[around[1], middle, around[0], around[2]]]))
        yield Twist((around[1], middle, around[0], partner), [(angle, angle)])
    elif len(around) == 2 and _is_flat(topology, middle, partner):
        yield Twist((partner, around[0], middle, around[1]), TRANS)
