"""Restraints as energy terms."""

from collections.abc import Iterable, Sequence

from molgeom.chemistry.stereo import stereo_groups
from molgeom.chemistry.topology import Topology
from molgeom.core.atoms import Atoms
from molgeom.core.restraints import DihedralRestraint, DistanceRestraint
from molgeom.mechanics.terms.dihedrals import Dihedral
from molgeom.mechanics.terms.distances import Distance, Distances


def distance_term(restraints: Sequence[DistanceRestraint], atoms: Atoms) -> Distances:
    """Files often assign stereo partners wrongly or not at all, so all may change places."""
    distances = [Distance(r.pairs, r.lower, r.upper, r.weight) for r in restraints]
    return Distances(distances, len(atoms), stereo_groups(Topology.of(atoms)))


def as_dihedrals(restraints: Iterable[DihedralRestraint]) -> list[Dihedral]:
    return [Dihedral(restraint.windows, restraint.weight) for restraint in restraints]
