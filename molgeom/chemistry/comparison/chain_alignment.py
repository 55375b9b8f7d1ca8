"""Pairing the residues of two molecules chain by chain, however files trim, name or order them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import groupby, product
from typing import NamedTuple

import gemmi
import numpy as np

from molgeom.arrays import Ints
from molgeom.chemistry.names.naming import is_monomer
from molgeom.chemistry.names.nomenclature import standard_residue_name
from molgeom.core.atoms import Atoms
from molgeom.geometry.grouping import group_numbers, repeat_numbers

# Two chains are the same molecule if so much of the shorter one has partners of the same name.
LEAST_COVERAGE = 0.5
# An offset in the numbering is trusted if the names agree at this share of the residues that it
# pairs. The others are taken for mutations.
LEAST_IDENTITY = 0.9
MOST_CHAIN_PAIRS = 10_000  # of distinct sequences; beyond it, only chains of one name are compared
SHORTEST_MATCH = 3  # residues in a row; shorter matches between sequences arise by chance
MOST_OFFSETS_TRIED = 1_000_000  # pairs of residues of one name; beyond it, only the ends are tried
MOST_RESIDUE_NAMES = 250  # in one alignment; gemmi tells no more apart

_Codes = tuple[tuple[int, str], ...]  # the number and the insertion code of each residue
_Sequence = tuple[str, ...]  # the standard name of each residue


class Chain(NamedTuple):
    """Some residues of one chain, by their indices, with their numbers and standard names."""

    name: str
    residues: tuple[int, ...]
    codes: _Codes
    sequence: _Sequence

    def without(self, residues: set[int]) -> "Chain":
        kept = [k for k, residue in enumerate(self.residues) if residue not in residues]
        return Chain(
            self.name,
            tuple(self.residues[k] for k in kept),
            tuple(self.codes[k] for k in kept),
            tuple(self.sequence[k] for k in kept),
        )


class ChainAlignment(NamedTuple):
    """Which residues of two chains go together."""

    places: Ints  # (k, 2) positions in the two chains
    identical: int  # how many of those pairs have equal names
    same_numbers: bool  # whether they were paired by equal residue numbers


def residue_indices(atoms: Atoms) -> Ints:
    """Each atom's residue, in the order of the file. Where labels repeat, the residues differ."""
    labelled = group_numbers(atoms.chain, atoms.residue_number, atoms.insertion_code)
    occurrence = repeat_numbers(group_numbers(labelled, atoms.name))
    residue = group_numbers(labelled, occurrence)
    _, first_atoms = np.unique(residue, return_index=True)
    return np.argsort(np.argsort(first_atoms))[residue]


def chains_of(atoms: Atoms, residue: Ints) -> list[Chain]:
    """A chain ends where its name changes, or where a number that it already has comes again."""
    members: dict[tuple[str, int], list[tuple[int, tuple[int, str], str]]] = {}
    occurrences = Counter[object]()
    _, first_atoms = np.unique(residue, return_index=True)
    for index, atom in enumerate(atoms[first_atoms]):
        code = atom.residue_number, atom.insertion_code
        occurrences[atom.chain, code] += 1
        row = index, code, standard_residue_name(atom.residue_name)
        members.setdefault((atom.chain, occurrences[atom.chain, code]), []).append(row)

    chains = []
    for (name, _), rows in members.items():
        rows.sort(key=lambda row: row[1][0])  # by number alone, so insertions keep their order
        residues, codes, sequence = zip(*rows, strict=True)
        chains.append(Chain(name, residues, codes, sequence))
    return chains


class ChainPairing:
    """The chains of two molecules, and which of them go together.

    Attributes:
        pairs: The best pairs of chains by sequence, and then by name and order.
    """

    def __init__(self, ours: list[Chain], theirs: list[Chain]) -> None:
        self.ours = ours
        self.theirs = theirs
        self._align = cache(_align)
        self.pairs = self._best_pairs(ours, theirs)

    def _alignment(self, one: Chain, other: Chain) -> ChainAlignment:
        return self._align(one.codes, one.sequence, other.codes, other.sequence)

    def _best_pairs(self, ours: list[Chain], theirs: list[Chain]) -> dict[int, int]:
        # A candidate is a group of our chains and a group of theirs, each of identical chains.
        theirs_by_name = defaultdict(list)
        for j, chain in enumerate(theirs):
            theirs_by_name[chain.name].append(j)
        candidates = [([i], [j]) for i, one in enumerate(ours) for j in theirs_by_name[one.name]]
        namesake_count = len(candidates)
        our_groups = _identical_groups(ours)
        their_groups = _identical_groups(theirs)
        if len(our_groups) * len(their_groups) <= MOST_CHAIN_PAIRS:
            candidates += product(our_groups, their_groups)

        ranked = []
        for k, (our_group, their_group) in enumerate(candidates):
            places, identical, same_numbers = self._alignment(
                ours[our_group[0]], theirs[their_group[0]]
            )
            # A chain of the same name is preferred even if it is trimmed more than another copy.
            is_preferred = k < namesake_count and identical >= LEAST_IDENTITY * len(places)
            if identical:
                rank = (not is_preferred, -identical, not same_numbers)
                ranked.append((rank, our_group, their_group))

        pairs: dict[int, int] = {}
        taken: set[int] = set()
        for _, our_group, their_group in sorted(ranked):
            our_free = [i for i in our_group if i not in pairs]
            their_free = [j for j in their_group if j not in taken]
            for i, j in zip(our_free, their_free, strict=False):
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
        """(k, 2) residues of these pairs of chains, and of chains that one file has joined."""
        no_pairs: Ints = np.empty((0, 2), dtype=np.int64)
        blocks = [no_pairs, *(self.residue_pairs(i, j) for i, j in pairs.items())]
        ours = self.ours
        theirs = self.theirs
        our_whole = set(ours)
        their_whole = set(theirs)
        while len(blocks[-1]):
            our_paired, their_paired = np.vstack(blocks).T.tolist()
            ours = _remainders(ours, set(our_paired))
            theirs = _remainders(theirs, set(their_paired))
            further = [no_pairs]
            for i, j in self._best_pairs(ours, theirs).items():
                # The loose ends of two chains that are paired already are no further chain.
                is_whole = ours[i] in our_whole or theirs[j] in their_whole
                shorter = min(len(ours[i].sequence), len(theirs[j].sequence))
                if is_whole and shorter >= SHORTEST_MATCH:
                    further.append(self._residue_pairs(ours[i], theirs[j]))
            blocks.append(np.vstack(further))
        return np.vstack(blocks)

    def copies(self) -> Iterator[tuple[list[int], list[int]]]:
        """Our chains and theirs for each molecule that either has more than once."""
        group_pairs = len(_identical_groups(self.ours)) * len(_identical_groups(self.theirs))
        if group_pairs > MOST_CHAIN_PAIRS:
            return
        done: set[int] = set()
        for i, j in self.pairs.items():
            if i in done or not any(map(is_monomer, self.ours[i].sequence)):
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
        """Whether our chain i and their chain j are one molecule, without any mutation."""
        alignment = self._alignment(self.ours[i], self.theirs[j])
        shorter = min(len(self.ours[i].sequence), len(self.theirs[j].sequence))
        return alignment.identical >= max(LEAST_COVERAGE * shorter, len(alignment.places))


def _identical_groups(chains: list[Chain]) -> list[list[int]]:
    """The chains, in groups that have the same residues under the same numbers."""
    groups = defaultdict(list)
    for k, chain in enumerate(chains):
        groups[chain.codes, chain.sequence].append(k)
    return list(groups.values())


def _remainders(chains: list[Chain], paired: set[int]) -> list[Chain]:
    """What is left of the chains without these residues."""
    remainders = (chain.without(paired) for chain in chains)
    return [chain for chain in remainders if chain.residues]


def _align(
    codes: _Codes, sequence: _Sequence, other_codes: _Codes, other_sequence: _Sequence
) -> ChainAlignment:
    """Align by one offset in the numbers, which passes over any gaps, or else by names alone."""
    other_place = {code: place for place, code in enumerate(other_codes)}

    def rated(places: list[tuple[int, int]], same_numbers: bool = False) -> ChainAlignment:
        identical = sum(sequence[one] == other_sequence[other] for one, other in places)
        table = np.array(places, dtype=np.int64).reshape(-1, 2)
        return ChainAlignment(table, identical, same_numbers)

    def shifted(offset: int) -> ChainAlignment:
        partners = (other_place.get((number + offset, letter)) for number, letter in codes)
        places = [(k, partner) for k, partner in enumerate(partners) if partner is not None]
        return rated(places, same_numbers=offset == 0)

    shorter = min(len(sequence), len(other_sequence))
    unshifted = shifted(0)
    if unshifted.identical == shorter:
        return unshifted

    offset = _commonest_offset(codes, sequence, other_codes, other_sequence)
    candidates = (unshifted, shifted(offset))
    trusted = [one for one in candidates if one.identical >= LEAST_IDENTITY * len(one.places)]
    best = max(trusted, key=lambda one: one.identical, default=rated([]))
    if best.identical < LEAST_IDENTITY * shorter or _has_gaps(codes) != _has_gaps(other_codes):
        by_name = rated(_align_by_names(sequence, other_sequence))
        if by_name.identical > best.identical:
            best = by_name
    return best if best.identical >= LEAST_COVERAGE * shorter else rated([])


def _has_gaps(codes: _Codes) -> bool:
    return codes[-1][0] - codes[0][0] + 1 != len(codes)


def _commonest_offset(
    codes: _Codes, sequence: _Sequence, other_codes: _Codes, other_sequence: _Sequence
) -> int:
    """The commonest difference of the numbers, over all pairs of residues of one name."""
    numbers = np.array([number for number, _ in codes])
    other_numbers = np.array([number for number, _ in other_codes])
    if len(sequence) * len(other_sequence) > MOST_OFFSETS_TRIED * len(set(sequence)):
        return int(other_numbers[0] - numbers[0])

    names = np.array(sequence)
    other_names = np.array(other_sequence)
    offsets = [
        np.subtract.outer(other_numbers[other_names == name], numbers[names == name]).ravel()
        for name in set(sequence)
    ]
    distinct, counts = np.unique(np.concatenate([[0], *offsets]), return_counts=True)
    return int(distinct[counts.argmax()])


def _align_by_names(one: _Sequence, other: _Sequence) -> list[tuple[int, int]]:
    """The pairs of places that gemmi aligns, in runs of at least `SHORTEST_MATCH` equal names."""
    common = dict(Counter([*one, *other]).most_common(MOST_RESIDUE_NAMES))
    # The rarest names become marks that differ between the two sequences, and so match nothing.
    query = [name if name in common else "<" for name in one]
    target = [name if name in common else ">" for name in other]
    cigar = gemmi.align_string_sequences(query, target, []).cigar_str()

    places = []
    i = 0
    j = 0
    # M is a stretch of both sequences, I of the query alone, and D of the target alone.
    for digits, operation in re.findall(r"(\d+)([MID])", cigar):
        length = int(digits)
        if operation == "M":
            pairs = [(i + k, j + k) for k in range(length)]
            for are_equal, group in groupby(pairs, lambda pair: query[pair[0]] == target[pair[1]]):
                run = list(group)
                if are_equal and len(run) >= SHORTEST_MATCH:
                    places += run
        if operation != "D":
            i += length
        if operation != "I":
            j += length
    return places
