"""Restraints that are spoilt on purpose."""

from dataclasses import replace

import numpy as np

import molgeom as mg
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.core.restraints import LONGEST_MEDIUM_RANGE
from molgeom.mechanics.restraint_terms import first_atoms

MOVED_SHARE = 0.02


def misassigned(restraints: mg.Restraints, seed: int) -> mg.Restraints:
    """The source of each moved restraint starts with "moved"."""
    rng, distances = np.random.default_rng(seed), list(restraints.distances)
    one, other = molecule_of(restraints).topology.residue[first_atoms(distances)].T
    long_range = np.flatnonzero(np.abs(one - other) > LONGEST_MEDIUM_RANGE)
    for row in rng.choice(long_range, round(MOVED_SHARE * len(long_range)), replace=False):
        i, j = rng.choice(np.flatnonzero(restraints.atoms.is_hydrogen), 2, replace=False).tolist()
        distances[row] = distances[row]._replace(pairs=(((i,), (j,)),), source=f"moved {row}")
    return replace(restraints, distances=tuple(distances))


def thinned(restraints: mg.Restraints, share: float, seed: int = 0) -> mg.Restraints:
    """All dihedrals stay."""
    count = len(restraints.distances)
    rows = np.random.default_rng(seed).choice(count, round(share * count), replace=False)
    return replace(restraints, distances=tuple(restraints.distances[k] for k in sorted(rows)))
