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
    if runs[-1] > by_number.max() or falling.sum() > MOST_FALLING_SHARE * len(falling):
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
        self._member = np.empty(self._residue.max() + 1, dtype=np.int64)
        self._member[self._residue] = np.arange(len(atoms))
        self._names, self._kind = np.unique(atoms.residue_name[self._member], return_inverse=True)
        self._found: dict[str, Ints] = {}

    def atom(self, name: str, ahead: int = 0) -> Ints:
        """For each residue, the atom of that name in it or in a later one; −1 if there is none."""
        if name not in self._found:
            named = self._atoms.name == name
            if "'" in name:
                named |= self._atoms.name == name.replace("'", "*")
            atoms = np.flatnonzero(named)
            self._found[name] = np.full(len(self._member), -1)
            self._found[name][self._residue[atoms]] = atoms
        found = self._found[name]
        return np.append(found[ahead:], np.full(min(ahead, len(found)), -1)) if ahead else found

    def named(self, names: str) -> Mask:
        """Which residues have one of these names, given with spaces between."""
        wanted = set(names.split())
        return np.array([name in wanted for name in self._names.tolist()])[self._kind]
