"""Which atoms of two molecules are the same, by their sequences and the atoms' names."""

from collections.abc import Callable
from functools import cache
from itertools import combinations, islice, permutations

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.comparison.chain_alignment import ChainPairing, chains_of, residue_indices
from molgeom.chemistry.comparison.copies import Copies, nearest_pairs, placements
from molgeom.chemistry.comparison.matching import match_atoms
from molgeom.chemistry.names.nomenclature import standard_atom_name, standard_residue_name
from molgeom.core.atoms import Atoms
from molgeom.geometry.superposition import superposed

Pairs = dict[int, int]  # their chain for each of ours

MOST_ORDERS = 120  # of equal chains that are all tried; more are improved swap by swap
# Chains change partners only if that takes off this share of the cost. Symmetric ones stay put.
LEAST_GAIN = 0.01
MOST_SWAPPED = 100  # of equal chains; more keep the partners that their names and order give
ATOMS_PER_COPY = 50  # are enough to tell where a chain lies
SAME_POSITIONS = 1e-4  # Å²; no other pairing could be worth trying


class Correspondence:
    """The atoms that two molecules share, for any pairing of their equal chains."""

    def __init__(self, ours: Atoms, theirs: Atoms) -> None:
        self._atoms = ours, theirs
        self._residues = residue_indices(ours), residue_indices(theirs)
        self._chains = ChainPairing(*map(chains_of, self._atoms, self._residues))
        _, names = np.unique(
            np.r_[_standard_names(ours), _standard_names(theirs)], return_inverse=True
        )
        self._names = np.split(names, [len(ours)])
        self._name_count = int(names.max()) + 1

    @property
    def aligned(self) -> bool:
        """Whether any chain of one is a chain of the other."""
        return bool(self._chains.pairs)

    def atom_pairs(self, pairs: Pairs | None = None) -> tuple[Ints, Ints]:
        """Indices into our atoms, ascending, and into theirs. Unlike sequences match by label."""
        if not self.aligned:
            return match_atoms(*self._atoms)
        return self._atom_pairs(self._chains.all_residue_pairs(pairs or self._chains.pairs))

    def renamed_chains(self, pairs: Pairs) -> list[tuple[str, str]]:
        """Our name and theirs for the chains that are paired with one of another name."""
        names = ((self._chains.ours[i].name, self._chains.theirs[j].name) for i, j in pairs.items())
        return sorted((ours, theirs) for ours, theirs in names if ours != theirs)

    def _atom_pairs(self, residue_pairs: Ints) -> tuple[Ints, Ints]:
        atoms = []
        keys = []
        for paired, residue, name in zip(residue_pairs.T, self._residues, self._names, strict=True):
            row = np.full(residue.max() + 1, -1)
            row[paired] = np.arange(len(paired))
            atoms.append(own := np.flatnonzero(row[residue] >= 0))
            keys.append(row[residue[own]] * self._name_count + name[own])
        _, in_ours, in_theirs = np.intersect1d(keys[0], keys[1], return_indices=True)
        order = np.argsort(in_ours)
        return atoms[0][in_ours[order]], atoms[1][in_theirs[order]]

    def cheapest_pairs(self, cost: Callable[[Pairs], float]) -> Pairs:
        """The pairing of equal chains that has the least cost, such as that of its violations."""
        best = self._chains.pairs
        least = None
        for ours, theirs in self._chains.copies():
            least = cost(best) if least is None else least
            improved = least > 0 and len(ours) <= MOST_SWAPPED
            while improved:
                improved = False
                for trial in _other_pairings(best, ours, theirs):
                    value = cost(trial)
                    if value < (1 - LEAST_GAIN) * least:
                        best = trial
                        least = value
                        improved = True
        return best

    def closest_pairs(self, our_coords: Floats, their_coords: Floats) -> Pairs:
        """The pairing of equal chains with the least RMSD.

        One chain is laid on each of its possible partners in turn, and takes the whole molecule
        along. Every other chain then takes the partner that it has come nearest to.
        """

        def squared_rmsd(pairs: Pairs) -> float:
            residues = np.vstack([self._chains.residue_pairs(i, j) for i, j in pairs.items()])
            ours, theirs = self._atom_pairs(residues)
            if not len(ours):
                return np.inf
            target = their_coords[theirs]
            return float(
                np.square(superposed(our_coords[ours], target) - target).sum(axis=1).mean()
            )

        best = self._chains.pairs
        if not best or (least := squared_rmsd(best)) < SAME_POSITIONS:
            return best
        found = (self._copies(*group) for group in self._chains.copies())
        groups = [group for group in found if group.our_atoms.size]
        for moved in placements(groups[0], our_coords, their_coords) if groups else ():
            trial = self._chains.pairs
            for group in groups:
                others = {i: trial[i] for i in trial.keys() - set(group.ours)}
                trial = others | nearest_pairs(group, moved, their_coords)
            value = squared_rmsd(trial)
            if value < (1 - LEAST_GAIN) * least:
                best = trial
                least = value
        return best

    def _copies(self, ours: list[int], theirs: list[int]) -> Copies:
        """Equal chains, each with the atoms that stand for those of the first of theirs."""
        chains = self._chains
        to_first = dict(chains.residue_pairs(ours[0], theirs[0]).tolist())
        residues = (
            [{b: a for a, b in chains.residue_pairs(i, theirs[0]).tolist()} for i in ours],
            [
                {
                    to_first[a]: b
                    for a, b in chains.residue_pairs(ours[0], j).tolist()
                    if a in to_first
                }
                for j in theirs
            ],
        )
        first = np.flatnonzero(np.isin(self._residues[1], list(to_first.values())))
        first = first[:: len(first) // ATOMS_PER_COPY + 1]
        marks = list(
            zip(self._residues[1][first].tolist(), self._names[1][first].tolist(), strict=True)
        )
        tables = []
        for own, residue, name in zip(residues, self._residues, self._names, strict=True):
            atom = {
                key: k for k, key in enumerate(zip(residue.tolist(), name.tolist(), strict=True))
            }
            rows = [[atom.get((chain.get(r), n), -1) for r, n in marks] for chain in own]
            tables.append(np.array(rows, dtype=np.int64))
        return Copies(ours, theirs, *tables)


def _other_pairings(pairs: Pairs, ours: list[int], theirs: list[int]) -> list[Pairs]:
    """Every order of the partners of some equal chains, or if those are too many, every swap."""
    # Where one side has more copies, −1 stands for no partner, and spare partners come last.
    partners = [pairs.get(i, -1) for i in ours]
    partners += [j for j in theirs if j not in partners]
    orders = list(islice(permutations(partners), MOST_ORDERS + 1))
    if len(orders) > MOST_ORDERS:
        swaps = ({a: b, b: a} for a, b in combinations(range(len(partners)), 2))
        orders = [tuple(partners[s.get(k, k)] for k in range(len(partners))) for s in swaps]
    rest = {i: j for i, j in pairs.items() if i not in ours}
    return [rest | {i: j for i, j in zip(ours, order, strict=False) if j >= 0} for order in orders]


def _standard_names(atoms: Atoms) -> list[str]:
    @cache
    def standard(residue: str, name: str) -> str:
        return standard_atom_name(standard_residue_name(residue), name) or name.replace("*", "'")

    return list(map(standard, atoms.residue_name.tolist(), atoms.name.tolist()))
