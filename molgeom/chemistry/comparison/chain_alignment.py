"""Pairing the residues of two molecules chain by chain, however files trim, name or order them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Ints
from molgeom.chemistry.names.alignment import aligned_runs
from molgeom.chemistry.names.naming import is_monomer
from molgeom.chemistry.names.nomenclature import standard_residue_name
from molgeom.core.atoms import Atoms
from molgeom.geometry.grouping import group_numbers, repeat_numbers

# Two chains are the same molecule if so much of the shorter one has partners of the same name.
LEAST_SHARED = 0.5
# An offset in the numbering is trusted if the names agree at this share of the residues that it
# pairs. The others are taken for mutations.
LEAST_IDENTITY = 0.9
MOST_CHAIN_PAIRS = 10_000  # of distinct sequences; beyond it, only chains of one name are compared
SHORTEST_BLOCK = 3  # residues in a row; shorter matches between sequences arise by chance
MOST_OFFSETS_TRIED = 1_000_000  # pairs of residues of one name; beyond it, only the ends are tried


class Chain(NamedTuple):
    """Some residues of one chain, by their indices, with their numbers and standard names."""

    name: str
    residues: tuple[int, ...]
    codes: tuple[tuple[int, str], ...]
    kinds: tuple[str, ...]

    def without(self, residues: set[int]) -> "Chain":
        kept = [k for k, residue in enumerate(self.residues) if residue not in residues]
        return Chain(
            self.name,
            tuple(self.residues[k] for k in kept),
            tuple(self.codes[k] for k in kept),
            tuple(self.kinds[k] for k in kept),
        )


class ChainAlignment(NamedTuple):
    """(k, 2) places in two chains, how many of them have equal names, and if the numbers agree."""

    places: Ints
    identical: int
    same_numbers: bool


def residue_indices(atoms: Atoms) -> Ints:
    """Each atom's residue, in the order of the file. Where labels repeat, the residues differ."""
    labelled = group_numbers(atoms.chain, atoms.residue_number, atoms.insertion_code)
    residue = group_numbers(labelled, repeat_numbers(group_numbers(labelled, atoms.name)))
    _, first_atoms = np.unique(residue, return_index=True)
    return np.argsort(np.argsort(first_atoms))[residue]


def chains_of(atoms: Atoms, residue: Ints) -> list[Chain]:
    """A chain ends where its name changes, or where a number that it already has comes again."""
    members: dict[tuple[str, int], list[tuple[int, tuple[int, str], str]]] = {}
    seen = Counter[object]()
    for index, first in enumerate(atoms[np.unique(residue, return_index=True)[1]]):
        code = first.residue_number, first.insertion_code
        seen[first.chain, code] += 1
        row = index, code, standard_residue_name(first.residue_name)
        members.setdefault((first.chain, seen[first.chain, code]), []).append(row)
    return [
        Chain(name, *zip(*sorted(rows, key=lambda row: row[1][0]), strict=True))
        for (name, _), rows in members.items()
    ]


class ChainPairing:
    """The chains of two molecules, and which of them go together.

    Attributes:
        pairs: The best pairs of chains by sequence, and then by name and order.
    """

    def __init__(self, ours: list[Chain], theirs: list[Chain]) -> None:
        self.ours = ours
        self.theirs = theirs
        self._aligned = cache(_aligned)
        self.pairs = self._best_pairs(ours, theirs)

    def _alignment(self, one: Chain, other: Chain) -> ChainAlignment:
        return self._aligned(one.codes, one.kinds, other.codes, other.kinds)

    def _best_pairs(self, ours: list[Chain], theirs: list[Chain]) -> dict[int, int]:
        # A chain of the same name is preferred even if it is trimmed more than its twin.
        named = defaultdict(list)
        ranked = []
        for j, other in enumerate(theirs):
            named[other.name].append([j])
        namesakes = [([i], own) for i, one in enumerate(ours) for own in named[one.name]]
        kinds = _identical(ours), _identical(theirs)
        alike = list(product(*kinds)) if len(kinds[0]) * len(kinds[1]) <= MOST_CHAIN_PAIRS else []
        for k, (rows, columns) in enumerate(namesakes + alike):
            found = self._alignment(ours[rows[0]], theirs[columns[0]])
            namesake = k < len(namesakes) and found.identical >= LEAST_IDENTITY * len(found.places)
            if found.identical:
                ranked.append(
                    (not namesake, -found.identical, not found.same_numbers, rows, columns)
                )
        pairs: dict[int, int] = {}
        taken: set[int] = set()
        for *_, rows, columns in sorted(ranked):
            left = [i for i in rows if i not in pairs], [j for j in columns if j not in taken]
            for i, j in zip(*left, strict=False):
                pairs[i] = j
                taken.add(j)
        return pairs

    def residue_pairs(self, i: int, j: int) -> Ints:
        """(k, 2) residues of our chain i and their chain j."""
        return self._residue_pairs(self.ours[i], self.theirs[j])

    def _residue_pairs(self, one: Chain, other: Chain) -> Ints:
        first, second = self._alignment(one, other).places.T
        return np.column_stack([np.array(one.residues)[first], np.array(other.residues)[second]])

    def all_residue_pairs(self, pairs: dict[int, int]) -> Ints:
        """Those of these chains, and of any that one file has joined into a single chain."""
        found = [np.empty((0, 2), dtype=np.int64), *map(self.residue_pairs, pairs, pairs.values())]
        ours = self.ours
        theirs = self.theirs
        whole = (set(self.ours), set(self.theirs))
        while len(found[-1]):
            used = [set(column) for column in np.vstack(found).T.tolist()]
            ours = [rest for chain in ours if (rest := chain.without(used[0])).residues]
            theirs = [rest for chain in theirs if (rest := chain.without(used[1])).residues]
            # The loose ends of two chains that are paired already are no further chain.
            more = [
                self._residue_pairs(ours[i], theirs[j])
                for i, j in self._best_pairs(ours, theirs).items()
                if (ours[i] in whole[0] or theirs[j] in whole[1])
                and min(len(ours[i].kinds), len(theirs[j].kinds)) >= SHORTEST_BLOCK
            ]
            found.append(np.vstack([found[0], *more]))
        return np.vstack(found)

    def copies(self) -> Iterator[tuple[list[int], list[int]]]:
        """Our chains and theirs for each molecule that either has more than once."""
        done: set[int] = set()
        if len(_identical(self.ours)) * len(_identical(self.theirs)) > MOST_CHAIN_PAIRS:
            return
        for i, j in self.pairs.items():
            if i in done or not any(map(is_monomer, self.ours[i].kinds)):
                continue
            ours = [k for k in range(len(self.ours)) if k not in done and self._are_same(k, j)]
            theirs = [k for k in range(len(self.theirs)) if self._are_same(i, k)]
            # A chain that is paired outside the group would be left without its partner.
            partners = set(theirs)
            ours = [k for k in ours if self.pairs.get(k, j) in partners]
            elsewhere = {self.pairs[k] for k in self.pairs.keys() - set(ours)}
            theirs = [k for k in theirs if k not in elsewhere]
            done.update(ours)
            if len(ours) * len(theirs) > 1:
                yield ours, theirs

    def _are_same(self, i: int, j: int) -> bool:
        found = self._alignment(self.ours[i], self.theirs[j])
        shorter = min(len(self.ours[i].kinds), len(self.theirs[j].kinds))
        return found.identical >= max(LEAST_SHARED * shorter, len(found.places))


def _identical(chains: list[Chain]) -> list[list[int]]:
    """The chains, in groups that have the same residues under the same numbers."""
    groups = defaultdict(list)
    for k, chain in enumerate(chains):
        groups[chain.codes, chain.kinds].append(k)
    return list(groups.values())


_Codes = tuple[tuple[int, str], ...]
_Kinds = tuple[str, ...]


def _aligned(
    codes: _Codes, kinds: _Kinds, other_codes: _Codes, other_kinds: _Kinds
) -> ChainAlignment:
    """By one offset in the numbers, which passes over any gaps, or else by the names alone."""
    other_place = {code: place for place, code in enumerate(other_codes)}

    def rated(places: list[tuple[int, int]], same_numbers: bool = False) -> ChainAlignment:
        identical = sum(kinds[one] == other_kinds[other] for one, other in places)
        return ChainAlignment(
            np.array(places, dtype=np.int64).reshape(-1, 2), identical, same_numbers
        )

    def shifted(offset: int) -> ChainAlignment:
        partners = (other_place.get((number + offset, letter)) for number, letter in codes)
        return rated(
            [(k, other) for k, other in enumerate(partners) if other is not None], not offset
        )

    shorter = min(len(kinds), len(other_kinds))
    best = shifted(0)
    if best.identical == shorter:
        return best
    candidates = (best, shifted(_commonest_offset(codes, kinds, other_codes, other_kinds)))
    trusted = [one for one in candidates if one.identical >= LEAST_IDENTITY * len(one.places)]
    best = max(trusted, key=lambda one: one.identical, default=rated([]))
    if best.identical < LEAST_IDENTITY * shorter or _has_gaps(codes) != _has_gaps(other_codes):
        by_name = rated(aligned_runs(kinds, other_kinds, SHORTEST_BLOCK))
        best = max(best, by_name, key=lambda one: one.identical)
    return best if best.identical >= LEAST_SHARED * shorter else rated([])


def _has_gaps(codes: _Codes) -> bool:
    return codes[-1][0] - codes[0][0] + 1 != len(codes)


def _commonest_offset(
    codes: _Codes, kinds: _Kinds, other_codes: _Codes, other_kinds: _Kinds
) -> int:
    numbers = np.array([n for n, _ in codes])
    others = np.array([n for n, _ in other_codes])
    ours = np.array(kinds)
    theirs = np.array(other_kinds)
    if len(kinds) * len(other_kinds) > MOST_OFFSETS_TRIED * len(set(kinds)):
        return int(others[0] - numbers[0])
    offsets = [
        np.subtract.outer(others[theirs == k], numbers[ours == k]).ravel() for k in set(kinds)
    ]
    distinct, counts = np.unique(np.concatenate([[0], *offsets]), return_counts=True)
    return int(distinct[counts.argmax()])
