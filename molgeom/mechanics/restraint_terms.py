"""Restraints as energy terms."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from molgeom.arrays import Ints, Mask
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.stereochemistry.stereo import stereo_groups
from molgeom.core.restraints import (
    CLOSEST_PROTONS,
    DihedralRestraint,
    DistanceRestraint,
    Restraints,
    as_named,
    atoms_of,
)
from molgeom.mechanics.terms.dihedrals import Dihedral
from molgeom.mechanics.terms.distances import Distance, Distances

# Papers on NMR structures count the violations beyond these.
DISTANCE_LIMIT = 0.5  # Å
ANGLE_LIMIT = 5.0  # degrees
DOUBTFUL_WEIGHT_SHARE = 0.05  # of its weight, which a lower limit on a sum keeps


def distance_term(restraints: Restraints, topology: Topology | None = None) -> Distances:
    """The energy of the distance restraints, and of the dihedrals on x or y atoms.

    Files often assign stereo partners wrongly or not at all, so all may change places. Without
    `Restraints.swap`, only those may that were named as either partner, as by HBx.
    """
    groups = stereo_groups(topology or molecule_of(restraints).topology)
    if not restraints.swap:
        non_stereo = {atom for _, atom in restraints.non_stereo}
        groups = [group for group in groups if not non_stereo.isdisjoint(group.ravel().tolist())]
    named = [as_named(dihedral, restraints) for dihedral in restraints.dihedrals]
    dihedrals = as_dihedrals(dihedral for dihedral in named if dihedral is not None)
    return Distances(as_distances(restraints.distances), len(restraints.atoms), groups, dihedrals)


def lenient(restraints: Restraints) -> Restraints:
    """The restraints with each lower limit on a sum of r⁻⁶ split into a firm and a weak one.

    Such a limit was often meant for the mean or for the centre of a group, and files do not say.
    So it is firm only as a limit on the mean, and weak as one on the sum. The given distances keep
    their places, and the weak ones follow them.
    """
    firm = []
    doubtful = []
    for distance in restraints.distances:
        if len(distance.pairs) > 1 and distance.lower > CLOSEST_PROTONS:
            mean_to_sum = len(distance.pairs) ** (-1 / 6)
            firm.append(distance._replace(lower=distance.lower * mean_to_sum))
            weight = DOUBTFUL_WEIGHT_SHARE * distance.weight
            doubtful.append(distance._replace(upper=math.inf, weight=weight))
        else:
            firm.append(distance)
    return replace(restraints, distances=(*firm, *doubtful))


def checkable(restraints: Restraints, missing: Mask) -> Restraints:
    """Only the restraints that name none of the (n,) missing atoms."""
    return replace(
        restraints,
        distances=tuple(r for r in restraints.distances if not missing[atoms_of(r)].any()),
        dihedrals=tuple(r for r in restraints.dihedrals if not missing[atoms_of(r)].any()),
        rdcs=tuple(r for r in restraints.rdcs if not missing[atoms_of(r)].any()),
    )


def first_atoms(restraints: Iterable[DistanceRestraint]) -> Ints:
    """(k, 2) an atom from each end of the first pair of each restraint."""
    ends = [[point[0] for point in restraint.pairs[0]] for restraint in restraints]
    return np.array(ends, dtype=np.int64).reshape(-1, 2)


def as_distances(restraints: Iterable[DistanceRestraint]) -> list[Distance]:
    return [Distance(r.pairs, r.lower, r.upper, r.weight) for r in restraints]


def as_dihedrals(restraints: Iterable[DihedralRestraint]) -> list[Dihedral]:
    return [Dihedral(restraint.windows, restraint.weight) for restraint in restraints]
