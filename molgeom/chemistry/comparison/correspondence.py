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
# The two molecules, as indices into what is kept for each.
OURS = 0
THEIRS = 1

MOST_ORDERS = 120  # of equal chains that are all tried; more are improved swap by swap
# Chains change partners only if that takes off this share of the cost. Symmetric ones stay put.
LEAST_GAIN_SHARE = 0.01
MOST_SWAPPED = 100  # of equal chains; more keep the partners that their names and order give
ATOMS_PER_COPY = 50  # so many are enough to tell where a chain lies
NEGLIGIBLE_SQUARED_RMSD = 1e-4  # Å²; no other pairing could be worth trying


class Correspondence:
    """The atoms that two molecules share, for any pairing of their equal chains."""

    def __init__(self, ours: Atoms, theirs: Atoms) -> None:
        self._atoms = ours, theirs
        self._residues = residue_indices(ours), residue_indices(theirs)
        self._chains = ChainPairing(
            chains_of(ours, self._residues[OURS]), chains_of(theirs, self._residues[THEIRS])
        )
        # Atoms' names are kept as numbers, which are the same in both molecules.
        all_names = np.r_[_standard_names(ours), _standard_names(theirs)]
        _, name_numbers = np.unique(all_names, return_inverse=True)
        self._names = np.split(name_numbers, [len(ours)])
        self._name_count = int(name_numbers.max()) + 1

    @property
    def aligned(self) -> bool:
        """Whether any chain of one is a chain of the other."""
        return bool(self._chains.pairs)

    def atom_pairs(self, pairs: Pairs | None = None) -> tuple[Ints, Ints]:
        """The shared atoms, as ascending indices into ours and as indices into theirs.

        If no chains are `aligned`, atoms are matched by their labels.
        """
        if not self.aligned:
            return match_atoms(*self._atoms)
        return self._atom_pairs(self._chains.all_residue_pairs(pairs or self._chains.pairs))

    def renamed_chains(self, pairs: Pairs) -> list[tuple[str, str]]:
        """Our name and theirs for the chains that are paired with one of another name."""
        names = ((self._chains.ours[i].name, self._chains.theirs[j].name) for i, j in pairs.items())
        return sorted((ours, theirs) for ours, theirs in names if ours != theirs)

    def _atom_pairs(self, residue_pairs: Ints) -> tuple[Ints, Ints]:
        our_atoms, our_keys = self._keyed_atoms(OURS, residue_pairs[:, 0])
        their_atoms, their_keys = self._keyed_atoms(THEIRS, residue_pairs[:, 1])
        _, in_ours, in_theirs = np.intersect1d(our_keys, their_keys, return_indices=True)
        order = np.argsort(in_ours)
        return our_atoms[in_ours[order]], their_atoms[in_theirs[order]]

    def _keyed_atoms(self, side: int, residues: Ints) -> tuple[Ints, Ints]:
        """The atoms of some residues, each with a key of its name and its residue's place there."""
        residue = self._residues[side]
        place = np.full(residue.max() + 1, -1)
        place[residues] = np.arange(len(residues))
        atoms = np.flatnonzero(place[residue] >= 0)
        return atoms, place[residue[atoms]] * self._name_count + self._names[side][atoms]

    def cheapest_pairs(self, cost: Callable[[Pairs], float]) -> Pairs:
        """The pairing of equal chains that has the least cost, such as that of its violations."""
        best = self._chains.pairs
        least = None
        for ours, theirs in self._chains.copies():
            if least is None:
                least = cost(best)
            improved = least > 0 and len(ours) <= MOST_SWAPPED
            while improved:
                improved = False
                for trial in _other_pairings(best, ours, theirs):
                    value = cost(trial)
                    if value < (1 - LEAST_GAIN_SHARE) * least:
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
            errors = superposed(our_coords[ours], target) - target
            return float(np.square(errors).sum(axis=1).mean())

        best = self._chains.pairs
        if not best:
            return best
        least = squared_rmsd(best)
        if least < NEGLIGIBLE_SQUARED_RMSD:
            return best
        groups = [self._copies(ours, theirs) for ours, theirs in self._chains.copies()]
        groups = [group for group in groups if group.our_atoms.size]
        if not groups:
            return best

        for moved in placements(groups[0], our_coords, their_coords):
            trial = self._chains.pairs
            for group in groups:
                others = {i: trial[i] for i in trial.keys() - set(group.ours)}
                trial = others | nearest_pairs(group, moved, their_coords)
            value = squared_rmsd(trial)
            if value < (1 - LEAST_GAIN_SHARE) * least:
                best = trial
                least = value
        return best

    def _copies(self, ours: list[int], theirs: list[int]) -> Copies:
        """Equal chains, each with its atoms that match a sample of the reference chain's.

        The reference is the first of their chains.
        """
        # Each chain gets a map from the reference's residues to its own.
        our_maps = []
        for i in ours:
            pairs = self._chains.residue_pairs(i, theirs[0]).tolist()
            our_maps.append({reference: residue for residue, reference in pairs})
        to_reference = dict(self._chains.residue_pairs(ours[0], theirs[0]).tolist())
        their_maps = []
        for j in theirs:
            pairs = self._chains.residue_pairs(ours[0], j).tolist()
            their_maps.append({to_reference[a]: b for a, b in pairs if a in to_reference})

        sample = np.flatnonzero(np.isin(self._residues[THEIRS], list(to_reference.values())))
        sample = sample[:: len(sample) // ATOMS_PER_COPY + 1]
        our_atoms = self._matching_atoms(OURS, our_maps, sample)
        their_atoms = self._matching_atoms(THEIRS, their_maps, sample)
        return Copies(ours, theirs, our_atoms, their_atoms)

    def _matching_atoms(self, side: int, residue_maps: list[dict[int, int]], sample: Ints) -> Ints:
        """(chains, k) the atom of each chain that matches each in the sample of theirs, or −1."""
        labels = zip(self._residues[side].tolist(), self._names[side].tolist(), strict=True)
        atom_of = {label: atom for atom, label in enumerate(labels)}
        residues = self._residues[THEIRS][sample].tolist()
        names = self._names[THEIRS][sample].tolist()
        rows = []
        for residue_map in residue_maps:
            wanted = zip(map(residue_map.get, residues), names, strict=True)
            rows.append([atom_of.get(label, -1) for label in wanted])
        return np.array(rows, dtype=np.int64)


def _other_pairings(pairs: Pairs, ours: list[int], theirs: list[int]) -> list[Pairs]:
    """Every order of the partners of some equal chains, or if those are too many, every swap."""
    # Where one side has more copies, −1 stands for no partner, and spare partners come last.
    partners = [pairs.get(i, -1) for i in ours]
    partners += [j for j in theirs if j not in partners]
    orders = list(islice(permutations(partners), MOST_ORDERS + 1))
    if len(orders) > MOST_ORDERS:
        orders = []
        for a, b in combinations(range(len(partners)), 2):
            swapped = partners.copy()
            swapped[a], swapped[b] = swapped[b], swapped[a]
            orders.append(tuple(swapped))

    unchanged = {i: j for i, j in pairs.items() if i not in ours}
    pairings = []
    for order in orders:
        changed = {i: j for i, j in zip(ours, order, strict=False) if j >= 0}
        pairings.append(unchanged | changed)
    return pairings


def _standard_names(atoms: Atoms) -> list[str]:
    @cache
    def standard(residue: str, name: str) -> str:
        return standard_atom_name(standard_residue_name(residue), name) or name.replace("*", "'")

    return list(map(standard, atoms.residue_name.tolist(), atoms.name.tolist()))
