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
        true_topology = Topology.of(truth.atoms)
        standard_labels = Atoms(**truth.atoms.columns | {"name": true_topology.names})
        in_truth, in_model = match_atoms(standard_labels, atoms)
        model_atom_of = np.full(len(truth), -1)
        model_atom_of[in_truth] = in_model

        pairs = model_atom_of[bounds.pairs]
        carriers = true_topology.carriers[bounds.pairs]
        usable = (pairs >= 0).all(axis=1) & (carriers >= 0).all(axis=1)
        # Geminal protons say nothing about the conformation, and their exact distance is not ideal.
        usable &= carriers[:, 0] != carriers[:, 1]
        distances = []
        for row in np.flatnonzero(usable):
            first, second = pairs[row].tolist()
            pair = ((first,), (second,))  # Each end of a restraint is a group of atoms.
            distances.append(DistanceRestraint((pair,), bounds.lower[row], bounds.upper[row]))

        restraints = Restraints(residues=tuple(residues), atoms=atoms, distances=tuple(distances))
        result = fold(restraints, 1, self.pool, seed, time_limit, threads=1)
        return Folded(
            truth=truth[in_truth],
            coords=result.coords[0, in_model],
            violations=distance_violations(restraints, result.coords)[0],
            fold=result,
        )
