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

# A bond, or the distance across an angle, is odd if it misses the ideal by more than this, in Å.
# Crystal structures stay within half of it.
ODD_BOND = 0.2
ODD_ANGLE = 0.4
MOST_NAMED = 3  # faults of one kind, in a sentence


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
        """Without those that lie within one body, given each atom's body or −1."""
        return Faults(*(groups[~within_one(owner, groups)] for groups in self))

    def described(self, coords: Floats, label: Callable[[int], str]) -> Iterator[str]:
        """A clause for each kind, which names the longest bonds and the closest atoms."""
        for pairs, noun, what, sign in (
            (self.bonds, "bond", "far from the usual length", -1),
            (self.angles, "angle", "far from the usual size", -1),
            (self.overlaps, "pair", "of atoms overlapping", 1),
        ):
            lengths = pair_distances(coords, pairs)
            examples = [
                f"{label(pairs[row, 0])} – {label(pairs[row, 1])} at {lengths[row]:.1f} Å"
                for row in np.argsort(sign * lengths, kind="stable")[:MOST_NAMED]
            ]
            if examples:
                yield f"{counted(len(pairs), noun)} {what} ({', '.join(examples)})"
        centres = np.unique(self.centres[:, 0])
        if len(centres):
            examples = [label(atom) for atom in centres[:MOST_NAMED]]
            yield f"{counted(len(centres), 'chiral centre')} inverted ({', '.join(examples)})"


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
        self._types, self._contacts = contact_distances(topology)

    def oddities(self, coords: Floats) -> Faults:
        """All that is unusual in (n, 3) coordinates. An atom that is NaN is passed over."""
        is_present = np.isfinite(coords[:, 0])
        coords = np.nan_to_num(coords)
        bonds, angles = (
            pairs[np.abs(pair_distances(coords, pairs) - lengths) > limit * self._leeway(pairs)]
            for (pairs, lengths), limit in ((self._bonds, ODD_BOND), (self._angles, ODD_ANGLE))
        )
        centres = self.centres[signed_volumes(*coords[self.centres.T]) < 0]
        found = Faults(np.sort(bonds), np.sort(angles), centres=centres)
        found = Faults(*(groups[is_present[groups].all(axis=1)] for groups in found))
        # In the wrong unit nearly all pairs would overlap, and be too many to list.
        if 2 * len(found.bonds) > len(self._bonds.pairs):
            return found
        return found._replace(overlaps=self._overlaps(coords, is_present))

    def undemanded(self, found: Faults, coords: Floats) -> Faults:
        """Those of the oddities that no bound on their own atoms demands.

        Overlaps of hydrogens are left out too, since a slight turn of a methyl group ends them.
        """
        if not found.total:
            return found
        types = self._types[found.overlaps]
        is_fault = limits_on(self._bounds, found.overlaps)[1] > self._contacts[tuple(types.T)]
        is_fault &= ~self.topology.atoms.is_hydrogen[found.overlaps].any(axis=1)
        bonds, angles = (
            pairs[np.abs(pair_distances(coords, pairs) - self._nearest_allowed(pairs)) > limit]
            for pairs, limit in ((found.bonds, ODD_BOND), (found.angles, ODD_ANGLE))
        )
        return Faults(bonds, angles, found.overlaps[is_fault], found.centres)

    def _leeway(self, pairs: Ints) -> Floats:
        """The factor on their limits. Programs differ by 0.3 Å in where they put a hydrogen."""
        return np.where(self.topology.atoms.is_hydrogen[pairs].any(axis=1), 2.0, 1.0)

    def _nearest_allowed(self, pairs: Ints) -> Floats:
        """The ideal distance of each bond or angle, or as near to it as its bounds allow."""
        if not len(pairs):
            return np.empty(0)
        return np.clip(self._ideal[pairs[:, 0], pairs[:, 1]], *limits_on(self._bounds, pairs))

    @cached_property
    def _ideal(self) -> "csr_array[np.float64]":
        pairs, lengths = map(np.concatenate, zip(self._bonds, self._angles, strict=True))
        pairs, firsts = np.unique(np.sort(pairs), axis=0, return_index=True)
        return csr_array((lengths[firsts], tuple(pairs.T)), (self._bounds.n,) * 2)

    def _overlaps(self, coords: Floats, is_present: Mask) -> Ints:
        atoms = np.flatnonzero(self.topology.known & is_present)
        close = atoms[pairs_within(coords[atoms], OVERLAP * self._contacts.max())]
        lengths = pair_distances(coords, close)
        overlap = lengths < OVERLAP * self._contacts[tuple(self._types[close].T)]
        if overlap.any():
            overlap[overlap] = self._bonded[*close[overlap].T] == 0
        close = close[overlap]
        for link in chain_links().values():  # such as the one that closes a cyclic peptide
            is_link = (np.sort(self.topology.names[close]) == sorted(link.atoms)).all(axis=1)
            is_bond = np.abs(pair_distances(coords, close) - link.length) <= ODD_BOND
            close = close[~(is_link & is_bond)]
        return np.asarray(close)

    @cached_property
    def _bonded(self) -> "csr_array[np.float64]":
        """The pairs along a bond, across an angle, or between a metal and its ligand."""
        topology = self.topology
        pairs = np.vstack([topology.bonds, topology.angles, topology.metal_links])
        return link_matrix(pairs, self._bounds.n)
