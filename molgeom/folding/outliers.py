"""Keeping a few misassigned distances from bending a fold.

Two residues that touch give several NOEs, and so do their neighbours. An isolated restraint can
pull a loop or a tail to a wrong place without breaking any other, so the search leaves it out. The
others can be outvoted, as their energy levels off. Whatever the search then finds far from met is
distrusted, and shows in the result as a suspect.
"""

from collections import Counter
from itertools import product

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.restraints import LONGEST_MEDIUM_RANGE, DistanceRestraint, Restraints
from molgeom.mechanics.restraint_terms import first_atoms

NEAR = (-1, 0, 1)  # A restraint is borne out by any between residues this far from its own.
# With more isolated restraints than this the data are simply sparse, and all are needed.
MOST_ISOLATED_SHARE = 0.1
LONGEST_BOND = 2.5  # Å; a lower limit than this between heavy atoms stands for a covalent bond
# From so many long-range restraints for each residue, the energy of one levels off at 0.5 Å².
# Sparser data can spare none, so for them it levels off much later.
AMPLE_DENSITY = 4.0
FULL_SATURATION = 2.0
# A restraint is distrusted if this share of the models break it by so many Å.
BREAKING_SHARE = 0.6
FAR = 2.0
# An isolated one has had no say in the search, and may be all that holds a loop. So it is
# distrusted only in data that have a plain mistake: a violation that is this many standard
# deviations among the models above so many Å, between two residues that others hold in place.
CERTAIN_DEVIATIONS = 3.0
CERTAINLY_WRONG = 4.0
# A residue is held if it has contacts so near on both sides. The outer face of a helix has none of
# its own, and a tail has them on one side only.
ONE_TURN = 4
MOST_DISTRUSTED = 0.05  # of the long-range restraints; with more, it is the search that has failed


class Outliers:
    """Which distances of a molecule to doubt.

    Attributes:
        isolated: Which of them are long-range, and are borne out by no other.
        saturation: How soon the energy of the others should level off during the search.
    """

    def __init__(self, restraints: Restraints, topology: Topology) -> None:
        residue = topology.residue.tolist()
        contacts = [_contacts(distance, residue) for distance in restraints.distances]
        counts = Counter(pair for own in contacts for pair in own)
        support = np.zeros(len(contacts), dtype=np.int64)  # 0 unless at long range, and unambiguous
        for row, own in enumerate(contacts):
            for i, j in own if len(own) == 1 else ():
                if j - i > LONGEST_MEDIUM_RANGE:
                    support[row] = sum(counts[i + a, j + b] for a, b in product(NEAR, NEAR))
        self._long_range = np.count_nonzero(support)

        # Ligands and ions have no neighbours in a chain, and nucleotides have few NOEs to others.
        ends = first_atoms(restraints.distances)
        is_bond = np.array([r.upper < LONGEST_BOND for r in restraints.distances], dtype=bool)
        is_bond &= ~topology.atoms.is_hydrogen[ends].any(axis=1)
        self._may_be_wrong = topology.amino_acids[topology.residue[ends]].all(axis=1) & ~is_bond
        self._may_be_wrong &= np.sum(support == 1) <= MOST_ISOLATED_SHARE * self._long_range
        self._may_be_wrong &= restraints.map is None  # whose potentials level off by themselves
        self.isolated: Mask = self._may_be_wrong & (support == 1)
        held = _between_contacts(topology.residue[ends[support > 1]], len(restraints.residues))
        self._in_folded_part = held[topology.residue[ends]].all(axis=1)
        density = np.count_nonzero(support[self._may_be_wrong]) / len(restraints.residues)
        self.saturation = FULL_SATURATION * min(1.0, float(density) / AMPLE_DENSITY) ** 2

    def distrusted(self, violations: Floats) -> Mask:
        """Which distances to leave out, given their (distances, models) violations in Å."""
        wrong = self._may_be_wrong & ((violations > FAR).mean(axis=1) >= BREAKING_SHARE)
        at_least = violations.mean(axis=1) - CERTAIN_DEVIATIONS * violations.std(axis=1)
        if not np.any(at_least[wrong & self._in_folded_part] > CERTAINLY_WRONG):
            wrong &= ~self.isolated
        return np.asarray(wrong & (wrong.sum() <= MOST_DISTRUSTED * self._long_range))


def _between_contacts(in_contact: Ints, count: int) -> Mask:
    """Which of so many residues have one of these up to a turn before them, and up to one after."""
    offsets = np.arange(ONE_TURN + 1)
    residues = np.arange(count)
    before, after = (np.isin(residues, in_contact[..., None] + sign * offsets) for sign in (1, -1))
    return before & after


def _contacts(distance: DistanceRestraint, residue: list[int]) -> set[tuple[int, int]]:
    """The pairs of residues that a restraint may draw together, the earlier one first."""
    ends = ((residue[a[0]], residue[b[0]]) for a, b in distance.pairs)
    return {(min(pair), max(pair)) for pair in ends if distance.upper < np.inf}
