"""Finding the restraints' atoms in a structure."""

from functools import cache

import numpy as np

from molgeom.arrays import Floats
from molgeom.chemistry.comparison.correspondence import Correspondence, Pairs
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.chemistry.names.naming import is_variant_of
from molgeom.chemistry.names.nomenclature import standard_residue_name
from molgeom.core.restraints import Restraints
from molgeom.core.structure import Structure
from molgeom.mechanics.restraint_terms import checkable, distance_term
from molgeom.validation.errors import InputError

# A mutated residue shares only these with the one that the restraints are on.
_COMMON_ATOMS = ("N", "H", "CA", "HA", "C", "O")


def coordinates_of(restraints: Restraints, model: Structure, near: Floats | None = None) -> Floats:
    """(n, 3) positions of `restraints.atoms` in a model, with NaN for those that it lacks.

    Equal chains are paired so as to lie closest to the (n, 3) positions `near`, or else so as to
    break the restraints least.
    """
    atoms = restraints.atoms
    shared = Correspondence(restraints.atoms, model.atoms)
    if not shared.aligned:
        raise InputError("the structure's sequence is not that of the restraints")
    their_kinds = np.array([standard_residue_name(n) for n in model.atoms.residue_name.tolist()])

    def placed(pairs: Pairs) -> Floats:
        ours, theirs = shared.atom_pairs(pairs)
        kinds = atoms.residue_name[ours].tolist(), their_kinds[theirs].tolist()
        same = np.fromiter(map(is_variant_of, *kinds), bool) | np.isin(
            atoms.name[ours], _COMMON_ATOMS
        )
        coords = np.full((len(atoms), 3), np.nan)
        coords[ours[same]] = model.coords[theirs[same]]
        return coords

    topology = cache(lambda: molecule_of(restraints).topology)

    def cost(pairs: Pairs) -> float:
        """A restraint that cannot be checked counts as broken, or it would pay to lose it."""
        coords = placed(pairs)
        checked = checkable(restraints, np.isnan(coords[:, 0]))
        violations = distance_term(checked, topology()).violations(np.nan_to_num(coords))
        return (
            float(np.minimum(violations, 1.0).sum()) + len(restraints.distances) - len(violations)
        )

    return placed(
        shared.cheapest_pairs(cost) if near is None else shared.closest_pairs(near, model.coords)
    )
