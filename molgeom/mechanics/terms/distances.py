"""The energy of NOE distances, with sums of r⁻⁶ and stereo partners that may change places."""

import math
from collections.abc import Sequence
from copy import copy
from itertools import chain
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.compiled.jit import inlined, kernel
from molgeom.compiled.simd import anywhere, lanes, per_model
from molgeom.compiled.vectors import add_at, at, dot
from molgeom.mechanics.distance_points import DistancePoints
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
    """Σ weight · e², where e is how far (Σ r⁻⁶)^(−1/6) lies outside its limits.

    Beyond `LINEAR_FROM`, e² is continued by its tangent.
    """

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
        self._count = len(distances)
        self._saturation = 0.0
        self._swapped: Floats | None = None  # 1 for each group and model that has changed places

        pair_counts = np.array([len(distance.pairs) for distance in distances], dtype=np.int64)
        pairs = chain.from_iterable(distance.pairs for distance in distances)
        self._points = DistancePoints(
            ends=list(chain.from_iterable(pairs)),
            rows=np.repeat(np.arange(self._count), 2 * pair_counts),
            further_mentions=_mentions(dihedrals, first_row=self._count),
            stereo_groups=stereo_groups,
            n=n,
        )
        # The pairs, the starts and the limits, as `_energy` takes them.
        limits = [(distance.lower, distance.upper, distance.weight) for distance in distances]
        self._tables = (
            self._points.of_end.astype(np.uint32).reshape(-1, 2),
            np.cumsum(np.append(0, pair_counts), dtype=np.uint32),
            np.array(limits, dtype=float).reshape(-1, 3),
        )
        # With rows of one size together, the processor can predict where each ends.
        self._rows = np.argsort(pair_counts, kind="stable").astype(np.uint32)
        self._pulling_rows = self._rows

        on_points = [_renumbered(dihedral, self._points.of_atom) for dihedral in dihedrals]
        self._dihedrals = Dihedrals(on_points) if on_points else None

    def saturating(self, saturation: float) -> "Distances":
        """These distances with an energy that nearly levels off, at 1 / saturation."""
        softer = copy(self)
        softer._saturation = saturation
        return softer

    def without(self, rows: Mask) -> "Distances":
        """These distances, but with no energy from some. Their violations are still measured."""
        fewer = copy(self)
        fewer._pulling_rows = self._pulling_rows[~rows[self._pulling_rows]]
        return fewer

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        swapped = self._present_swaps(coords)
        points = self._points.positions(coords, swapped)
        energy = per_model(coords, 1)
        slopes = np.zeros(points.shape, points.dtype)
        unused = np.empty((self._count, *coords.shape[2:]), coords.dtype)
        _energy(
            points,
            *self._tables,
            self._pulling_rows,
            weight,
            self._saturation,
            unused,
            slopes,
            energy,
        )
        if self._dihedrals:
            energy += self._dihedrals.add_gradient(points, slopes, DIHEDRAL_WEIGHT * weight)
        self._points.hand_back(slopes, swapped, gradient)
        return energy[0, ...]

    def update(self, coords: Floats, step: int) -> None:
        if step % STEPS_PER_SWAP == 0:
            self._swapped = self._better_swaps(coords, self._present_swaps(coords))

    def violations(self, coords: Floats) -> Floats:
        """By how much each distance is broken, in Å, with the best choice of stereo partners."""
        signed = self._signed_violations(coords, self._best_swaps(coords), self._rows)
        return np.abs(signed[: self._count])

    def stand_ins(self, coords: Floats) -> Ints:
        """For each atom of one model, the one that takes its distances: itself or a partner."""
        return self._points.stand_ins(self._best_swaps(coords))

    def _present_swaps(self, coords: Floats) -> Floats:
        if self._swapped is None:
            return per_model(coords, self._points.group_count)
        return self._swapped

    def _best_swaps(self, coords: Floats) -> Floats:
        swapped = per_model(coords, self._points.group_count)
        for _ in range(SWAP_ROUNDS):
            swapped = self._better_swaps(coords, swapped)
        return swapped

    def _better_swaps(self, coords: Floats, swapped: Floats) -> Floats:
        """Let each group of stereo partners change places in the models where that fits better."""
        energies = np.square(self._signed_violations(coords, swapped, self._rows))
        for groups, rows, sizes in self._points.trials:
            trial = swapped.copy()
            trial[groups] = 1 - trial[groups]
            distance_rows = rows[rows < self._count]
            changed = np.square(self._signed_violations(coords, trial, distance_rows)[rows])
            gains = np.add.reduceat(energies[rows] - changed, np.cumsum(sizes) - sizes)
            better = gains > LEAST_SWAP_GAIN
            trial[groups] = np.where(better, trial[groups], swapped[groups])
            energies[rows] = np.where(np.repeat(better, sizes, axis=0), changed, energies[rows])
            swapped = trial
        return swapped

    def _signed_violations(self, coords: Floats, swapped: Floats, rows: Ints) -> Floats:
        """Those of the distances, with 0 outside these rows, and then those of the dihedrals."""
        points = self._points.positions(coords, swapped)
        violations = per_model(coords, self._count)
        no_gradient = points[:0]
        unused = per_model(coords, 1)
        _energy(points, *self._tables, rows, 0.0, 0.0, violations, no_gradient, unused)
        if not self._dihedrals:
            return violations
        angles = np.radians(self._dihedrals.violations(points))
        return np.concatenate([violations, math.sqrt(DIHEDRAL_WEIGHT) * angles])


def _mentions(dihedrals: Sequence[Dihedral], first_row: int) -> Ints:
    """(k, 2) the row of a dihedral, and an atom that it names."""
    mentions = []
    for row, dihedral in enumerate(dihedrals, first_row):
        for atoms, _, _ in dihedral.windows:
            mentions += [(row, atom) for atom in atoms]
    return np.array(mentions, np.int64).reshape(-1, 2)


def _renumbered(dihedral: Dihedral, numbers: Ints) -> Dihedral:
    windows = [
        ([int(numbers[atom]) for atom in atoms], lower, upper)
        for atoms, lower, upper in dihedral.windows
    ]
    return Dihedral(windows, dihedral.weight)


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
        excess = distance - min(max(distance, lower), upper)
        excesses[row] = excess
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
