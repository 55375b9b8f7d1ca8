"""`fold` as a method of a study, on the hydrogen pairs of a simulated experiment."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from molgeom.arrays import Floats
from molgeom.chemistry.comparison.matching import match_atoms
from molgeom.chemistry.molecule.building import build_molecule
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.atoms import Atoms
from molgeom.core.bounds import Bounds
from molgeom.core.restraints import DistanceRestraint, Restraints
from molgeom.core.structure import Structure
from molgeom.folding.fold import Fold, fold
from molgeom.folding.restraints.chains import known_part
from molgeom.validation.arguments import as_count
from molgeom.validation.errors import InputError
from molgeom.verdict.summary import distance_violations


class Folded(NamedTuple):
    """The best model of a fold.

    Attributes:
        truth: Those atoms of the true structure that the model has.
        coords: (n, 3) their positions in the model, in Å.
        violations: By how much it breaks each hydrogen pair, in Å.
        fold: The whole result.
    """

    truth: Structure
    coords: Floats
    violations: Floats
    fold: Fold


@dataclass(frozen=True, kw_only=True)
class Folding:
    """The settings of the method "fold": the best model of a `pool` is compared with the truth."""

    name: ClassVar[str] = "fold"

    pool: int = 4

    def __post_init__(self) -> None:
        as_count(self.pool, "pool", least=1)

    def run(self, truth: Structure, bounds: Bounds, seed: int, time_limit: float | None) -> Folded:
        """Fold the sequence with the bounds between hydrogens. Templates replace the rest."""
        if not truth.atoms.is_hydrogen.any() or truth.atoms.is_hydrogen.all():
            raise InputError("fold needs a whole protein with hydrogens, as from the recipe 'noe'")
        residues = known_part(truth).residues
        atoms = build_molecule(residues).topology.atoms
        named = Topology.of(truth.atoms)
        standard = Atoms(**truth.atoms.columns | {"name": named.names})
        in_truth, in_model = match_atoms(standard, atoms)
        partner = np.full(len(truth), -1)
        partner[in_truth] = in_model

        # Geminal protons say nothing about the conformation, and their exact distance is not ideal.
        carriers = named.carriers[bounds.pairs]
        pairs = partner[bounds.pairs]
        usable = (carriers >= 0).all(axis=1) & (pairs >= 0).all(axis=1) & np.not_equal(*carriers.T)
        rows = zip(pairs[usable].tolist(), bounds.lower[usable], bounds.upper[usable], strict=True)
        distances = tuple(DistanceRestraint((((i,), (j,)),), *limits) for (i, j), *limits in rows)
        restraints = Restraints(residues=tuple(residues), atoms=atoms, distances=distances)
        result = fold(restraints, 1, self.pool, seed, time_limit, threads=1)
        return Folded(
            truth=truth[in_truth],
            coords=result.coords[0, in_model],
            violations=distance_violations(restraints, result.coords)[0],
            fold=result,
        )
