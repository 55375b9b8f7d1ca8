"""How far one structure is from another."""

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats, Ints
from molgeom.core.atoms import Atoms, group_numbers, repeat_numbers
from molgeom.core.checks import as_coords
from molgeom.core.errors import InputError
from molgeom.geometry.superposition import superposed


def superpose(coords: ArrayLike, reference: ArrayLike, mirror: bool = False) -> Floats:
    """`coords` moved onto `reference`, row by row; both are (n, dim).

    Only rotations and translations are used, unless `mirror` allows a reflection as well.
    """
    mobile, target = as_coords(coords, "coords"), as_coords(reference, "reference")
    if mobile.shape != target.shape:
        raise InputError(f"cannot superpose shape {mobile.shape} on shape {target.shape}")
    return superposed(mobile, target, mirror)


def rmsd(coords: ArrayLike, reference: ArrayLike, mirror: bool = False) -> float:
    """The root-mean-square distance between matching rows, after `superpose`.

    >>> round(rmsd([[0, 0], [0, 4]], [[1, 1], [3, 1]]), 9)
    1.0
    """
    errors = superpose(coords, reference, mirror) - np.asarray(reference, dtype=np.float64)
    return float(np.sqrt(np.square(errors).sum() / len(errors)))


def match_atoms(first: Atoms, second: Atoms) -> tuple[Ints, Ints]:
    """Indices into each of the atoms that both have, in the order of `first`.

    An atom's identity is its chain, residue number, insertion code and name. Where one identity
    occurs several times, the occurrences are matched in order.
    """

    def joined(field: str) -> np.ndarray:
        return np.concatenate([getattr(first, field), getattr(second, field)])

    names = np.strings.replace(joined("name"), "*", "'")  # older files write C1' as C1*
    identity = group_numbers(*map(joined, ("chain", "residue_number", "insertion_code")), names)
    ours, theirs = (
        side * len(identity) + repeat_numbers(side) for side in np.split(identity, [len(first)])
    )
    _, in_first, in_second = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
    order = np.argsort(in_first)
    return in_first[order], in_second[order]
