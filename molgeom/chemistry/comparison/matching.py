"""Pairing the atoms of two structures by their labels."""

import numpy as np

from molgeom.arrays import Ints
from molgeom.core.atoms import Atoms
from molgeom.geometry.grouping import group_numbers, repeat_numbers


def match_atoms(first: Atoms, second: Atoms) -> tuple[Ints, Ints]:
    """Pair the atoms that two structures have in common.

    An atom's identity is its chain, residue number, insertion code and name. Where one identity
    occurs several times, the occurrences are matched in order.

    Args:
        first: The labels of one structure.
        second: Those of the other.

    Returns:
        Two (k,) arrays of indices, into `first` and into `second`, in the order of `first`.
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
