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

MOST_PROBES = 250  # atoms of a part, which stand for it against the volume of others
# A fit of poses ends at a step of these shares of `Known.size`.
ROUGH_STEP = 2e-3  # for the many placements
FINE_STEP = 2e-5  # for the one that is settled
EQUALLY_LIKELY = 1.0  # Å² of cost, within which rough placements are all as good
DOCKING_SWEEPS = 2  # over the parts, where several move and so shift each other's best pose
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
        """The (n, dim) coordinates of one placement."""
        coords = self._known.coords.copy()
        for (atoms, shape), (turns, shifts) in zip(self._known.parts, self._poses, strict=True):
            coords[atoms] = shape @ turns[number] + shifts[number]
        return coords

    def distances_from(self, coords: Floats) -> Floats:
        """For each placement, the largest RMSD of any part from where these coordinates have it."""
        mean_squares = []
        for part, probes in zip(self._known.parts, self._placed_probes, strict=True):
            squares = np.square(probes - coords[_probes(part.atoms)]).sum(axis=2)
            mean_squares.append(squares.mean(axis=1))
        return np.asarray(np.sqrt(np.max(mean_squares, axis=0)))

    def most_central(self, among: Ints) -> int:
        """Of some placements, the one that lies nearest to the others, and so is wrong by least."""
        rows = np.hstack([probes[among].reshape(len(among), -1) for probes in self._placed_probes])
        return int(among[cdist(rows, rows).sum(axis=1).argmin()])

    @cached_property
    def _placed_probes(self) -> list[Floats]:
        """For each part, the (placements, k, dim) positions of the atoms that stand for it."""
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
        self._sweeps = DOCKING_SWEEPS if len(known.parts) > 2 else 1
        self._solids: dict[int, Solid] = {}

    def placements(
        self, stress: Stress, rng: np.random.Generator, solid: bool = True
    ) -> Placements:
        """Many placements from random starts. If `solid`, the parts keep out of each other.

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
                poses = {part: part_poses.chosen(kept) for part, part_poses in poses.items()}
                costs = costs[:, kept]

            start = poses.pop(number, None)
            links = self._links(stress, number, poses)
            pulls: list[Pull] = [links]
            if solid:
                pulls.extend(self._exclusions(number, poses))
            if start is None:
                start = from_random_starts(links, rng, mirror=False)
            poses[number] = fitted(pulls, start, ROUGH_STEP * known.size)
            costs[number] = np.square(residuals_of(pulls, poses[number])).sum(axis=1)

        all_poses = [poses.get(number, still) for number in range(len(known.parts))]
        return Placements(known, all_poses, costs.sum(axis=0))

    def settled(self, stress: Stress, coords: Floats, packing: Packing) -> Floats:
        """(n, dim) coordinates, with each part in turn fitted to the others atom by atom."""
        known = self._known
        stress = self._with_bonds(stress)
        coords = coords.copy()
        dim = coords.shape[1]
        still = Poses(np.eye(dim)[None], np.zeros((1, dim)))
        for number in list(range(1, len(known.parts))) * self._sweeps:
            rows, inside, outside = self._leaving(stress, number)
            links = Links(coords[inside], coords[outside], stress.lower[rows], stress.upper[rows])
            pulls: list[Pull] = [links]
            touch = self._touch(stress, coords, number, packing)
            if touch:
                pulls.append(touch)
            pose = fitted(pulls, still, FINE_STEP * known.size)
            atoms = known.parts[number].atoms
            coords[atoms] = pose.placed(coords[atoms])[0]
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
        for number in range(1, len(self._known.parts)):
            touch = self._touch(stress, coords, number, Packing(OVERLAP, 1.0))
            if touch:
                overlaps, _ = touch.residuals(touch.points[None])
                if overlaps.any():
                    return False
        return True

    def _touch(self, stress: Stress, coords: Floats, number: int, packing: Packing) -> Touch | None:
        """The repulsion of a part by all others; None if there are no names to give the radii."""
        is_in_part = self._known.owner == number
        inside = np.flatnonzero(self._heavy & is_in_part)
        outside = np.flatnonzero(self._heavy & ~is_in_part)
        if not self._radii or not len(inside) or not len(outside):
            return None
        types, distances, bonded = self._radii
        # Atoms that a bound brings closer than they would touch do not repel each other.
        first_types, second_types = types[stress.pairs].T
        close = stress.pairs[stress.upper < distances[first_types, second_types]]
        excluded = bonded + link_matrix(close, stress.n)
        radii = Radii(types, packing.atom_size * distances, excluded)
        return Touch(coords, inside, outside, radii, packing.strength)

    def _with_bonds(self, stress: Stress) -> Stress:
        """With the bonds and angles that join two parts, as between domains of one chain."""
        if not self._topology:
            return stress
        pairs, lengths = self._joints
        return stress.extended(pairs, lengths - BOND_PLAY, lengths + BOND_PLAY)

    @cached_property
    def _joints(self) -> tuple[Ints, Floats]:
        """The pairs across a bond or an angle that join two parts, and their ideal distances."""
        assert self._topology
        pairs, lengths = self._topology.ideal_distances(
            lambda template: np.vstack([template.bonds, template.angles])
        )
        across = ~within_one(self._known.owner, pairs)
        return pairs[across], lengths[across]

    @cached_property
    def _radii(self) -> Radii | None:
        if not self._topology:
            return None
        types, distances = contact_distances(self._topology)
        return Radii(types, distances, excluded=near_in_bonds(self._topology, 3))

    def _in_turn(self, stress: Stress) -> Iterator[int]:
        """After the first part, always the one with most upper bounds to those before it."""
        owners = self._known.owner[stress.pairs[np.isfinite(stress.upper)]]
        is_placed = np.arange(len(self._known.parts)) == 0
        while True:
            has_one_end_placed = is_placed[owners].sum(axis=1) == 1
            if not has_one_end_placed.any():
                return
            ends = owners[has_one_end_placed].ravel()
            number = int(np.bincount(ends[~is_placed[ends]]).argmax())
            is_placed[number] = True
            yield number

    def _leaving(self, stress: Stress, number: int) -> tuple[Ints, Ints, Ints]:
        """The rows of the pairs with one atom in this part, that atom, and the other."""
        is_in_part = self._known.owner[stress.pairs] == number
        rows = np.flatnonzero(is_in_part.sum(axis=1) == 1)
        pairs = stress.pairs[rows]
        inside, outside = np.where(is_in_part[rows, :1], pairs, pairs[:, ::-1]).T
        return rows, inside, outside

    def _links(self, stress: Stress, number: int, poses: dict[int, Poses]) -> Links:
        """The links from a part to the parts that have poses."""
        known = self._known
        rows, inside, outside = self._leaving(stress, number)
        ends = np.empty((STARTS, len(rows), known.coords.shape[1]))
        for other, other_poses in poses.items():
            is_in_other = known.owner[outside] == other
            ends[:, is_in_other] = other_poses.placed(known.coords[outside[is_in_other]])
        links = Links(known.coords[inside], ends, stress.lower[rows], stress.upper[rows])
        is_posed = np.isin(known.owner[outside], list(poses))
        return links.only(np.flatnonzero(is_posed))

    def _exclusions(self, number: int, poses: dict[int, Poses]) -> Iterator[Exclusion]:
        """The pulls that take a part out of the volume of each part that has poses."""
        probes = _probes(self._heavy_points(number))
        for other, other_poses in poses.items():
            points = self._heavy_points(other)
            if len(probes) and len(points) > NEIGHBOURS_FILLED and points.shape[1] <= 3:
                if other not in self._solids:
                    self._solids[other] = Solid(points)
                yield Exclusion(probes, self._solids[other], other_poses)

    def _heavy_points(self, number: int) -> Floats:
        atoms, coords = self._known.parts[number]
        return coords[self._heavy[atoms]]


def _probes(rows: np.ndarray) -> np.ndarray:
    """At most `MOST_PROBES` of the rows, at even steps."""
    return rows[:: len(rows) // MOST_PROBES + 1]
