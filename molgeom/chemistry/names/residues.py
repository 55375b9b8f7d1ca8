"""Finding atoms by name within their residues, for whole structures at once."""

import numpy as np

from molgeom.arrays import Ints, Mask
from molgeom.core.atoms import Atoms
from molgeom.geometry.grouping import group_numbers, run_numbers

# Residues are listed along their chains if their numbers fall at no more than this share of steps.
MOST_FALLING_SHARE = 0.25


def residues_along_chains(atoms: Atoms) -> Ints:
    """Each atom's residue, counted from 0 along each chain in turn.

    Numbers are only labels: 184A may come before 184, and a fused domain may be numbered from 1001.
    So residues keep the order in which they are listed, unless that is plainly no order at all.
    """
    by_number = group_numbers(atoms.chain, atoms.residue_number, atoms.insertion_code)
    runs = run_numbers(by_number)
    firsts = np.flatnonzero(np.diff(runs, prepend=-1))
    chains = atoms.chain[firsts]
    numbers = atoms.residue_number[firsts]
    falling = (np.diff(numbers) < 0)[chains[1:] == chains[:-1]]
    has_scattered_residues = runs[-1] > by_number.max()
    if has_scattered_residues or falling.sum() > MOST_FALLING_SHARE * len(falling):
        return by_number
    return group_numbers(chains, firsts)[runs]


class Residues:
    """The residues that the labels form, in their order along the chains."""

    def __init__(self, atoms: Atoms, component: Ints) -> None:
        """A residue that is split between components counts as several."""
        self._atoms = atoms
        self._residue = residues_along_chains(atoms)
        if component.any():
            self._residue = group_numbers(component, self._residue)
        self._count = self._residue.max() + 1
        atom_of_residue = np.empty(self._count, dtype=np.int64)
        atom_of_residue[self._residue] = np.arange(len(atoms))
        residue_names = atoms.residue_name[atom_of_residue]
        self._names, self._kind = np.unique(residue_names, return_inverse=True)
        self._atoms_by_name: dict[str, Ints] = {}

    def atom(self, name: str, ahead: int = 0) -> Ints:
        """For each residue, the atom of that name so many residues `ahead`, or −1."""
        if name not in self._atoms_by_name:
            self._atoms_by_name[name] = self._find(name)
        atoms = self._atoms_by_name[name]
        if not ahead:
            return atoms
        return np.append(atoms[ahead:], np.full(min(ahead, len(atoms)), -1))

    def _find(self, name: str) -> Ints:
        has_name = self._atoms.name == name
        if "'" in name:  # older files write C1' as C1*
            has_name |= self._atoms.name == name.replace("'", "*")
        named = np.flatnonzero(has_name)
        atoms = np.full(self._count, -1)
        atoms[self._residue[named]] = named
        return atoms

    def named(self, names: str) -> Mask:
        """Which residues have one of these names, given with spaces between."""
        wanted = set(names.split())
        return np.array([name in wanted for name in self._names.tolist()])[self._kind]
