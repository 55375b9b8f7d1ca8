"""Structures residue by residue, which is how files and Bio.PDB arrange them."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from molgeom.core.atoms import Atom
from molgeom.core.structure import Structure
from molgeom.geometry.grouping import group_numbers, run_numbers

PlacedAtom = tuple[Atom, tuple[float, ...], float]  # labels, position, B-factor


class PlacedResidue(NamedTuple):
    """A residue to be written. The labels of its first atom give those of the residue."""

    first_atom: Atom
    atoms: list[PlacedAtom]


def residues_of(structure: Structure) -> Iterator[PlacedResidue]:
    """Split a structure into its residues, in the order in which to write them."""
    structure = with_contiguous_residues(structure)
    b_factors = np.zeros(len(structure)) if structure.b_factors is None else structure.b_factors
    positions = zip(*structure.coords.T.tolist(), strict=True)
    placed = zip(structure.atoms, positions, b_factors.round(3).tolist(), strict=True)
    for _, group in groupby(placed, key=_residue_labels):
        members = list(group)
        first_atom, _position, _b_factor = members[0]
        yield PlacedResidue(first_atom, members)


def _residue_labels(placed: PlacedAtom) -> tuple[str, int, str, str]:
    atom, _position, _b_factor = placed
    return atom.chain, atom.residue_number, atom.insertion_code, atom.residue_name


def with_contiguous_residues(structure: Structure) -> Structure:
    """Sort scattered atoms by chain and residue, because files keep each residue in one piece.

    If whole labels repeat, the pieces are different residues that only their order tells apart.
    Such a structure is left as it is.
    """
    atoms = structure.atoms
    residue = group_numbers(atoms.chain, atoms.residue_number, atoms.insertion_code)
    is_scattered = run_numbers(residue)[-1] > residue.max()
    if is_scattered and group_numbers(residue, atoms.name).max() + 1 == len(atoms):
        return structure[np.argsort(residue, kind="stable")]
    return structure
