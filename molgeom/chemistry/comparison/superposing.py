"""How far one structure is from another that has the same atoms."""

from __future__ import annotations

from dataclasses import replace
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats
from molgeom.chemistry.comparison.matching import match_atoms
from molgeom.core.structure import Structure
from molgeom.geometry.superposition import superposed
from molgeom.validation.arguments import as_coords, as_switch
from molgeom.validation.errors import InputError


@overload
def superpose(
    coords: Structure, reference: ArrayLike | Structure, mirror: bool = False
) -> Structure: ...
@overload
def superpose(
    coords: ArrayLike, reference: ArrayLike | Structure, mirror: bool = False
) -> Floats: ...
def superpose(
    coords: ArrayLike | Structure, reference: ArrayLike | Structure, mirror: bool = False
) -> Floats | Structure:
    """Move coordinates rigidly onto a reference, in the least-squares sense (Kabsch).

    Args:
        coords: The structure, or the (n, dim) positions in Å, to move.
        reference: A structure or positions with the same atoms. Those of two structures are paired
            by their labels, and any others by their order.
        mirror: Allow a reflection as well as a rotation and a translation.

    Returns:
        The moved structure, without its crystal cell and assemblies; or else the moved (n, dim)
        positions, as a new array.
    """
    mobile, target = _paired_positions(coords, reference)
    moved = superposed(mobile, target, as_switch(mirror, "mirror"))
    if not isinstance(coords, Structure):
        return moved

    records = coords.records
    if records:
        records = replace(records, cell=None, space_group="", z="", assemblies=())
    return Structure(
        moved,
        coords.atoms,
        b_factors=coords.b_factors,
        links=coords.links,
        occupancies=coords.occupancies,
        charges=coords.charges,
        records=records,
    )


def rmsd(
    coords: ArrayLike | Structure, reference: ArrayLike | Structure, mirror: bool = False
) -> float:
    """The root-mean-square distance between matching atoms, after `superpose`.

    Args:
        coords: A structure, or (n, dim) positions in Å.
        reference: As for `superpose`.
        mirror: Allow a reflection, so that a mirror image counts as the same structure.

    Returns:
        The RMSD, in Å.

    >>> round(rmsd([[0, 0], [0, 4]], [[1, 1], [3, 1]]), 9)
    1.0
    """
    mobile, target = _paired_positions(coords, reference)
    errors = superposed(mobile, target, as_switch(mirror, "mirror")) - target
    return float(np.sqrt(np.square(errors).sum() / len(errors)))


def coords_of(value: ArrayLike | Structure, name: str) -> Floats:
    """The positions of a structure, or the checked array given as the argument of this name."""
    return value.coords if isinstance(value, Structure) else as_coords(value, name)


def _paired_positions(
    coords: ArrayLike | Structure, reference: ArrayLike | Structure
) -> tuple[Floats, Floats]:
    """The positions of both, in the order of the first."""
    mobile = coords_of(coords, "coords")
    if isinstance(coords, Structure) and isinstance(reference, Structure):
        target = _in_order_of(coords, reference)
    else:
        target = coords_of(reference, "reference")
    if mobile.shape != target.shape:
        raise InputError(f"cannot superpose shape {mobile.shape} on shape {target.shape}")
    return mobile, target


def _in_order_of(structure: Structure, reference: Structure) -> Floats:
    """The reference's positions, in the order of the structure's atoms."""
    _, order = match_atoms(structure, reference)
    if len(order) == len(structure) == len(reference):
        return reference.coords[order]

    # Two copies of a chain differ in their labels, and bare points have none. They pair by order.
    is_unnamed = any((side.atoms.residue_name == "UNK").all() for side in (structure, reference))
    if is_unnamed or np.array_equal(structure.atoms.name, reference.atoms.name):
        return reference.coords
    raise InputError(
        f"the structures have {len(structure):,} and {len(reference):,} atoms, and share "
        f"{len(order):,}; match_atoms gives the indices of those"
    )
