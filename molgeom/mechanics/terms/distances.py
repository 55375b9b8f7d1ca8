"""The energy of NOE distances, with sums of r⁻⁶ and stereo partners that may change places."""

import math
from collections.abc import Sequence
from copy import copy
from itertools import chain
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints, Mask, frozen
from molgeom.compiled.jit import inlined, kernel
from molgeom.compiled.simd import anywhere, lanes, per_model, where
from molgeom.compiled.vectors import add_at, at, dot, put
from molgeom.mechanics.swap_trials import swap_trials
from molgeom.mechanics.term import Term
from molgeom.mechanics.terms.dihedrals import Dihedral, Dihedrals

# Beyond this violation, in Å, the energy grows only linearly, so that one wrong distance cannot
# tear the rest apart.
LINEAR_FROM = 2.5
UNSATURATED_SHARE = 0.05  # of a saturating energy, so that some force is left at any distance
LEAST_SWAP_GAIN = 0.02  # Å²; partners that fit equally well stay as they were assigned
STEPS_PER_SWAP = 150
DIHEDRAL_WEIGHT = 10.0  # Å² for each radian², so that 18° count like 1 Å
SWAP_ROUNDS = 3  # one swap can make another worthwhile


class Distance(NamedTuple):
    """Limits, in Å, on (Σ r⁻⁶)^(−1/6) over pairs of points. Each is a centroid of atoms."""

    pairs: Sequence[tuple[tuple[int, ...], tuple[int, ...]]]
    lower: float
    upper: float
    weight: float = 1.0

    @classmethod
    def between(cls, i: int, j: int, lower: float, upper: float, weight: float = 1.0) -> "Distance":
        """Limits on the distance of two atoms."""
        return cls([((i,), (j,))], lower, upper, weight)


class Distances(Term):
    """The squared violation of each distance."""

    def __init__(
        self,
        distances: Sequence[Distance],
        n: int,
        stereo_groups: Sequence[Ints] = (),
        dihedrals: Sequence[Dihedral] = (),
    ) -> None:
        """Each of the `stereo_groups` has (k, 2) of the n atoms, which change places together.

        The atoms of `dihedrals` change places along with them, and their energy is added.
        """
        self._n = n
        self._count = len(distances)
        self._saturation = 0.0
        sizes = np.array([len(distance.pairs) for distance in distances], dtype=np.int64)
        points = list(chain.from_iterable(chain.from_iterable(d.pairs for d in distances)))
        spans = np.fromiter(map(len, points), np.int64, len(points))
        named = np.fromiter(chain.from_iterable(points), np.int64)
        turned = [
            (row, atom)
            for row, dihedral in enumerate(dihedrals, len(distances))
            for atoms, *_ in dihedral.windows
            for atom in atoms
        ]
        rows = np.repeat(np.repeat(np.arange(len(sizes)), 2 * sizes), spans)
        mentions = np.vstack(
            [np.column_stack([rows, named]), np.array(turned, np.int64).reshape(-1, 2)]
        )
        groups, self._trials = swap_trials(mentions, stereo_groups, n)
        # The kernels work on a copy of the atoms that matter, followed by the centroids.
        exchanged = np.vstack([np.empty((0, 2), np.int64), *groups])
        matters = np.bincount(np.append(mentions[:, 1], exchanged), minlength=n) > 0
        atoms = np.flatnonzero(matters)
        number = np.cumsum(matters) - 1
        ends = number[named[np.cumsum(spans) - spans]]
        several = np.flatnonzero(spans > 1).tolist()
        centroids = {p: k for k, p in enumerate(sorted({points[k] for k in several}), len(atoms))}
        ends[several] = [centroids[points[k]] for k in several]
        members = [(k, number[atom]) for point, k in centroids.items() for atom in point]
        of_group = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        self._point_count = len(atoms) + len(centroids)
        self._group_count = len(groups)
        self._points = (
            atoms.astype(np.uint32),
            np.column_stack([number[exchanged], of_group]).astype(np.uint32),
            np.array(members, dtype=np.uint32).reshape(-1, 2),
            np.array([1 / len(point) for point in centroids for _ in point]),
        )
        self._tables = (
            ends.astype(np.uint32).reshape(-1, 2),
            np.cumsum(np.append(0, sizes), dtype=np.uint32),
            np.array([distance[1:4] for distance in distances], dtype=float).reshape(-1, 3),
        )
        # With rows of one size together, the processor can predict where each ends.
        self._rows = self._pulling = np.argsort(sizes, kind="stable").astype(np.uint32)
        renumbered = [
            Dihedral(
                [([int(number[a]) for a in four], low, high) for four, low, high in d.windows],
                d.weight,
            )
            for d in dihedrals
        ]
        self._dihedrals = Dihedrals(renumbered) if dihedrals else None
        self._swapped: Floats | None = None  # 1 for each group and model that has changed places

    def saturating(self, saturation: float) -> "Distances":
        """These distances with an energy that nearly levels off, at 1 / saturation."""
        softer = copy(self)
        softer._saturation = saturation
        return softer

    def without(self, rows: Mask) -> "Distances":
        """These distances, but with no energy from some. Their violations are still measured."""
        fewer = copy(self)
        fewer._pulling = self._pulling[~rows[self._pulling]]
        return fewer

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        swapped = self._swaps_for(coords)
        points = self._points_of(coords, swapped)
        energy = per_model(coords, 1)
        slopes = np.zeros_like(points)
        unused = np.empty((self._count, *coords.shape[2:]), coords.dtype)
        _energy(
            points, *self._tables, self._pulling, weight, self._saturation, unused, slopes, energy
        )
        if self._dihedrals:
            energy += self._dihedrals.add_gradient(points, slopes, DIHEDRAL_WEIGHT * weight)
        _hand_back(slopes, swapped, *self._points, gradient)
        return energy[0, ...]

    def update(self, coords: Floats, step: int) -> None:
        if step % STEPS_PER_SWAP == 0:
            self._swapped = self._better_swaps(coords, self._swaps_for(coords))

    def violations(self, coords: Floats) -> Floats:
        """By how much each distance is broken, in Å, with the best choice of stereo partners."""
        return np.abs(self._misses(coords, self._best_swaps(coords), self._rows)[: self._count])

    def stand_ins(self, coords: Floats) -> Ints:
        """For each atom of one model, the one that takes its distances: itself or a partner."""
        atoms, exchanges, *_ = self._points
        stand_ins = np.arange(self._n)
        swapped = self._best_swaps(coords)
        for *pair, group in exchanges.tolist():
            if swapped[group]:
                stand_ins[atoms[pair]] = stand_ins[atoms[pair[::-1]]]
        return stand_ins

    def _swaps_for(self, coords: Floats) -> Floats:
        return per_model(coords, self._group_count) if self._swapped is None else self._swapped

    def _best_swaps(self, coords: Floats) -> Floats:
        swapped = per_model(coords, self._group_count)
        for _ in range(SWAP_ROUNDS):
            swapped = self._better_swaps(coords, swapped)
        return swapped

    def _better_swaps(self, coords: Floats, swapped: Floats) -> Floats:
        """Let each group of stereo partners change places in the models where that fits better."""
        energies = np.square(self._misses(coords, swapped, self._rows))
        for groups, rows, sizes in self._trials:
            trial = swapped.copy()
            trial[groups] = 1 - trial[groups]
            changed = np.square(self._misses(coords, trial, rows[rows < self._count])[rows])
            gains = np.add.reduceat(energies[rows] - changed, np.cumsum(sizes) - sizes)
            better = gains > LEAST_SWAP_GAIN
            trial[groups] = np.where(better, trial[groups], swapped[groups])
            energies[rows] = np.where(np.repeat(better, sizes, axis=0), changed, energies[rows])
            swapped = trial
        return swapped

    def _misses(self, coords: Floats, swapped: Floats, rows: Ints) -> Floats:
        """The violations of these rows among all distances, and then those of the dihedrals."""
        points = self._points_of(coords, swapped)
        misses = per_model(coords, self._count)
        _energy(points, *self._tables, rows, 0.0, 0.0, misses, points[:0], per_model(coords, 1))
        if not self._dihedrals:
            return misses
        turns = np.radians(self._dihedrals.violations(points))
        return np.concatenate([misses, math.sqrt(DIHEDRAL_WEIGHT) * turns])

    def _points_of(self, coords: Floats, swapped: Floats) -> Floats:
        points = np.empty((self._point_count, *coords.shape[1:]), coords.dtype)
        _fill_points(frozen(coords), swapped, *self._points, points)
        return points


@kernel
def _fill_points(
    coords: Floats,
    swapped: Floats,
    atoms: Ints,
    exchanges: Ints,
    members: Ints,
    shares: Floats,
    points: Floats,
) -> None:
    """A row of `exchanges` has two points and a group. One of `members` has a centroid first."""
    x = lanes(coords)
    found = lanes(points)
    for k in range(len(atoms)):
        put(found, k, at(x, atoms[k]))
    for k in range(len(exchanges)):
        _exchange(found, exchanges[k, 0], exchanges[k, 1], lanes(swapped)[exchanges[k, 2]])
    for k in range(len(members)):
        part = at(found, members[k, 1]) * shares[k]
        if k and members[k, 0] == members[k - 1, 0]:
            part += at(found, members[k, 0])
        put(found, members[k, 0], part)


@kernel
def _hand_back(
    slopes: Floats,
    swapped: Floats,
    atoms: Ints,
    exchanges: Ints,
    members: Ints,
    shares: Floats,
    gradient: Floats,
) -> None:
    """Add the gradient by the points to that by the atoms, through the same steps in reverse."""
    found = lanes(slopes)
    for k in range(len(members)):
        add_at(found, members[k, 1], at(found, members[k, 0]) * shares[k])
    for k in range(len(exchanges) - 1, -1, -1):
        _exchange(found, exchanges[k, 0], exchanges[k, 1], lanes(swapped)[exchanges[k, 2]])
    for k in range(len(atoms)):
        add_at(lanes(gradient), atoms[k], at(found, k))


@inlined
def _exchange(points: Floats, one: int, other: int, swapped: float) -> None:
    for axis in range(3):
        a = points[one, axis]
        b = points[other, axis]
        points[one, axis] = where(swapped > 0, b, a)
        points[other, axis] = where(swapped > 0, a, b)


@kernel
def _energy(
    points: Floats,
    pairs: Ints,
    starts: Ints,
    limits: Floats,
    rows: Ints,
    weight: float,
    saturation: float,
    violations: Floats,
    gradient: Floats,
    energy: Floats,
) -> None:
    """Over the given `rows`. With a weight of 0, only the violations are filled in.

    The pairs of distance r run from `starts[r]` up to `starts[r + 1]`, and `limits[r]` has its
    lower and upper limit and its weight.
    """
    x = lanes(points)
    slopes = lanes(gradient)
    excesses = lanes(violations)
    total = 0.0
    for row in rows:
        first = starts[row]
        end = starts[row + 1]
        lower = limits[row, 0]
        upper = limits[row, 1]
        summed = 0.0
        for pair in range(first, end):
            arm = at(x, pairs[pair, 0]) - at(x, pairs[pair, 1])
            squared = dot(arm, arm) + 1e-6  # never zero
            summed += 1 / (squared * squared * squared)
        excesses[row] = 0.0
        if not (anywhere(summed * lower**6 > 1) | anywhere(summed * upper**6 < 1)):
            continue  # which spares most distances the root
        distance = math.sqrt(squared) if end - first == 1 else _inverse_sixth_root(summed)
        excess = excesses[row] = distance - min(max(distance, lower), upper)
        if not weight:
            continue
        capped = min(max(excess, -LINEAR_FROM), LINEAR_FROM)
        scale = weight * limits[row, 2]
        value = capped * (2 * excess - capped)
        slope = 2 * capped
        if saturation:  # The saturating part is v / (1 + s v), whose slope is 1 / (1 + s v)².
            damping = 1 / (1 + saturation * value)
            value *= UNSATURATED_SHARE + (1 - UNSATURATED_SHARE) * damping
            slope *= UNSATURATED_SHARE + (1 - UNSATURATED_SHARE) * damping * damping
        total += scale * value
        # The summed distance d changes with one pair's vector r by (d / Σ r⁻⁶) r / |r|⁸.
        pull = scale * slope * distance / summed
        for pair in range(first, end):
            i = pairs[pair, 0]
            j = pairs[pair, 1]
            arm = at(x, i) - at(x, j)
            squared = dot(arm, arm) + 1e-6
            factor = pull / (squared * squared * squared * squared)
            add_at(slopes, i, arm * factor)
            add_at(slopes, j, arm * -factor)
    lanes(energy)[0] = total


@inlined
def _inverse_sixth_root(value: float) -> float:
    """Lanes have no powers, so square roots give a first guess, and Halley's method the rest."""
    cube = 1 / math.sqrt(value)
    quarter = math.sqrt(math.sqrt(cube))
    root = quarter * math.sqrt(math.sqrt(quarter))
    for _ in range(2):
        cubed = root * root * root
        root *= (cubed + 2 * cube) / (2 * cubed + cube)
    return root
