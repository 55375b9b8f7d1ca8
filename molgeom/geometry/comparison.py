"""How far one structure is from another."""

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats
from molgeom.geometry.superposition import superposed
from molgeom.validation.arguments import as_coords, as_switch
from molgeom.validation.errors import InputError


def superpose(coords: ArrayLike, reference: ArrayLike, mirror: bool = False) -> Floats:
    """Move coordinates rigidly onto a reference, in the least-squares sense (Kabsch).

    Args:
        coords: The (n, dim) positions to move, in Å.
        reference: The (n, dim) positions of the same atoms in the same order, in Å.
        mirror: Allow a reflection as well as a rotation and a translation.

    Returns:
        The moved (n, dim) positions, as a new array.
    """
    mobile, target = as_coords(coords, "coords"), as_coords(reference, "reference")
    if mobile.shape != target.shape:
        raise InputError(f"cannot superpose shape {mobile.shape} on shape {target.shape}")
    return superposed(mobile, target, as_switch(mirror, "mirror"))


def rmsd(coords: ArrayLike, reference: ArrayLike, mirror: bool = False) -> float:
    """The root-mean-square distance between matching rows, after `superpose`.

    Args:
        coords: (n, dim) positions, in Å.
        reference: The (n, dim) positions of the same atoms in the same order, in Å.
        mirror: Allow a reflection, so that a mirror image counts as the same structure.

    Returns:
        The RMSD, in Å.

    >>> round(rmsd([[0, 0], [0, 4]], [[1, 1], [3, 1]]), 9)
    1.0
    """
    errors = superpose(coords, reference, mirror) - np.asarray(reference, dtype=np.float64)
    return float(np.sqrt(np.square(errors).sum() / len(errors)))
