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
    if isinstance(first, Structure):
        first = first.atoms
    if isinstance(second, Structure):
        second = second.atoms
    if not isinstance(first, Atoms) or not isinstance(second, Atoms):
        raise InputError("expected two structures, or their atoms")

    def joined(field: str) -> np.ndarray:
        return np.concatenate([getattr(first, field), getattr(second, field)])

    names = np.strings.replace(joined("name"), "*", "'")  # older files write C1' as C1*
    identity = group_numbers(
        joined("chain"), joined("residue_number"), joined("insertion_code"), names
    )
    # A key is an identity together with how often it has occurred before in its structure.
    of_first, of_second = np.split(identity, [len(first)])
    first_keys = of_first * len(identity) + repeat_numbers(of_first)
    second_keys = of_second * len(identity) + repeat_numbers(of_second)
    _, in_first, in_second = np.intersect1d(
        first_keys, second_keys, assume_unique=True, return_indices=True
    )
    order = np.argsort(in_first)
    return in_first[order], in_second[order]
