"""Finding the restraints' atoms in a structure."""

from functools import cache

import numpy as np

from molgeom.arrays import Floats
from molgeom.chemistry.comparison.correspondence import Correspondence, Pairs
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.chemistry.molecule.topology import Topology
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
    correspondence = Correspondence(atoms, model.atoms)
    if not correspondence.aligned:
        raise InputError("the structure's sequence is not that of the restraints")
    model_residue_names = np.array(
        [standard_residue_name(name) for name in model.atoms.residue_name.tolist()]
    )

    def coords_for(chain_pairs: Pairs) -> Floats:
        ours, theirs = correspondence.atom_pairs(chain_pairs)
        our_residues = atoms.residue_name[ours].tolist()
        their_residues = model_residue_names[theirs].tolist()
        is_same_residue = np.fromiter(map(is_variant_of, our_residues, their_residues), bool)
        is_same_atom = is_same_residue | np.isin(atoms.name[ours], _COMMON_ATOMS)
        coords = np.full((len(atoms), 3), np.nan)
        coords[ours[is_same_atom]] = model.coords[theirs[is_same_atom]]
        return coords

    if near is not None:
        return coords_for(correspondence.closest_pairs(near, model.coords))

    @cache
    def topology() -> Topology:
        """It is built on demand, since most molecules have no equal chains to choose between."""
        return molecule_of(restraints).topology

    def cost(chain_pairs: Pairs) -> float:
        """The sum of the violations, each capped at 1 Å.

        A restraint that cannot be checked counts as broken, or it would pay to lose it.
        """
        coords = coords_for(chain_pairs)
        checked = checkable(restraints, np.isnan(coords[:, 0]))
        violations = distance_term(checked, topology()).violations(np.nan_to_num(coords))
        capped_sum = float(np.minimum(violations, 1.0).sum())
        return capped_sum + len(restraints.distances) - len(violations)

    return coords_for(correspondence.cheapest_pairs(cost))
