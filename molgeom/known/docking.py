"""Placing known parts against each other by the distances between them, and by their volume."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from molgeom.arrays import Floats, Ints, Mask
from molgeom.bodies.poses import (
    STARTS,
    Links,
    Poses,
    Pull,
    fitted,
    from_random_starts,
    residuals_of,
)
from molgeom.chemistry.molecule.radii import OVERLAP, contact_distances
from molgeom.chemistry.molecule.topology import Topology, near_in_bonds
from molgeom.geometry.neighbours import link_matrix
from molgeom.known.parts import Known
from molgeom.known.volume import NEIGHBOURS_FILLED, Exclusion, Radii, Solid, Touch
from molgeom.mechanics.rigid_bodies import within_one
from molgeom.mechanics.terms.stress import Stress

PROBES = 250  # atoms of a part, which stand for it against the volume of others
# Poses end their fit at steps of these shares of the size of a part: a rough one, and the last.
ROUGH_STEP = 2e-3
FINE_STEP = 2e-5
EQUALLY_LIKELY = 1.0  # Å² of cost, within which rough placements are all as good
SWEEPS = 2  # over the parts, where several move and so shift each other's best pose
BOND_PLAY = 0.05  # Å, for the bonds and angles between two parts
STRETCHES = (0.0, *np.geomspace(0.05, 6.4, 8))  # of the distances between the parts' centres


class Packing(NamedTuple):
    """How the atoms of two parts repel each other.

    Attributes:
        atom_size: The factor on the distances at which they touch.
        strength: The factor on an overlap, where a violation has 1.
    """

    atom_size: float
    strength: float


SNUG = Packing(atom_size=0.95, strength=1.0)  # as in a crystal
# Safely short of an overlap, whatever the bounds say.
CLEAR = Packing(atom_size=0.85, strength=10.0)


class Placements:
    """Many ways to place all parts, in the frame of the first.

    Attributes:
        costs: For each, the sum of its squared violations and intrusions, in Å².
    """

    def __init__(self, known: Known, poses: list[Poses], costs: Floats) -> None:
        self._known = known
        self._poses = poses
        self.costs = costs

    def coords(self, number: int) -> Floats:
        """(n, dim) for one of them."""
        coords = self._known.coords.copy()
        for (atoms, shape), (turns, shifts) in zip(self._known.parts, self._poses, strict=True):
            coords[atoms] = shape @ turns[number] + shifts[number]
        return coords

    def distances_from(self, coords: Floats) -> Floats:
        """For each, the largest RMSD of any part from where these coordinates have it."""
        parts = zip(self._known.parts, self._outlines, strict=True)
        squares = [np.square(own - coords[_probes(part.atoms)]) for part, own in parts]
        return np.asarray(np.sqrt(np.max([s.sum(axis=2).mean(axis=1) for s in squares], axis=0)))

    def most_central(self, among: Ints) -> int:
        """That one of some which lies nearest to the others, and so is wrong by least."""
        flat = np.hstack([own[among].reshape(len(among), -1) for own in self._outlines])
        return int(among[cdist(flat, flat).sum(axis=1).argmin()])

    @cached_property
    def _outlines(self) -> list[Floats]:
        parts = zip(self._known.parts, self._poses, strict=True)
        return [poses.placed(_probes(part.coords)) for part, poses in parts]


class Docking:
    """Parts that bounds or bonds connect, and that have every atom between them.

    Args:
        known: The parts.
        topology: Their bonds and radii, if their atoms have names.
    """

    def __init__(self, known: Known, topology: Topology | None) -> None:
        self._known = known
        self._topology = topology
        self._heavy: Mask = np.ones(known.n, dtype=bool)
        if topology and not topology.atoms.is_hydrogen.all():
            self._heavy = ~topology.atoms.is_hydrogen
        self._sweeps = SWEEPS if len(known.parts) > 2 else 1
        self._solids: dict[int, Solid] = {}

    def placements(
        self, stress: Stress, rng: np.random.Generator, solid: bool = True
    ) -> Placements:
        """Many from random starts, in which `solid` parts keep out of each other.

        The parts are posed one by one, each against those before it, and then against all.
        """
        known = self._known
        stress = self._with_bonds(stress)
        dim = known.coords.shape[1]
        still = Poses(np.tile(np.eye(dim), (STARTS, 1, 1)), np.zeros((STARTS, dim)))
        poses = {0: still}
        costs = np.zeros((len(known.parts), STARTS))
        for number in list(self._in_turn(stress)) * self._sweeps:
            if solid and costs.any():  # few fit, so the better half takes the place of the worse
                kept = np.argsort(costs.sum(axis=0))[np.arange(STARTS) // 2]
                poses = {other: own.chosen(kept) for other, own in poses.items()}
                costs = costs[:, kept]
            start = poses.pop(number, None)
            links = self._links(stress, number, poses)
            pulls: list[Pull] = [links, *(self._exclusions(number, poses) if solid else ())]
            start = start or from_random_starts(links, rng, mirror=False)
            poses[number] = fitted(pulls, start, ROUGH_STEP * known.size)
            costs[number] = np.square(residuals_of(pulls, poses[number])).sum(axis=1)
        return Placements(known, [poses.get(k, still) for k in range(len(costs))], costs.sum(0))

    def settled(self, stress: Stress, coords: Floats, packing: Packing) -> Floats:
        """(n, dim) coordinates, with each part in turn fitted to the others atom by atom."""
        known = self._known
        stress = self._with_bonds(stress)
        coords = coords.copy()
        dim = coords.shape[1]
        still = Poses(np.eye(dim)[None], np.zeros((1, dim)))
        for number in list(range(1, len(known.parts))) * self._sweeps:
            rows, own, others = self._leaving(stress, number)
            links = Links(coords[own], coords[others], stress.lower[rows], stress.upper[rows])
            pulls: list[Pull] = [links, *self._touches(stress, coords, number, packing)]
            atoms = known.parts[number].atoms
            coords[atoms] = fitted(pulls, still, FINE_STEP * known.size).placed(coords[atoms])[0]
        return coords

    def parted(self, stress: Stress, coords: Floats) -> Floats:
        """As `settled`, but with no overlap left, even if that breaks bounds.

        Parts that are hooked into each other are drawn apart, and then close in again.
        """
        known = self._known
        centres = np.array([coords[atoms].mean(axis=0) for atoms, _ in known.parts])
        outwards = (centres - centres[0])[known.owner]
        for stretch in STRETCHES:
            drawn = coords + stretch * outwards
            settled = self.settled(stress, drawn, CLEAR)
            if self.are_apart(stress, settled):
                return settled
            if self.are_apart(stress, drawn):
                break
        return np.asarray(drawn)

    def are_apart(self, stress: Stress, coords: Floats) -> bool:
        """Whether no atom of a part overlaps one of another."""
        return not any(
            touch.residuals(touch.points[None])[0].any()
            for number in range(1, len(self._known.parts))
            for touch in self._touches(stress, coords, number, Packing(OVERLAP, 1.0))
        )

    def _touches(
        self, stress: Stress, coords: Floats, number: int, packing: Packing
    ) -> Iterator[Touch]:
        """That of a part with all others, unless there are no names to give the radii."""
        is_own = self._known.owner == number
        own = np.flatnonzero(self._heavy & is_own)
        others = np.flatnonzero(self._heavy & ~is_own)
        if self._radii and len(own) and len(others):
            types, distances, bonded = self._radii
            # Atoms that a bound brings closer than they would touch do not repel each other.
            close = stress.pairs[stress.upper < distances[tuple(types[stress.pairs].T)]]
            excluded = bonded + link_matrix(close, stress.n)
            radii = Radii(types, packing.atom_size * distances, excluded)
            yield Touch(coords, own, others, radii, packing.strength)

    def _with_bonds(self, stress: Stress) -> Stress:
        """With the bonds and angles that join two parts, as between domains of one chain."""
        if not self._topology:
            return stress
        pairs, lengths = self._joints
        return stress.extended(pairs, lengths - BOND_PLAY, lengths + BOND_PLAY)

    @cached_property
    def _joints(self) -> tuple[Ints, Floats]:
        assert self._topology
        pairs, lengths = self._topology.ideal_distances(lambda t: np.vstack([t.bonds, t.angles]))
        across = ~within_one(self._known.owner, pairs)
        return pairs[across], lengths[across]

    @cached_property
    def _radii(self) -> Radii | None:
        if not self._topology:
            return None
        return Radii(*contact_distances(self._topology), near_in_bonds(self._topology, 3))

    def _in_turn(self, stress: Stress) -> Iterator[int]:
        """After the first part, always the one with most upper bounds to those before it."""
        owners = self._known.owner[stress.pairs[np.isfinite(stress.upper)]]
        is_placed = np.arange(len(self._known.parts)) == 0
        while len(ends := owners[is_placed[owners].sum(axis=1) == 1].ravel()):
            number = int(np.bincount(ends[~is_placed[ends]]).argmax())
            is_placed[number] = True
            yield number

    def _leaving(self, stress: Stress, number: int) -> tuple[Ints, Ints, Ints]:
        """The rows of the pairs with one atom in this part, that atom, and the other."""
        is_own = self._known.owner[stress.pairs] == number
        rows = np.flatnonzero(is_own.sum(axis=1) == 1)
        own, others = np.where(is_own[rows, :1], stress.pairs[rows], stress.pairs[rows, ::-1]).T
        return rows, own, others

    def _links(self, stress: Stress, number: int, poses: dict[int, Poses]) -> Links:
        """Those from a part to the parts that have poses."""
        known = self._known
        rows, own, others = self._leaving(stress, number)
        ends = np.empty((STARTS, len(rows), known.coords.shape[1]))
        for other, theirs in poses.items():
            is_theirs = known.owner[others] == other
            ends[:, is_theirs] = theirs.placed(known.coords[others[is_theirs]])
        links = Links(known.coords[own], ends, stress.lower[rows], stress.upper[rows])
        return links.only(np.flatnonzero(np.isin(known.owner[others], list(poses))))

    def _exclusions(self, number: int, poses: dict[int, Poses]) -> Iterator[Exclusion]:
        probes = _probes(self._heavy_points(number))
        for other, own in poses.items():
            points = self._heavy_points(other)
            if len(probes) and len(points) > NEIGHBOURS_FILLED and points.shape[1] <= 3:
                if other not in self._solids:
                    self._solids[other] = Solid(points)
                yield Exclusion(probes, self._solids[other], own)

    def _heavy_points(self, number: int) -> Floats:
        atoms, coords = self._known.parts[number]
        return coords[self._heavy[atoms]]


def _probes(rows: np.ndarray) -> np.ndarray:
    """At most `PROBES` of the rows, at even steps."""
    return rows[:: len(rows) // PROBES + 1]
