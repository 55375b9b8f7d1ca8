"""Restraints as energy terms."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from molgeom.arrays import Ints
from molgeom.chemistry.nomenclature import stereo_partners
from molgeom.core.atoms import Atoms, residue_runs
from molgeom.core.restraints import DihedralRestraint, DistanceRestraint
from molgeom.graph.connectivity import members
from molgeom.mechanics.terms.dihedrals import Dihedral
from molgeom.mechanics.terms.distances import Distance, Distances


def distance_term(restraints: Sequence[DistanceRestraint], atoms: Atoms) -> Distances:
    """Files often assign stereo partners wrongly or not at all, so all may change places."""
    distances = [Distance(r.pairs, r.lower, r.upper, r.weight) for r in restraints]
    return Distances(distances, len(atoms), list(_stereo_groups(atoms)))


def as_dihedrals(restraints: Iterable[DihedralRestraint]) -> list[Dihedral]:
    return [Dihedral(restraint.windows, restraint.weight) for restraint in restraints]


def _stereo_groups(atoms: Atoms) -> Iterator[Ints]:
    residue = residue_runs(atoms)
    for own in members(residue, residue[-1] + 1):
        index = dict(zip(atoms.name[own].tolist(), own.tolist(), strict=True))
        for group in stereo_partners(str(atoms.residue_name[own[0]]), index):
            yield np.array([(index[one], index[other]) for one, other in group])
