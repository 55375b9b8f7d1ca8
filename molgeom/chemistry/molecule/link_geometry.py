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

TETRAHEDRAL = 109.5
# The angle at an atom that has only two bonds, and how far it may give.
BENT = {"S": 104.0, "Se": 100.0, "O": 116.0}
ANGLE_SLACK = 2.0
SLACK_AT_METAL = 8.0
# An angle counts for less than a bond, so that strain shows in the angles first.
ANGLE_WEIGHT = 0.4
METAL_ANGLE_WEIGHT = 0.35
TETRAHEDRAL_METALS = ("Zn", "Cd", "Hg", "Co", "Ga")  # where they have four ligands
FLAT = [(0.0, 0.0), (180.0, 180.0)]
TRANS = [(180.0, 180.0)]
DISULFIDE_TWISTS = [(70.0, 110.0), (-110.0, -70.0)]


class Length(NamedTuple):
    one: int
    other: int
    lower: float
    upper: float
    weight: float = 1.0


class Twist(NamedTuple):
    atoms: tuple[int, ...]
    ranges: list[tuple[float, float]]
    weight: float = 1.0


def ring_lengths(topology: Topology) -> Iterator[Length]:
    """Along the bond at which each flexible ring is open, and across the angles at its ends."""
    for (pairs, lengths), weight in (
        (topology.ideal_distances(lambda template: template.ring_closures), 1.0),
        (topology.ideal_distances(lambda template: template.closure_angles), ANGLE_WEIGHT),
    ):
        for (one, other), length in zip(pairs.tolist(), lengths.tolist(), strict=True):
            yield Length(one, other, length, length, weight)


def link_lengths(molecule: IdealMolecule) -> Iterator[Length]:
    """Along each link, and across the angles at its ends."""
    topology = molecule.topology
    for one, other in topology.cross_links.tolist():
        length = link_length(topology, one, other)
        yield Length(one, other, length, length)
        for middle, far in ((one, other), (other, one)):
            yield from _across(molecule, middle, far, ANGLE_SLACK, ANGLE_WEIGHT)
    sites: dict[int, list[int]] = {}
    for metal, ligand in topology.metal_links.tolist():
        length = link_length(topology, metal, ligand)
        yield Length(metal, ligand, length, length)
        sites.setdefault(metal, []).append(ligand)
        if topology.atoms.element[ligand] != "O":  # which binds in any direction
            yield from _across(molecule, ligand, metal, SLACK_AT_METAL, METAL_ANGLE_WEIGHT)
    for metal, ligands in sites.items():
        if len(ligands) == 4 and topology.atoms.element[metal] in TETRAHEDRAL_METALS:
            for one, other in combinations(ligands, 2):
                arms = link_length(topology, metal, one), link_length(topology, metal, other)
                limits = _opposite_sides(*arms, TETRAHEDRAL, SLACK_AT_METAL)
                if topology.residue[one] != topology.residue[other]:
                    yield Length(one, other, *limits, METAL_ANGLE_WEIGHT)


def _across(
    molecule: IdealMolecule, middle: int, far: int, slack: float, weight: float
) -> Iterator[Length]:
    """From the far end of a link to the atoms next to its near end."""
    topology, coords = molecule
    around = _built_neighbours(topology, middle)
    angle = BENT.get(str(topology.atoms.element[middle]), TETRAHEDRAL)
    if _is_flat(topology, middle, far):
        inner = bond_angle(*coords[[around[0], middle, around[1]]]) if len(around) == 2 else 120.0
        angle = (360 - inner) / 2
    for atom in around:
        arms = math.dist(coords[atom], coords[middle]), link_length(topology, middle, far)
        yield Length(atom, far, *_opposite_sides(*arms, angle, slack), weight)


def _built_neighbours(topology: Topology, atom: int) -> list[int]:
    """Those that are not joined to it by a link, the heavy ones first and oxygen last of them."""
    links = topology.cross_links
    linked = links[(links == atom).any(axis=1)].ravel().tolist()
    around = (other for other in topology.neighbours[atom] if other not in linked)
    return sorted(around, key=lambda a: {"H": 2, "O": 1}.get(str(topology.atoms.element[a]), 0))


def _is_flat(topology: Topology, atom: int, partner: int) -> bool:
    """An amine becomes planar when it is bonded to a planar atom."""
    amine = topology.atoms.element[atom] == "N" and len(_built_neighbours(topology, atom)) <= 2
    return bool(topology.planar[atom] or (amine and topology.planar[partner]))


def _opposite_sides(a: float, b: float, angle: float, slack: float) -> tuple[float, float]:
    """The third side of a triangle, at the narrowest and at the widest angle."""
    lower, upper = (
        math.sqrt(a * a + b * b - 2 * a * b * math.cos(math.radians(angle + change)))
        for change in (-slack, slack)
    )
    return lower, upper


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
    """Atoms keep their hand or stay planar, an amide is mostly trans, and a disulfide twisted."""
    topology, coords = molecule
    for one, other in [*topology.cross_links.tolist(), *topology.metal_links.tolist()]:
        near = _built_neighbours(topology, one)
        far = _built_neighbours(topology, other)
        flat = _is_flat(topology, one, other), _is_flat(topology, other, one)
        for middle, around, partner, is_flat in (
            (one, near, other, flat[0]),
            (other, far, one, flat[1]),
        ):
            if len(around) == 3:
                # The partner mirrors the third neighbour in the plane of the other two.
                angle = -float(torsions(*coords[[around[1], middle, around[0], around[2]]]))
                yield Twist((around[1], middle, around[0], partner), [(angle, angle)])
            elif is_flat and len(around) == 2:
                yield Twist((partner, around[0], middle, around[1]), TRANS)
        if near and far:
            atoms = near[0], one, other, far[0]
            if all(flat):
                yield Twist(atoms, FLAT)
                yield Twist(atoms, TRANS, weight=0.01)
            elif (topology.atoms.element[[one, other]] == "S").all():
                yield Twist(atoms, DISULFIDE_TWISTS, weight=0.1)
