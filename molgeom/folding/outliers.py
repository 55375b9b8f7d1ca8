"""Keeping a few misassigned distances from bending a fold.

Two residues that touch give several NOEs, and so do their neighbours. An isolated restraint can
pull a loop or a tail to a wrong place without breaking any other, so the search leaves it out. The
others can be outvoted, as their energy levels off. Whatever the search then finds far from met is
distrusted, and shows in the result as a suspect.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import product

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.restraints import LONGEST_MEDIUM_RANGE, DistanceRestraint, Restraints
from molgeom.mechanics.restraint_terms import first_atoms

# A restraint is borne out by any other between residues that are this far from its own.
SUPPORTING_OFFSETS = (-1, 0, 1)
# With more isolated restraints than this the data are simply sparse, and all are needed.
MOST_ISOLATED_SHARE = 0.1
LONGEST_BOND = 2.5  # Å; a shorter upper limit between heavy atoms stands for a covalent bond

# From so many long-range restraints for each residue, the energy of one levels off at 0.5 Å².
# Sparser data can spare none, so for them it levels off much later.
AMPLE_DENSITY = 4.0
FULL_SATURATION = 2.0

BREAKING_SHARE = 0.6  # of the models; a restraint that so many break grossly is distrusted
GROSS_VIOLATION = 2.0  # Å
# An isolated one has had no say in the search, and may be all that holds a loop. So it is
# distrusted only in data that have a plain mistake: a violation that is this many standard
# deviations among the models above so many Å, between two residues that others hold in place.
CERTAIN_DEVIATIONS = 3.0
CERTAINLY_WRONG = 4.0
# A residue is held if it has contacts so near on both sides. The outer face of a helix has none of
# its own, and a tail has them on one side only.
ONE_TURN = 4
MOST_DISTRUSTED_SHARE = 0.05  # of the long-range restraints; with more, the search has failed


class Outliers:
    """Which distances of a molecule to doubt.

    Attributes:
        isolated: Which of them are long-range, and are borne out by no other.
        saturation: How soon the energy of the others should level off during the search.
    """

    def __init__(self, restraints: Restraints, topology: Topology) -> None:
        support = _support(restraints.distances, topology)
        is_alone = support == 1
        self._long_range_count = np.count_nonzero(support)

        ends = first_atoms(restraints.distances)
        residues = topology.residue[ends]
        is_bond = np.array([r.upper < LONGEST_BOND for r in restraints.distances], dtype=bool)
        is_bond &= ~topology.atoms.is_hydrogen[ends].any(axis=1)
        # Ligands and ions have no neighbours in a chain, and nucleotides have few NOEs to others.
        self._may_be_wrong = topology.amino_acids[residues].all(axis=1) & ~is_bond
        is_sparse = is_alone.sum() > MOST_ISOLATED_SHARE * self._long_range_count
        if is_sparse or restraints.map:  # whose potentials level off by themselves
            self._may_be_wrong[:] = False
        self.isolated: Mask = self._may_be_wrong & is_alone

        is_held = _between_contacts(residues[support > 1], len(restraints.residues))
        self._in_folded_part = is_held[residues].all(axis=1)
        density = np.count_nonzero(support[self._may_be_wrong]) / len(restraints.residues)
        self.saturation = FULL_SATURATION * min(1.0, float(density) / AMPLE_DENSITY) ** 2

    def distrusted(self, violations: Floats) -> Mask:
        """Which distances to leave out, given their (distances, models) violations in Å."""
        breaking_share = (violations > GROSS_VIOLATION).mean(axis=1)
        wrong: Mask = self._may_be_wrong & (breaking_share >= BREAKING_SHARE)
        certain_violation = violations.mean(axis=1) - CERTAIN_DEVIATIONS * violations.std(axis=1)
        if not np.any(certain_violation[wrong & self._in_folded_part] > CERTAINLY_WRONG):
            wrong &= ~self.isolated
        if wrong.sum() > MOST_DISTRUSTED_SHARE * self._long_range_count:
            return np.zeros_like(wrong)
        return wrong


def _support(distances: Sequence[DistanceRestraint], topology: Topology) -> Ints:
    """For each distance, how many join its two residues or their neighbours, itself included.

    The count is 0 for one that is ambiguous, or not at long range.
    """
    residue = topology.residue.tolist()
    contacts = [_contacts(distance, residue) for distance in distances]
    counts = Counter(pair for pairs in contacts for pair in pairs)
    offsets = list(product(SUPPORTING_OFFSETS, repeat=2))
    support = np.zeros(len(contacts), dtype=np.int64)
    for row, pairs in enumerate(contacts):
        if len(pairs) != 1:
            continue
        [(i, j)] = pairs
        if j - i > LONGEST_MEDIUM_RANGE:
            support[row] = sum(counts[i + a, j + b] for a, b in offsets)
    return support


def _between_contacts(in_contact: Ints, count: int) -> Mask:
    """Which of so many residues have one of these up to a turn before them, and up to one after."""
    offsets = np.arange(ONE_TURN + 1)
    residues = np.arange(count)
    follows_contact = np.isin(residues, in_contact[..., None] + offsets)
    precedes_contact = np.isin(residues, in_contact[..., None] - offsets)
    return follows_contact & precedes_contact


def _contacts(distance: DistanceRestraint, residue: list[int]) -> set[tuple[int, int]]:
    """The pairs of residues that a restraint may draw together, the earlier one first."""
    if not distance.upper < np.inf:
        return set()
    ends = ((residue[a[0]], residue[b[0]]) for a, b in distance.pairs)
    return {(min(pair), max(pair)) for pair in ends}
