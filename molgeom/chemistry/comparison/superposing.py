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
    moved = superposed(*_paired(coords, reference), as_switch(mirror, "mirror"))
    if not isinstance(coords, Structure):
        return moved
    records = coords.records
    return Structure(
        moved,
        coords.atoms,
        b_factors=coords.b_factors,
        links=coords.links,
        occupancies=coords.occupancies,
        charges=coords.charges,
        records=records and replace(records, cell=None, space_group="", z="", assemblies=()),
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
    mobile, target = _paired(coords, reference)
    errors = superposed(mobile, target, as_switch(mirror, "mirror")) - target
    return float(np.sqrt(np.square(errors).sum() / len(errors)))


def _paired(
    coords: ArrayLike | Structure, reference: ArrayLike | Structure
) -> tuple[Floats, Floats]:
    """The positions of both, in the order of the first."""
    mobile = coords.coords if isinstance(coords, Structure) else as_coords(coords, "coords")
    if not isinstance(reference, Structure):
        target = as_coords(reference, "reference")
    elif isinstance(coords, Structure):
        target = _in_order_of(coords, reference)
    else:
        target = reference.coords
    if mobile.shape != target.shape:
        raise InputError(f"cannot superpose shape {mobile.shape} on shape {target.shape}")
    return mobile, target


def _in_order_of(structure: Structure, reference: Structure) -> Floats:
    """Two copies of a chain have other labels, and points have none. Their order pairs those."""
    _, order = match_atoms(structure, reference)
    if len(order) == len(structure) == len(reference):
        return reference.coords[order]
    is_unnamed = any((own.atoms.residue_name == "UNK").all() for own in (structure, reference))
    if is_unnamed or np.array_equal(structure.atoms.name, reference.atoms.name):
        return reference.coords
    raise InputError(
        f"the structures have {len(structure):,} and {len(reference):,} atoms, and share "
        f"{len(order):,}; match_atoms gives the indices of those"
    )
