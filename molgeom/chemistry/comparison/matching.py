"""Pairing the atoms of two structures by their labels."""

import numpy as np

from molgeom.arrays import Ints
from molgeom.core.atoms import Atoms
from molgeom.core.structure import Structure
from molgeom.geometry.grouping import group_numbers, repeat_numbers
from molgeom.validation.errors import InputError


def match_atoms(first: Atoms | Structure, second: Atoms | Structure) -> tuple[Ints, Ints]:
    """Pair the atoms that two structures have in common.

    An atom's identity is its chain, residue number, insertion code and name. Where one identity
    occurs several times, the occurrences are matched in order.

    Args:
        first: One structure, or its labels.
        second: The other.

    Returns:
        Two (k,) arrays of indices, into `first` and into `second`, in the order of `first`.
    """
    first, second = (x.atoms if isinstance(x, Structure) else x for x in (first, second))
    if not isinstance(first, Atoms) or not isinstance(second, Atoms):
        raise InputError("expected two structures, or their atoms")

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
