"""Where the chemistry of a model is wrong: its bonds, angles, chiral centres and overlaps."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.library.links import chain_links
from molgeom.chemistry.molecule.from_bounds import limits_on
from molgeom.chemistry.molecule.radii import OVERLAP, contact_distances
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.stereochemistry.handedness import chiral_centres
from molgeom.core.bounds import Bounds
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import link_matrix, pairs_within
from molgeom.geometry.torsions import signed_volumes
from molgeom.mechanics.rigid_bodies import within_one
from molgeom.validation.text import counted

# Crystal structures stay within half of these two limits.
ODD_BOND = 0.2  # Å; a bond that misses its ideal length by more is odd
ODD_ANGLE = 0.4  # Å; likewise for the distance between the ends of an angle
MOST_FAULTS_NAMED = 3  # of one kind, in a sentence


class Faults(NamedTuple):
    """The atoms of each fault in one model.

    Attributes:
        bonds: (k, 2) bonded atoms that are far from their usual distance.
        angles: (k, 2) likewise the ends of an angle.
        overlaps: (k, 2) atoms that overlap, although they are not bonded.
        centres: (k, 4) a chiral atom that has the wrong hand, and three of its neighbours.
    """

    bonds: Ints = np.empty((0, 2), dtype=np.int64)
    angles: Ints = np.empty((0, 2), dtype=np.int64)
    overlaps: Ints = np.empty((0, 2), dtype=np.int64)
    centres: Ints = np.empty((0, 4), dtype=np.int64)

    @property
    def total(self) -> int:
        return sum(map(len, self))

    def outside(self, owner: Ints) -> "Faults":
        """The faults that do not lie within one body. `owner` has each atom's body, or −1."""
        return Faults(*(groups[~within_one(owner, groups)] for groups in self))

    def described(self, coords: Floats, label: Callable[[int], str]) -> Iterator[str]:
        """A clause for each kind, which names the longest bonds and the closest atoms."""

        def examples(pairs: Ints, *, longest: bool) -> str:
            lengths = pair_distances(coords, pairs)
            order = np.argsort(-lengths if longest else lengths, kind="stable")
            return ", ".join(
                f"{label(pairs[row, 0])} – {label(pairs[row, 1])} at {lengths[row]:.1f} Å"
                for row in order[:MOST_FAULTS_NAMED]
            )

        if len(self.bonds):
            named = examples(self.bonds, longest=True)
            yield f"{counted(len(self.bonds), 'bond')} far from the usual length ({named})"
        if len(self.angles):
            named = examples(self.angles, longest=True)
            yield f"{counted(len(self.angles), 'angle')} far from the usual size ({named})"
        if len(self.overlaps):
            named = examples(self.overlaps, longest=False)
            yield f"{counted(len(self.overlaps), 'pair')} of atoms overlapping ({named})"
        if len(self.centres):
            centres = np.unique(self.centres[:, 0])
            named = ", ".join(label(atom) for atom in centres[:MOST_FAULTS_NAMED])
            yield f"{counted(len(centres), 'chiral centre')} inverted ({named})"


class Standards:
    """What a sound model of one molecule is like. The search and the verdict both ask it.

    Args:
        topology: The molecule. Only the atoms that have a template are judged.
        bounds: What the data say of single pairs, which may demand a fault.
    """

    def __init__(self, topology: Topology, bounds: Bounds) -> None:
        self.topology = topology
        self.centres = chiral_centres(topology.atoms)
        self._bounds = bounds
        self._bonds = topology.ideal_distances(lambda template: template.bonds)
        self._angles = topology.ideal_distances(lambda template: template.angles)
        self._atom_types, self._contact_by_types = contact_distances(topology)

    def oddities(self, coords: Floats) -> Faults:
        """All that is unusual in (n, 3) coordinates. An atom that is NaN is passed over."""
        is_present = np.isfinite(coords[:, 0])
        coords = np.nan_to_num(coords)
        bonds = self._far_from_ideal(coords, *self._bonds, ODD_BOND)
        angles = self._far_from_ideal(coords, *self._angles, ODD_ANGLE)
        centres = self.centres[signed_volumes(*coords[self.centres.T]) < 0]
        odd = Faults(np.sort(bonds), np.sort(angles), centres=centres)
        odd = Faults(*(groups[is_present[groups].all(axis=1)] for groups in odd))
        # In the wrong unit nearly all pairs would overlap, and be too many to list.
        if 2 * len(odd.bonds) > len(self._bonds.pairs):
            return odd
        return odd._replace(overlaps=self._overlaps(coords, is_present))

    def undemanded(self, oddities: Faults, coords: Floats) -> Faults:
        """Those of the oddities that no bound on their own atoms demands.

        Overlaps of hydrogens are left out too, since a slight turn of a methyl group ends them.
        """
        if not oddities.total:
            return oddities
        overlaps = oddities.overlaps
        _, upper = limits_on(self._bounds, overlaps)
        could_be_apart = upper > self._contact_distances(overlaps)
        return Faults(
            bonds=self._far_from_allowed(coords, oddities.bonds, ODD_BOND),
            angles=self._far_from_allowed(coords, oddities.angles, ODD_ANGLE),
            overlaps=overlaps[could_be_apart & ~self._has_hydrogen(overlaps)],
            centres=oddities.centres,
        )

    def _far_from_ideal(self, coords: Floats, pairs: Ints, ideal: Floats, limit: float) -> Ints:
        """The pairs that miss their ideal distance by over the limit."""
        # Programs differ by 0.3 Å in where they put a hydrogen.
        limits = np.where(self._has_hydrogen(pairs), 2 * limit, limit)
        is_far: Mask = np.abs(pair_distances(coords, pairs) - ideal) > limits
        return pairs[is_far]

    def _far_from_allowed(self, coords: Floats, pairs: Ints, limit: float) -> Ints:
        """The pairs that miss the distance nearest to the ideal that their bounds allow."""
        if not len(pairs):
            return pairs
        lower, upper = limits_on(self._bounds, pairs)
        allowed = np.clip(self._ideal_matrix[pairs[:, 0], pairs[:, 1]], lower, upper)
        is_far: Mask = np.abs(pair_distances(coords, pairs) - allowed) > limit
        return pairs[is_far]

    def _has_hydrogen(self, pairs: Ints) -> Mask:
        return np.asarray(self.topology.atoms.is_hydrogen[pairs].any(axis=1))

    def _contact_distances(self, pairs: Ints) -> Floats:
        types = self._atom_types[pairs]
        return np.asarray(self._contact_by_types[types[:, 0], types[:, 1]])

    @cached_property
    def _ideal_matrix(self) -> "csr_array[np.float64]":
        """The ideal distances, above the diagonal. In a ring of three, the bond's length counts."""
        bonds, bond_lengths = self._bonds
        angles, angle_lengths = self._angles
        pairs = np.concatenate([bonds, angles])
        lengths = np.concatenate([bond_lengths, angle_lengths])
        pairs, first_rows = np.unique(np.sort(pairs), axis=0, return_index=True)
        n = self._bounds.n
        return csr_array((lengths[first_rows], (pairs[:, 0], pairs[:, 1])), shape=(n, n))

    def _overlaps(self, coords: Floats, is_present: Mask) -> Ints:
        atoms = np.flatnonzero(self.topology.known & is_present)
        pairs = atoms[pairs_within(coords[atoms], OVERLAP * self._contact_by_types.max())]
        pairs = pairs[pair_distances(coords, pairs) < OVERLAP * self._contact_distances(pairs)]
        if len(pairs):
            pairs = pairs[self._bonded[pairs[:, 0], pairs[:, 1]] == 0]
        # A link that the topology lacks, such as the one that closes a cyclic peptide, is a bond.
        for link in chain_links().values():
            has_names = (np.sort(self.topology.names[pairs]) == sorted(link.atoms)).all(axis=1)
            has_length = np.abs(pair_distances(coords, pairs) - link.length) <= ODD_BOND
            pairs = pairs[~(has_names & has_length)]
        return np.asarray(pairs)

    @cached_property
    def _bonded(self) -> "csr_array[np.float64]":
        """The pairs along a bond, across an angle, or between a metal and its ligand."""
        topology = self.topology
        pairs = np.vstack([topology.bonds, topology.angles, topology.metal_links])
        return link_matrix(pairs, self._bounds.n)
